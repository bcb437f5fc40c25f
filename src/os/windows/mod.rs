//! The Windows back end.

mod error;
mod exit;
mod loader;
mod memory;
mod process;
mod purge;
pub(super) mod slot;
mod threads;

pub(super) use error::LastError;
pub(crate) use exit::end_if_left_alone;
pub(crate) use memory::*;
pub(crate) use process::*;
pub(crate) use purge::purge;
pub(crate) use threads::*;
