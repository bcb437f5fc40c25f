//! The allocator itself. It knows nothing of public handles, and reaches features only through [`hooks`].

pub(crate) mod hooks;

// Each module uses only `hooks` and those in the groups above it.
pub(crate) mod class;

pub(crate) mod page;

pub(crate) mod slab;

pub(crate) mod heap;

pub(crate) mod cache;
pub(crate) mod pass_through;

pub(crate) mod tree;

pub(crate) mod purge;

pub(crate) mod thread;

pub(crate) mod oom;

pub(crate) mod alloc;
#[cfg(unix)]
pub(crate) mod fork;
