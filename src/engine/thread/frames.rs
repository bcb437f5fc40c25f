//! The stack of arenas that a thread has entered.
//!
//! The stack owns the bindings, and a guard only names a frame. So a guard that is forgotten, or
//! dropped out of order, cannot leave the thread with a cache that it no longer owns.

use core::alloc::Layout;
use core::cell::{Cell, UnsafeCell};
use core::mem::MaybeUninit;

use crate::base::raw::Addr;
use crate::engine::heap::{ShardId, meta};
use crate::engine::hooks;
use crate::engine::tree::Binding;

const FIRST_CAPACITY: usize = 8;

struct Frame {
    binding: Binding,
    serial: u64,
}

/// Names a frame, and no later one at the same depth.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Mark {
    index: usize,
    serial: u64,
}

/// The first `depth` of the `capacity` frames at `base` are initialised.
pub(super) struct Frames {
    base: Cell<Addr>,
    depth: Cell<usize>,
    capacity: Cell<usize>,
    serial: Cell<u64>,
    /// Where `base` points at first, so that a thread with no exit hook has nothing to free. The
    /// stack is a thread-local, and does not move.
    first: UnsafeCell<MaybeUninit<[Frame; FIRST_CAPACITY]>>,
}

fn layout(capacity: usize) -> Layout {
    Layout::array::<Frame>(capacity).unwrap_or_else(|_| std::alloc::handle_alloc_error(Layout::new::<Frame>()))
}

impl Frames {
    pub const fn new() -> Frames {
        Frames {
            base: Cell::new(Addr::NULL),
            depth: Cell::new(0),
            capacity: Cell::new(0),
            serial: Cell::new(0),
            first: UnsafeCell::new(MaybeUninit::uninit()),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.depth.get() == 0
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.depth.get() == self.capacity.get()
    }

    #[inline]
    fn slot(&self, index: usize) -> *mut Frame {
        self.base.get().ptr::<Frame>().wrapping_add(index)
    }

    /// Calls `f`, which does not change the stack, with each of the top `count` bindings.
    #[inline]
    pub fn find_map<R>(&self, count: usize, mut f: impl FnMut(&Binding) -> Option<R>) -> Option<R> {
        // SAFETY: frames below the depth are initialised.
        (0..self.depth.get()).rev().take(count).find_map(|index| f(unsafe { &(*self.slot(index)).binding }))
    }

    /// Calls `f`, which does not change the stack, with the top binding.
    #[inline]
    pub fn with_top<R>(&self, f: impl FnOnce(&Binding) -> R) -> Option<R> {
        let index = self.depth.get().checked_sub(1)?;
        // SAFETY: frames below the depth are initialised.
        Some(f(unsafe { &(*self.slot(index)).binding }))
    }

    /// Makes room for a frame. It may run the out-of-memory handler, which may use this stack.
    #[cold]
    pub fn grow(&self, shard: ShardId) {
        let attempt = || if self.is_full() { self.try_grow(shard) } else { Some(()) };
        hooks::retry_or_abort(layout(FIRST_CAPACITY.max(2 * self.capacity.get())), attempt);
    }

    fn try_grow(&self, shard: ShardId) -> Option<()> {
        let capacity = FIRST_CAPACITY.max(2 * self.capacity.get());
        let base =
            if capacity == FIRST_CAPACITY { Addr::of(self.first.get()) } else { meta::alloc(shard, layout(capacity))? };
        if !self.is_empty() {
            // SAFETY: the new block is larger, and apart from the old one.
            unsafe { base.ptr::<Frame>().copy_from_nonoverlapping(self.slot(0), self.depth.get()) };
        }
        self.move_to(base, capacity);
        Some(())
    }

    #[cold]
    pub fn free_if_empty(&self) {
        if self.is_empty() {
            self.move_to(Addr::NULL, 0);
        }
    }

    fn move_to(&self, base: Addr, capacity: usize) {
        let (old, old_capacity) = (self.base.replace(base), self.capacity.replace(capacity));
        if old_capacity > FIRST_CAPACITY {
            // SAFETY: `grow` took this block, and its frames have moved or there were none.
            unsafe { meta::free(old, layout(old_capacity)) };
        }
    }

    /// The stack is not full.
    #[inline]
    pub fn push(&self, binding: Binding) -> Mark {
        debug_assert!(!self.is_full());
        let mark = Mark { index: self.depth.get(), serial: self.serial.get() };
        // SAFETY: there is room for a frame at the depth.
        unsafe { self.slot(mark.index).write(Frame { binding, serial: mark.serial }) };
        self.depth.set(mark.index + 1);
        self.serial.set(mark.serial + 1);
        mark
    }

    /// Whether the frame of `mark` is still there.
    #[inline]
    pub fn holds(&self, mark: Mark) -> bool {
        // SAFETY: frames below the depth are initialised.
        mark.index < self.depth.get() && unsafe { (*self.slot(mark.index)).serial } == mark.serial
    }

    #[inline]
    pub fn is_top(&self, mark: Mark) -> bool {
        mark.index + 1 == self.depth.get() && self.holds(mark)
    }

    #[inline]
    pub fn pop(&self) -> Option<Binding> {
        let index = self.depth.get().checked_sub(1)?;
        self.depth.set(index);
        // SAFETY: the frame was initialised, and is now above the depth.
        Some(unsafe { self.slot(index).read() }.binding)
    }

    /// Swaps `binding` with the top one, or gives it back if there is none.
    pub fn replace_top(&self, binding: Binding) -> Binding {
        match self.depth.get().checked_sub(1) {
            // SAFETY: frames below the depth are initialised, and no borrow of one outlasts a call.
            Some(index) => core::mem::replace(unsafe { &mut (*self.slot(index)).binding }, binding),
            None => binding,
        }
    }
}
