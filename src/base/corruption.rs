//! What `verify` reports.

use core::fmt;

use crate::base::raw::Addr;

/// A broken invariant of the heap, found by [`verify`](crate::verify).
///
/// It means that some `unsafe` code has misused a block, or that Grove has a bug.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Corruption {
    /// What is wrong.
    pub fault: &'static str,
    /// The address of the block, span or record at fault.
    pub address: usize,
    /// The name of the arena in which it was found, if it was in one.
    pub arena: Option<String>,
}

impl fmt::Display for Corruption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "heap corruption at {:#x}", self.address)?;
        if let Some(arena) = &self.arena {
            write!(f, " in arena {arena:?}")?;
        }
        write!(f, ": {}", self.fault)
    }
}

impl std::error::Error for Corruption {}

/// The outcome of a check. Checks run under locks, so they leave `arena` for their caller to fill.
pub(crate) type Checked<T = ()> = Result<T, Corruption>;

pub(crate) fn ensure(holds: bool, fault: &'static str, at: Addr) -> Checked {
    if holds { Ok(()) } else { Err(Corruption { fault, address: at.get(), arena: None }) }
}
