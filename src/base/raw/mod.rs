//! Addresses, pointers to the allocator's own records, and lists threaded through those records.

mod list;
mod opaque;
mod ptr;

pub(crate) use list::{Links, List, Role, role};
pub(crate) use opaque::Opaque;
pub(crate) use ptr::{AtomicLink, Ptr};

pub(crate) use super::addr::Addr;

/// Has the compiler lay out the other branch as the straight line.
#[cold]
#[inline]
pub(crate) fn seldom() {}
