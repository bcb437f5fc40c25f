//! What arenas cost in time.

use grove_alloc::{Arena, Entered, FutureExt};
use std::alloc::{self, Layout};
use std::hint::black_box;
use std::mem;
use workloads::paired::heaps::{self, Heap};
use workloads::paired::owned::{self, Owner};
use workloads::paired::requests;
use workloads::{Reading, Rng, Row};

pub const ENTER_LEAVE: Row = Row { name: "enter-leave", about: "enter an arena and leave it", run: enter_leave };

pub const FIVE_PAIRS: Row =
    Row { name: "five-pairs", about: "5 pairs of an allocation of 64 B and its free, as often", run: five_pairs };

pub const HEAP_CYCLES: Row = heaps::row::<EnteredArena>();

pub const LIMITED_REQUESTS: Row = Row {
    name: "limited-requests",
    about: "the work of `requests`, each request in a new arena with a limit",
    run: || requests::serve(respond_within_limit),
};

pub const OWNED: &[Row] = &owned::rows::<Limited>();

pub const MEASURED: Row = Row {
    name: "measured",
    about: "copy and drop 300 strings, inside `measure`",
    run: || copy_strings(|copy| grove_alloc::measure(copy).0),
};

pub const UNMEASURED: Row =
    Row { name: "unmeasured", about: "the same outside `measure`", run: || copy_strings(|copy| copy()) };

pub const RELEASE_MILLION: Row =
    Row { name: "release-million", about: "release an arena of a million small blocks", run: release_million };

pub const DROP_MILLION: Row = Row { name: "drop-million", about: "drop the same blocks", run: drop_million };

pub fn limited(name: &str, bytes: usize) -> Arena {
    Arena::builder(name).limit(bytes).build().expect("a limit alone is always valid")
}

struct Limited(Arena);

impl Owner for Limited {
    fn with_limit(limit: usize) -> Limited {
        Limited(limited("owner", limit))
    }

    fn run<R>(&self, work: impl FnOnce() -> R) -> R {
        let result = self.0.scope(work);
        self.0.check_limit().expect("no owner reaches its limit");
        result
    }
}

fn copy_strings(run: impl Fn(&dyn Fn() -> u64) -> u64) -> Reading {
    let mut rng = Rng::new(1);
    let strings = Vec::from_iter((0..300).map(|_| rng.phrase(1, 12)));
    Reading::take(|| (0..20_000).map(|_| run(&|| black_box(strings.clone()).len() as u64)).sum())
}

fn repeat(step: impl Fn()) -> Reading {
    const STEPS: u64 = 10_000_000;
    Reading::take(|| {
        (0..STEPS).for_each(|_| step());
        STEPS
    })
}

fn enter_leave() -> Reading {
    let arena = limited("visited", 1 << 20);
    // An arena in use has a cache to switch to, which an empty one might not.
    let _block = black_box(arena.scope(|| Box::new(1_u64)));
    repeat(|| black_box(&arena).scope(|| black_box(())))
}

fn five_pairs() -> Reading {
    repeat(|| (0..5).for_each(|_| drop(black_box(Box::<[u64; 8]>::new_uninit()))))
}

/// Its fields drop in order, so the thread leaves the arena before the last handle goes.
struct EnteredArena {
    _entered: Entered,
    _arena: Arena,
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, 8).expect("a block's size fits a layout")
}

// SAFETY: the global allocator gives null or a new block of the layout.
unsafe impl Heap for EnteredArena {
    fn create() -> EnteredArena {
        let arena = Arena::new("cycle");
        EnteredArena { _entered: arena.enter(), _arena: arena }
    }

    unsafe fn alloc(&self, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the size is not zero.
        unsafe { alloc::alloc(layout(size)) }
    }

    unsafe fn free(&self, block: *mut u8, size: usize) {
        // SAFETY: the caller promises a live block from `alloc`, which used this layout.
        unsafe { alloc::dealloc(block, layout(size)) }
    }
}

async fn respond_within_limit(body: String) -> String {
    let response = requests::respond(body).within_limit(limited("request", 1 << 20)).await;
    response.expect("no request reaches the limit")
}

/// Fills an arena with a vector of a million blocks, and times only `free`.
fn million(free: impl FnOnce(&Arena, Vec<Box<[u8]>>)) -> Reading {
    const BLOCKS: u64 = 1_000_000;
    let (arena, mut rng) = (Arena::new("million"), Rng::new(1));
    let blocks = black_box(arena.scope(|| (0..BLOCKS).map(|_| vec![1; rng.size(16, 256)].into()).collect()));
    let reading = Reading::take(|| {
        free(&arena, blocks);
        BLOCKS
    });
    assert_eq!(arena.stats().live_blocks, 0);
    reading
}

fn release_million() -> Reading {
    million(|arena, blocks| {
        mem::forget(blocks);
        // SAFETY: the vector and its blocks were all that the arena held, and they are forgotten.
        unsafe { arena.release() }.expect("no thread is inside");
    })
}

fn drop_million() -> Reading {
    million(|_, blocks| drop(blocks))
}
