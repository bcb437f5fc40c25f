//! The Windows back end.

mod commit;
mod error;
mod exit;
mod import;
mod loader;
mod memory;
mod parking;
mod process;
mod purge;
pub(super) mod slot;
mod threads;

pub(super) use error::LastError;
pub(crate) use memory::*;
pub(crate) use parking::{sleep, wait, wake_one};
pub(crate) use process::*;
pub(crate) use purge::{purge, reuse};
pub(crate) use threads::*;
