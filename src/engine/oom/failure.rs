//! Why a thread's last allocation failed.

use core::alloc::Layout;
use core::cell::Cell;
use core::fmt;

use crate::base::sync::local;
use crate::base::units::Bytes;

const NAME_BYTES: usize = 64;

/// What refused an allocation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureCause {
    /// The operating system had no more memory to give.
    OutOfMemory,
    /// An arena's hard limit.
    #[non_exhaustive]
    HardLimit {
        /// That limit.
        limit: usize,
        /// What the arena and its descendants held.
        live_bytes: usize,
    },
}

/// An allocation that failed; see [`last_failure`]. Making one allocates nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct AllocFailure {
    /// What was asked for.
    pub layout: Layout,
    /// What refused it.
    pub cause: FailureCause,
    name: [u8; NAME_BYTES],
    name_len: u8,
}

impl AllocFailure {
    pub(crate) fn new(layout: Layout, cause: FailureCause, arena: &str) -> AllocFailure {
        let len = (0..=NAME_BYTES.min(arena.len())).rfind(|&len| arena.is_char_boundary(len)).unwrap_or(0);
        let mut name = [0; NAME_BYTES];
        name[..len].copy_from_slice(&arena.as_bytes()[..len]);
        AllocFailure { layout, cause, name, name_len: len as u8 }
    }

    /// The name, cut to 64 bytes, of the arena with the limit, or else of the one that was asked.
    pub fn arena(&self) -> &str {
        core::str::from_utf8(&self.name[..usize::from(self.name_len)]).unwrap_or_default()
    }

    pub(super) fn remember(self) {
        LAST.with(|last| last.set(Some(self)));
    }
}

impl fmt::Display for AllocFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (size, arena) = (Bytes(self.layout.size()), self.arena());
        match self.cause {
            FailureCause::OutOfMemory => write!(f, "the system has no memory for {size} in arena {arena:?}"),
            FailureCause::HardLimit { limit, live_bytes } => {
                let (limit, live) = (Bytes(limit), Bytes(live_bytes));
                write!(f, "arena {arena:?} refused {size}: it holds {live}, and its hard limit is {limit}")
            }
        }
    }
}

impl fmt::Debug for AllocFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("AllocFailure");
        fields.field("layout", &self.layout).field("cause", &self.cause).field("arena", &self.arena()).finish()
    }
}

impl std::error::Error for AllocFailure {}

local! {
    static LAST: Cell<Option<AllocFailure>> = Cell::new(None);
}

/// This thread's most recent failed allocation. Later successes do not clear it.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let upload = grove_alloc::Arena::builder("upload").hard_limit(1 << 20).build().unwrap();
/// assert!(upload.scope(|| Vec::<u8>::new().try_reserve(2 << 20)).is_err());
/// assert_eq!(grove_alloc::last_failure().unwrap().arena(), "upload");
/// # }
/// ```
pub fn last_failure() -> Option<AllocFailure> {
    LAST.with(Cell::get)
}
