//! Free memory goes back: by itself from wherever it lies, and at once with `trim`.

use std::hint::black_box;
use std::sync::Barrier;
use std::thread;

use grove_alloc::{Arena, settings, trim};

use super::probe::{
    address_space, assert_resident_at_most, faults, helpers, page_size, resident, wait_for_resident, wait_until,
};
use super::{BURST, NEVER, SHORT, SLACK, burst, filled, with_delay};
use crate::common::{Block, KIB, MIB, SPAN_MAX, assert_heap_is_sound, layout};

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

/// Keeps one block to every 64 KiB, so that no slab empties.
fn partly_used_slabs(by: By) {
    const SIZE: usize = KIB;
    const STRIDE: usize = 64 * KIB;
    let before = resident();
    let mut blocks: Vec<_> = (0..BURST / SIZE).map(|_| Block::new(SIZE)).collect();
    blocks.retain(|block| block.addr() % STRIDE == 0);
    assert!(blocks.len() > BURST / STRIDE / 2);
    blocks.shrink_to_fit();
    by.shrink_to(before + blocks.len() * page_size() + SLACK);
    blocks.iter().for_each(Block::check);
    blocks.extend((0..BURST / SIZE / 4).map(|_| Block::zeroed(layout(SIZE, 1))));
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
