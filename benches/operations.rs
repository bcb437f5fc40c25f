//! Single operations on one thread, with warm caches. Run them with `cargo bench`.
//!
//! The benches never touch a block, so the figures hold the allocator's work alone.

use std::alloc::{GlobalAlloc, Layout, handle_alloc_error};
use std::hint::black_box;

use criterion::Criterion;
use grove_alloc::{Arena, Grove};

#[global_allocator]
static ALLOC: Grove = Grove;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// A live block from [`Grove`], which the compiler can neither elide nor know the size of.
struct Block {
    start: *mut u8,
    layout: Layout,
}

impl Block {
    #[inline]
    fn new(layout: Layout) -> Block {
        assert!(layout.size() > 0);
        // SAFETY: the size is not zero.
        Block { start: checked(unsafe { ALLOC.alloc(layout) }, layout), layout }
    }

    #[inline]
    fn zeroed(layout: Layout) -> Block {
        assert!(layout.size() > 0);
        // SAFETY: the size is not zero.
        Block { start: checked(unsafe { ALLOC.alloc_zeroed(layout) }, layout), layout }
    }

    #[inline]
    fn resize(&mut self, layout: Layout) {
        assert!(layout.size() > 0 && layout.align() == self.layout.align());
        // SAFETY: the block is live, and the new size is not zero and fits a layout of its alignment.
        self.start = checked(unsafe { ALLOC.realloc(self.start, self.layout, layout.size()) }, layout);
        self.layout = layout;
    }
}

impl Drop for Block {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the block is live, came from `ALLOC`, and has this layout.
        unsafe { ALLOC.dealloc(self.start, self.layout) }
    }
}

#[inline]
fn checked(start: *mut u8, layout: Layout) -> *mut u8 {
    if start.is_null() {
        handle_alloc_error(layout);
    }
    black_box(start)
}

fn layout(size: usize) -> Layout {
    black_box(Layout::from_size_align(size, 8).expect("the size fits a layout"))
}

fn label(size: usize) -> String {
    match size {
        0..KIB => format!("{size}B"),
        KIB..MIB => format!("{}KiB", size / KIB),
        _ => format!("{}MiB", size / MIB),
    }
}

/// Times taking a block of each size and freeing it at once.
fn pairs_of(criterion: &mut Criterion, name: &str, sizes: &[usize], take: impl Fn(Layout) -> Block) {
    let mut group = criterion.benchmark_group(name);
    for &size in sizes {
        let layout = layout(size);
        group.bench_function(label(size), |bencher| bencher.iter(|| drop(take(layout))));
    }
}

fn pairs(criterion: &mut Criterion) {
    pairs_of(criterion, "pair", &[16, 64, 256, KIB, 4 * KIB, 32 * KIB, 256 * KIB], Block::new);
    pairs_of(criterion, "large", &[512 * KIB, 4 * MIB, 16 * MIB], Block::new);
    pairs_of(criterion, "huge", &[32 * MIB, 256 * MIB], Block::new);
    pairs_of(criterion, "zeroed", &[64, KIB, 32 * KIB, MIB, 32 * MIB], Block::zeroed);
}

/// Times growing a block and shrinking it back.
fn realloc(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("realloc");
    for (from, to) in [(60, 64), (64, 128), (4 * KIB, 8 * KIB), (MIB, 2 * MIB), (32 * MIB, 64 * MIB)] {
        let name = format!("{}-{}", label(from), label(to));
        let (from, to) = (layout(from), layout(to));
        group.bench_function(name, |bencher| {
            let mut block = Block::new(from);
            bencher.iter(|| {
                block.resize(to);
                block.resize(from);
            });
        });
    }
}

fn arenas(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("arena");
    let (arena, small) = (Arena::new("bench"), layout(64));
    group.bench_function("enter-leave", |bencher| bencher.iter(|| drop(black_box(&arena).enter())));
    group.bench_function("pair-inside", |bencher| arena.scope(|| bencher.iter(|| drop(Block::new(small)))));
    group.bench_function("create-drop", |bencher| bencher.iter(|| drop(Arena::new(black_box("bench")))));
    group.bench_function("create-use-drop", |bencher| {
        bencher.iter(|| Arena::new("bench").scope(|| drop(Block::new(small))));
    });
    group.bench_function("create-merge", |bencher| {
        bencher.iter(|| {
            let arena = Arena::new("bench");
            let survivor = arena.scope(|| Block::new(small));
            drop(arena);
            drop(survivor);
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for group in [pairs, realloc, arenas] {
        group(&mut criterion);
    }
    criterion.final_summary();
}
