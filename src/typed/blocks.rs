//! What the typed tools share: blocks in a given arena, whichever allocator is the global one, and
//! the error of their `try_` calls.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;
use core::{fmt, iter};

use crate::arena::Arena;
use crate::base::units::Bytes;
use crate::engine::hooks::Layered;
use crate::engine::oom::{FailureCause, last_failure};

/// Why a `try_` call failed; see [`AllocError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AllocErrorKind {
    /// The size is too large to express.
    Overflow,
    /// The hard limit of the arena, or of an ancestor, refused it.
    HardLimit,
    /// The operating system had no more memory to give.
    OutOfMemory,
}

/// A typed tool, such as a region, could not get memory.
///
/// Making one allocates nothing. It holds a handle, so the arena does not merge while it exists.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllocError {
    arena: Arena,
    kind: AllocErrorKind,
    /// What the arena was asked for. Zero for an overflow.
    size: usize,
}

impl AllocError {
    /// The cause.
    pub fn kind(&self) -> AllocErrorKind {
        self.kind
    }

    /// The name of the arena with the hard limit, or else of the one that was asked.
    pub fn arena(&self) -> &str {
        self.arena.name()
    }

    #[cold]
    pub(crate) fn overflow(arena: &Arena) -> AllocError {
        AllocError { arena: arena.clone(), kind: AllocErrorKind::Overflow, size: 0 }
    }

    /// Explains the null that this thread has just got from `arena`.
    #[cold]
    fn refused(arena: &Arena, layout: Layout) -> AllocError {
        let limited = last_failure().and_then(|failure| {
            let FailureCause::HardLimit { limit, .. } = failure.cause else { return None };
            let refuser = iter::successors(Some(arena.clone()), Arena::parent)
                .find(|above| above.hard_limit() == Some(limit) && above.name().starts_with(failure.arena()));
            // Another thread may have changed the limit since.
            Some((refuser.unwrap_or_else(|| arena.clone()), AllocErrorKind::HardLimit))
        });
        let (arena, kind) = limited.unwrap_or_else(|| (arena.clone(), AllocErrorKind::OutOfMemory));
        AllocError { arena, kind, size: layout.size() }
    }

    /// Fails as `Vec::push` would: an overflow panics, and anything else aborts.
    #[cold]
    #[inline(never)]
    pub(crate) fn raise(self) -> ! {
        match Layout::from_size_align(self.size, 1) {
            Ok(layout) if self.kind != AllocErrorKind::Overflow => std::alloc::handle_alloc_error(layout),
            _ => panic!("{self}"),
        }
    }
}

impl fmt::Display for AllocError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (arena, size) = (self.arena(), Bytes(self.size));
        match self.kind {
            AllocErrorKind::Overflow => write!(f, "the size of a request in arena {arena:?} overflows"),
            AllocErrorKind::HardLimit => write!(f, "arena {arena:?} refused {size}: that would pass its hard limit"),
            AllocErrorKind::OutOfMemory => write!(f, "the system has no memory for {size} in arena {arena:?}"),
        }
    }
}

impl std::error::Error for AllocError {}

/// Turns a `try_` call into its infallible form.
#[inline(always)]
pub(crate) fn or_raise<T>(result: Result<T, AllocError>) -> T {
    result.unwrap_or_else(|error| error.raise())
}

/// The layout of `len` values of `T`.
#[inline]
pub(crate) fn array<T>(arena: &Arena, len: usize) -> Result<Layout, AllocError> {
    Layout::array::<T>(len).map_err(|_| AllocError::overflow(arena))
}

/// Takes a block in `arena`. A size of zero gives an aligned address and takes nothing.
///
/// The program's out-of-memory handler may run meanwhile.
pub(crate) fn take(arena: &Arena, layout: Layout) -> Result<NonNull<u8>, AllocError> {
    let block = match layout.size() {
        0 => core::ptr::without_provenance_mut(layout.align()),
        // SAFETY: the size is not zero.
        _ => arena.ensure_current(|| unsafe { Layered.alloc(layout) }),
    };
    NonNull::new(block).ok_or_else(|| AllocError::refused(arena, layout))
}

/// Frees a block, on any thread.
///
/// # Safety
/// `block` came from [`take`] with this layout, and is not used again.
#[inline]
pub(crate) unsafe fn give(block: NonNull<u8>, layout: Layout) {
    if layout.size() > 0 {
        // SAFETY: the caller's promise.
        unsafe { Layered.dealloc(block.as_ptr(), layout) };
    }
}
