//! Free memory goes back: by itself from wherever it lies, and at once with `trim`.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;

use grove_alloc::{Arena, settings, trim};

use super::probe::{
    address_space, assert_resident_at_most, faults, helpers, is_emulated, page_size, resident, wait_for_resident,
    wait_until,
};
use super::{BURST, NEVER, SHORT, SLACK, burst, filled, with_delay};
use crate::common::{Block, KIB, MIB, SPAN_MAX, assert_heap_is_sound, blocks_in, isolated, layout, on_another_thread};

/// The two ways in which memory goes back.
#[derive(Clone, Copy)]
enum By {
    Waiting,
    Trimming,
}

impl By {
    fn run(self, test: fn(By)) {
        with_delay(if let By::Waiting = self { SHORT } else { NEVER }, || {
            test(self);
            assert_heap_is_sound();
        });
    }

    #[track_caller]
    fn shrink_to(self, most: usize) {
        match self {
            By::Waiting => wait_for_resident(most),
            By::Trimming => {
                trim();
                assert_resident_at_most(most);
            }
        }
    }
}

fn free_spans(by: By) {
    let before = resident();
    for size in [400, 20 * KIB, 100 * KIB, MIB] {
        let blocks = filled(BURST, size);
        assert!(resident() >= before + BURST - SLACK);
        drop(blocks);
        by.shrink_to(before + SLACK);
    }
}

/// Keeps one block of 1 KiB to every 64 KiB, so that no slab empties.
fn sparse_blocks(arena: &Arena) -> Vec<Block> {
    const STRIDE: usize = 64 * KIB;
    let mut blocks = blocks_in(arena, BURST / KIB, KIB);
    arena.scope(|| blocks.retain(|block| block.addr() % STRIDE == 0));
    assert!(blocks.len() > BURST / STRIDE / 2);
    blocks.shrink_to_fit();
    blocks
}

fn partly_used_slabs(by: By) {
    let before = resident();
    let mut blocks = sparse_blocks(&Arena::root());
    by.shrink_to(before + blocks.len() * page_size() + SLACK);
    blocks.iter().for_each(Block::check);
    blocks.extend((0..BURST / KIB / 4).map(|_| Block::zeroed(layout(KIB, 1))));
}

/// A later arena fills the gaps between a dead one's survivors. It keeps some loans running, and then ends them.
fn lent_slabs(by: By) {
    let before = resident();
    let survivors = sparse_blocks(&Arena::new("lender"));
    let most = |blocks: usize| before + blocks * page_size() + SLACK;
    by.shrink_to(most(survivors.len()));
    let borrower = Arena::new("borrower");
    let mut borrowed = blocks_in(&borrower, BURST / KIB, KIB);
    borrower.scope(|| borrowed.retain(|block| block.addr() % (128 * KIB) == KIB));
    borrowed.shrink_to_fit();
    by.shrink_to(most(survivors.len() + borrowed.len()));
    borrowed.extend(blocks_in(&borrower, BURST / KIB, KIB));
    borrower.scope(|| drop(borrowed));
    drop(borrower);
    by.shrink_to(most(survivors.len()));
}

/// Another thread of the arena takes over a slab that waits to be purged, and frees nothing in it.
fn stolen_slabs(by: By) {
    let (before, arena) = (resident(), Arena::new("shared"));
    settings::set_huge_pages(false);
    // A round that drained the cache now would change which slab is stolen.
    let delay = settings::purge_delay();
    settings::set_purge_delay(NEVER);
    // The first slabs are short, so they stay full.
    let _first = blocks_in(&arena, KIB, KIB);
    let kept = sparse_blocks(&arena);
    // Cached blocks would put their slabs back in the queue when they are drained.
    let _uncached = blocks_in(&arena, 300, KIB);
    // While this thread is inside, the other gets a cache and a heap of its own.
    let (_filler, taken) = arena.scope(|| {
        // No slab is stolen while there is a dirty span, and each new arena takes the shortest that there can be.
        let filler = |_| Arena::new("filler").scope(|| (Arena::current(), Block::new(KIB)));
        on_another_thread(|| {
            let (filler, reserved) = ((0..600).map(filler).collect::<Vec<_>>(), arena.stats().reserved_bytes);
            let taken = arena.scope(|| Block::new(KIB));
            assert_eq!(arena.stats().reserved_bytes, reserved, "no slab was stolen");
            (filler, taken)
        })
    });
    settings::set_purge_delay(delay);
    if let By::Waiting = by {
        // It takes a free to start the rounds.
        burst();
    }
    by.shrink_to(before + kept.len() * page_size() + 5 * MIB + SLACK);
    // One slab is lost in the resident set, so this looks at the page after the block's.
    let is_purged = || is_emulated() || resident_pages(taken.addr() + page_size(), page_size()) == 0;
    if let By::Waiting = by {
        wait_until("the stolen slab is purged", is_purged);
    }
    assert!(is_purged());
}

/// How many are resident of the pages that cover `len` bytes from the page of `addr`.
fn resident_pages(addr: usize, len: usize) -> usize {
    let (start, mut pages) = (addr - addr % page_size(), vec![0; len.div_ceil(page_size())]);
    // SAFETY: there is a byte for each page, and the range is not accessed.
    assert_eq!(unsafe { libc::mincore(start as *mut _, len, pages.as_mut_ptr()) }, 0);
    pages.into_iter().filter(|page| page & 1 == 1).count()
}

/// Each thread frees less than its cache takes, so nothing reaches the heaps.
fn idle_caches(by: By) {
    const THREADS: usize = 24;
    let meeting = Barrier::new(THREADS + 1);
    let work = || [96, 128, 160, 192].map(|kib| filled(4 * kib * KIB, kib * KIB));
    // If the check fails, the threads must still be let go.
    struct Wake<'a>(&'a Barrier);
    impl Drop for Wake<'_> {
        fn drop(&mut self) {
            self.0.wait();
        }
    }
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                meeting.wait();
                meeting.wait();
                drop(work());
                meeting.wait();
                meeting.wait();
                work()
            });
        }
        meeting.wait();
        let before = resident();
        meeting.wait();
        meeting.wait();
        let _wake = Wake(&meeting);
        by.shrink_to(before + SLACK + THREADS * 128 * KIB);
    });
}

/// An arena's cache is drained while it has room to spare, and then sees nothing but frees.
fn caches_filled_in_their_sleep(by: By) {
    let before = resident();
    let work = || [8, 12, 16, 20, 24, 28, 32].map(|kib| filled(8 * kib * KIB, kib * KIB));
    let arenas: Vec<_> = (0..32).map(|_| Arena::new("asleep")).collect();
    let fill = |arena: &Arena| {
        arena.scope(|| drop(work()));
        arena.scope(work)
    };
    let held: Vec<_> = arenas.iter().map(fill).collect();
    if let By::Waiting = by {
        burst();
        wait_until("the helper has started", || !helpers().is_empty());
        wait_until("the helper has gone", || helpers().is_empty());
    }
    arenas.iter().zip(held).for_each(|(arena, blocks)| arena.scope(|| drop(blocks)));
    by.shrink_to(before + SLACK);
}

fn idle_arenas(by: By) {
    let before = resident();
    let arenas: Vec<_> = (0..64).map(|_| Arena::new("idle")).collect();
    for arena in &arenas {
        arena.scope(|| drop([8, 12, 16, 20, 24, 28, 32].map(|kib| filled(128 * KIB, kib * KIB))));
    }
    by.shrink_to(before + SLACK);
    assert!(arenas.iter().all(|arena| arena.stats().live_blocks == 0));
}

fn huge_mappings(by: By) {
    let (before, mapped) = (resident(), address_space());
    let mut kept = black_box(vec![7u8; 4 * SPAN_MAX + BURST]);
    drop(filled(6 * SPAN_MAX, 2 * SPAN_MAX));
    kept.truncate(SPAN_MAX + 1);
    kept.shrink_to_fit();
    by.shrink_to(before + kept.len() + SLACK);
    let is_unmapped = || address_space() <= mapped + kept.len() + SLACK;
    if let By::Waiting = by {
        wait_until("the round has ended", is_unmapped);
    }
    assert!(is_unmapped());
    assert!(kept.iter().step_by(KIB).all(|&byte| byte == 7));
}

fn released_arena(by: By) {
    let (before, arena) = (resident(), Arena::new("released"));
    arena.scope(|| filled(BURST, 2000).leak());
    // SAFETY: the arena's blocks have been leaked.
    unsafe { arena.release() }.unwrap();
    by.shrink_to(before + SLACK);
}

macro_rules! both_ways {
    ($($place:ident),*) => {$(
        mod $place {
            #[test]
            fn memory_goes_back_with_no_further_call() {
                super::By::Waiting.run(super::$place);
            }

            #[test]
            fn memory_goes_back_at_once_with_trim() {
                super::By::Trimming.run(super::$place);
            }
        }
    )*};
}

both_ways!(
    free_spans,
    partly_used_slabs,
    lent_slabs,
    stolen_slabs,
    idle_caches,
    caches_filled_in_their_sleep,
    idle_arenas,
    huge_mappings,
    released_arena
);

#[test]
fn trim_gives_the_bytes_that_it_returned_and_then_has_none_left() {
    with_delay(NEVER, || {
        settings::set_huge_pages(false);
        for size in [2 * KIB, MIB, BURST] {
            trim();
            drop(filled(BURST, size));
            let (full, returned) = (resident(), trim());
            assert!(returned.abs_diff(BURST) <= 2 * MIB, "{returned} bytes of {size}-byte blocks");
            assert!(returned.abs_diff(full - resident()) <= 2 * MIB);
            assert_eq!(trim(), 0);
        }
    });
}

#[test]
fn a_small_arena_that_is_made_after_a_big_one_stays_small() {
    with_delay(NEVER, || {
        const COUNT: usize = 200;
        settings::set_huge_pages(false);
        let big_then_small = || {
            let big = Arena::new("big");
            // Building and dropping in turns makes the longest bins.
            (0..2).for_each(|_| big.scope(|| drop([16, 32, 48, 64].map(|size| filled(100 * KIB, size)))));
            drop(big);
            let small = Arena::new("small");
            (small.scope(|| Block::new(32)), small)
        };
        let _first = big_then_small();
        trim();
        let before = resident();
        let _kept = [(); COUNT].map(|()| big_then_small());
        By::Trimming.shrink_to(before + COUNT * (12 * KIB + 2 * page_size()));
    });
}

#[test]
fn a_loop_that_builds_and_drops_within_the_delay_has_no_page_faults() {
    with_delay(Some(super::probe::PATIENCE * 10), || {
        settings::set_huge_pages(false);
        let lap = || {
            let before = faults();
            drop([2 * KIB, MIB, BURST / 2].map(|size| filled(BURST / 2, size)));
            faults() - before
        };
        // In an early lap, what the caches have kept may be in the way of the longest block.
        let laps = [(); 10].map(|()| lap());
        assert!(
            laps[1..].iter().sum::<usize>() < laps[0] && laps[5..].iter().sum::<usize>() < laps[0] / 20,
            "{laps:?}"
        );
    });
}

#[test]
fn a_loop_of_zeroed_mappings_stays_small() {
    with_delay(NEVER, || {
        const SIZE: usize = SPAN_MAX + 4 * MIB;
        let before = resident();
        for _ in 0..12 {
            let mut block = black_box(vec![0u8; SIZE]);
            block.iter_mut().step_by(4 * KIB).for_each(|byte| *byte = 1);
            black_box(&block);
            assert_resident_at_most(before + 2 * SIZE + SLACK);
        }
    });
}

#[test]
fn a_delay_that_nobody_has_set_grows_when_purged_memory_is_wanted_again() {
    isolated(|| {
        let (before, first) = (resident(), settings::purge_delay());
        burst();
        wait_for_resident(before + SLACK);
        assert_eq!(settings::purge_delay(), first);
        let _wanted = filled(BURST, MIB);
        wait_until("the delay has grown", || {
            burst();
            settings::purge_delay() > first
        });
        settings::set_purge_delay(SHORT);
        assert_eq!(settings::purge_delay(), SHORT);
    });
}
