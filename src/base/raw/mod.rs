//! Addresses, pointers to the allocator's own records, and lists threaded through those records.

mod addr;
mod list;
mod ptr;
mod purged;

pub(crate) use addr::Addr;
pub(crate) use list::{Links, List, Role, role};
pub(crate) use ptr::{AtomicLink, Ptr};
pub(crate) use purged::Purged;

/// Has the compiler lay out the other branch as the straight line.
#[cold]
#[inline]
pub(crate) fn seldom() {}
