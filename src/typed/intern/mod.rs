//! One copy of each string or value, shared between threads.

mod chunks;
mod counts;
mod decimal;
mod entry;
mod hash;
mod interned;
mod interner;
mod store;
mod table;
mod uniquer;

pub use counts::TypeCount;
pub use decimal::Integer;
pub(crate) use hash::Seed;
pub use interned::{Interned, Key};
pub use interner::Interner;
pub use uniquer::{InternError, Uniquer};
