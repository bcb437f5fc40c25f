//! A block that checks its own alignment and contents.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{array, iter, slice, thread};

use grove_alloc::Grove;

use super::{KIB, MIB, Rng, UNIT, layout, rounded};

/// Blocks are written in full up to here. Beyond, only samples are, so that large ones stay cheap.
const DENSE: usize = 32 * KIB;
const SAMPLE: usize = 64;
/// A prime, so that no two samples of a block are alike.
const PERIOD: usize = 16_381;

static NOISE: LazyLock<[u8; PERIOD + DENSE]> =
    LazyLock::new(|| array::from_fn(|at| Rng::new((at % PERIOD) as u64).bits() as u8 | 1));
static ZEROES: [u8; DENSE] = [0; DENSE];

/// The parts of a block of `size` bytes that are written. They include both ends.
fn windows(size: usize) -> impl Iterator<Item = Range<usize>> {
    let starts = iter::successors(Some(DENSE), |at| Some(at + if *at < 256 * KIB { UNIT } else { MIB / 4 }));
    let samples = starts.take_while(move |&at| at < size).map(move |at| at..size.min(at + SAMPLE));
    iter::once(0..size.min(DENSE)).chain(samples).chain((size > DENSE).then(|| size - SAMPLE..size))
}

/// A live block of [`Grove`], whether or not that is the global allocator.
///
/// It holds a pattern of its own with no zero byte, which is checked when it is resized or dropped.
pub struct Block {
    ptr: *mut u8,
    layout: Layout,
    salt: usize,
}

// SAFETY: it owns its memory, and writes to it only through `&mut self`.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Block {
    pub fn new(size: usize) -> Block {
        Block::alloc(layout(size, 1))
    }

    pub fn alloc(layout: Layout) -> Block {
        Block::try_alloc(layout).unwrap_or_else(|| panic!("no memory for {layout:?}"))
    }

    pub fn zeroed(layout: Layout) -> Block {
        Block::try_zeroed(layout).unwrap_or_else(|| panic!("no memory for {layout:?}"))
    }

    pub fn try_alloc(layout: Layout) -> Option<Block> {
        assert_ne!(layout.size(), 0);
        // SAFETY: the size is not zero.
        let ptr = black_box(unsafe { Grove.alloc(black_box(layout)) });
        (!ptr.is_null()).then(|| Block::adopt(ptr, layout))
    }

    /// Checks that every byte is zero before it writes the pattern.
    pub fn try_zeroed(layout: Layout) -> Option<Block> {
        assert_ne!(layout.size(), 0);
        // SAFETY: the size is not zero.
        let ptr = black_box(unsafe { Grove.alloc_zeroed(black_box(layout)) });
        (!ptr.is_null()).then(|| {
            // SAFETY: the block is this long, and initialised.
            let bytes = unsafe { slice::from_raw_parts(ptr, layout.size()) };
            assert!(bytes.chunks(DENSE).all(|chunk| chunk == &ZEROES[..chunk.len()]), "{layout:?} is not zero");
            Block::adopt(ptr, layout)
        })
    }

    fn adopt(ptr: *mut u8, layout: Layout) -> Block {
        static SALTS: AtomicUsize = AtomicUsize::new(0);
        let mut block = Block { ptr, layout, salt: SALTS.fetch_add(1, Relaxed) % PERIOD };
        block.settle();
        block
    }

    pub fn resize(&mut self, size: usize) {
        assert!(self.try_resize(size), "no memory to resize {:?} to {size}", self.layout);
    }

    /// Checks that the contents survive, whether or not `realloc` succeeds.
    #[must_use]
    pub fn try_resize(&mut self, size: usize) -> bool {
        assert_ne!(size, 0);
        let new = layout(size, self.layout.align());
        self.check();
        // SAFETY: the block is live with this layout, and the new size makes a valid one.
        let ptr = black_box(unsafe { Grove.realloc(self.ptr, self.layout, black_box(size)) });
        if ptr.is_null() {
            self.check();
            return false;
        }
        self.ptr = ptr;
        self.check_first(size);
        self.layout = new;
        self.settle();
        true
    }

    fn settle(&mut self) {
        assert_eq!(self.addr() % self.layout.align(), 0, "{:?} is misaligned for {:?}", self.ptr, self.layout);
        for window in windows(self.size()) {
            // SAFETY: the window lies in the block.
            unsafe { self.ptr.add(window.start).copy_from(self.pattern(&window).as_ptr(), window.len()) };
        }
    }

    fn pattern(&self, window: &Range<usize>) -> &'static [u8] {
        &NOISE[(self.salt + window.start) % PERIOD..][..window.len()]
    }

    pub fn check(&self) {
        self.check_first(self.size());
    }

    fn check_first(&self, len: usize) {
        for window in windows(self.size()).filter(|window| window.start < len) {
            let window = window.start..window.end.min(len);
            // SAFETY: the window lies in the block, and has been written.
            let found = unsafe { slice::from_raw_parts(self.ptr.add(window.start), window.len()) };
            assert!(found == self.pattern(&window), "{:?} at {:?} has changed in {window:?}", self.layout, self.ptr);
        }
    }

    pub fn addr(&self) -> usize {
        self.ptr.addr()
    }

    pub fn size(&self) -> usize {
        self.layout.size()
    }

    pub fn rounded(&self) -> usize {
        rounded(self.layout)
    }

    /// Gives the block up without freeing it.
    pub fn into_raw(self) -> (*mut u8, Layout) {
        let block = ManuallyDrop::new(self);
        (block.ptr, block.layout)
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        if !thread::panicking() {
            self.check();
            // SAFETY: the block is live with this layout, and is not used again.
            unsafe { Grove.dealloc(black_box(self.ptr), self.layout) };
        }
    }
}
