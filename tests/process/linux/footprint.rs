//! Resident memory follows what the program has touched, with no help from the purge delay.

use std::hint::black_box;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use grove_alloc::{emergency_reserve, set_emergency_reserve, settings};

use super::probe::{PATIENCE, assert_resident_at_most, faults, is_emulated, mappings, page_size, resident, wait_until};
use super::{BURST, SLACK, filled, roomy, with_delay};
use crate::common::{Block, KIB, MIB, Rng, SPAN_MAX, assert_heap_is_sound, isolated, layout};

/// Runs `body`, with what was resident before, where no round gives anything back.
fn without_rounds(body: impl FnOnce(usize)) {
    with_delay(Some(PATIENCE * 10), || {
        body(resident());
        assert_heap_is_sound();
    });
}

#[test]
fn a_block_of_which_only_the_start_is_written_costs_a_page() {
    without_rounds(|_| {
        for size in [4 * page_size(), 128 * KIB, 4 * MIB, 2 * SPAN_MAX] {
            let (before, count) = (resident(), 4 * BURST / size);
            roomy(4 * BURST, size).leak();
            assert_resident_at_most(before + count * page_size() + SLACK);
        }
    });
}

#[test]
fn a_change_from_filled_blocks_to_roomy_ones_wastes_a_bounded_amount() {
    without_rounds(|_| {
        let _dense = filled(16 * MIB, 256 * KIB);
        let before = resident();
        let blocks = roomy(6 * BURST, 256 * KIB);
        assert_resident_at_most(before + blocks.len() * page_size() + 8 * MIB + SLACK);
    });
}

#[test]
fn zeroed_stacks_cost_what_is_used_of_them_in_new_memory_and_in_old() {
    without_rounds(|before| {
        for _ in 0..2 {
            let mut stacks: Vec<_> = (0..800).map(|_| black_box(vec![0u8; 128 * KIB])).collect();
            stacks.iter_mut().for_each(|stack| stack[127 * KIB..].fill(1));
            assert_resident_at_most(before + 2 * black_box(stacks).len() * page_size() + SLACK);
        }
    });
}

#[test]
fn builders_that_are_shrunk_to_fit_cost_what_they_hold() {
    without_rounds(|before| {
        let mut kept = Vec::new();
        for _ in 0..24 {
            let mut builders = roomy(16 * MIB, MIB);
            builders.iter_mut().for_each(|builder| builder.resize(128 * KIB, 1));
            kept.extend(builders.into_iter().map(Vec::into_boxed_slice));
        }
        assert_resident_at_most(before + black_box(&kept).len() * 128 * KIB * 5 / 4 + SLACK);
    });
}

#[test]
fn columns_that_grow_side_by_side_do_not_pay_for_their_room() {
    without_rounds(|before| {
        let mut columns = vec![Vec::new(); 80];
        for _ in 0..(512 + 64) {
            columns.iter_mut().for_each(|column| column.extend_from_slice(&[7u8; KIB]));
        }
        assert!(columns.iter().all(|column| column.iter().step_by(KIB).all(|&byte| byte == 7)));
        assert_resident_at_most(before + columns.len() * columns[0].len() * 5 / 4 + SLACK);
    });
}

#[test]
fn what_one_size_has_freed_serves_or_makes_way_for_any_other() {
    without_rounds(|before| {
        for size in [KIB, 12 * KIB, 2 * BURST, 200 * KIB, SPAN_MAX + 8 * MIB, 3 * MIB, 600] {
            let _blocks = filled(2 * BURST, size);
            // Short segments leave more ends that no long block fits.
            assert_resident_at_most(before + 2 * BURST * if usize::BITS < 64 { 11 } else { 10 } / 8 + SLACK);
        }
    });
}

#[test]
fn aligned_frames_are_packed() {
    without_rounds(|before| {
        for size in [16 * KIB, 2 * MIB] {
            let (mut rng, frame) = (Rng::new(3), || Block::alloc(layout(size, size)));
            let mut pool: Vec<_> = (0..BURST / size).map(|_| frame()).collect();
            for _ in 0..2 * pool.len() {
                pool.swap_remove(rng.below(pool.len()));
                pool.push(frame());
            }
            assert_resident_at_most(before + BURST * 9 / 8 + SLACK);
        }
    });
}

#[test]
#[cfg(not(grove_posix))]
fn threads_that_take_turns_do_not_each_keep_a_job() {
    const THREADS: usize = 48;
    without_rounds(|before| {
        let (done, finished) = mpsc::channel();
        let start = |_| {
            let ((post, jobs), done) = (mpsc::channel::<()>(), done.clone());
            let job = || [24, 48, 96, 128, 192].map(|kib| filled(4 * kib * KIB, kib * KIB));
            thread::spawn(move || jobs.iter().try_for_each(|()| done.send(job().len())));
            post
        };
        let pool: Vec<_> = (0..THREADS).map(start).collect();
        for post in pool.iter().cycle().take(4 * THREADS) {
            post.send(()).unwrap();
            finished.recv().unwrap();
        }
        assert_resident_at_most(before + THREADS * 2 * MIB / 2);
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_request_that_cannot_be_served_costs_nothing() {
    if !is_emulated() && Vec::<u8>::new().try_reserve(1 << 44).is_err() {
        without_rounds(|before| {
            set_emergency_reserve(MIB).unwrap();
            let (entries, mut kept) = (mappings(), Vec::new());
            for _ in 0..800 {
                assert!(black_box(&mut Vec::<u8>::new()).try_reserve(1 << 44).is_err());
                kept.push(black_box(vec![1u8; 20 * KIB]));
            }
            assert_resident_at_most(before + kept.len() * 20 * KIB + SLACK);
            assert_eq!(emergency_reserve(), MIB);
            assert!(mappings() < entries + 16);
        });
    }
}

#[test]
#[cfg(not(grove_posix))]
fn a_zeroed_frame_that_is_filled_each_time_is_not_faulted_in_each_time() {
    without_rounds(|_| {
        settings::set_huge_pages(false);
        for size in [4 * MIB, SPAN_MAX + 4 * MIB, 5 * SPAN_MAX] {
            let frame = || {
                let (before, mut frame) = (faults(), black_box(vec![0u8; size]));
                assert!(frame.iter().step_by(KIB).all(|&byte| byte == 0));
                black_box(frame.as_mut_slice()).fill(7);
                faults() - before
            };
            let counts = [(); 4].map(|()| frame());
            assert!(counts[3] < size / page_size() / 16, "{counts:?} faults for {size} bytes");
        }
    });
}

#[test]
fn a_zeroed_scratch_buffer_stays_small_and_is_still_zero_once_it_is_filled() {
    without_rounds(|before| {
        let lap = |used| {
            let mut scratch = black_box(vec![0u8; 2 * SPAN_MAX]);
            assert!(scratch[..used].iter().step_by(KIB).all(|&byte| byte == 0));
            black_box(&mut scratch[..used]).fill(7);
        };
        [4 * KIB; 5].into_iter().for_each(lap);
        assert_resident_at_most(before + SLACK);
        [2 * SPAN_MAX; 3].into_iter().for_each(lap);
    });
}

#[test]
fn memory_that_is_wanted_again_soon_after_its_purge_is_kept_longer() {
    if std::env::var_os("GROVE_PURGE_DELAY").is_none() {
        isolated(|| {
            let before = resident();
            drop(filled(BURST, MIB));
            wait_until("the first burst has gone back", || resident() < before + BURST / 4);
            thread::sleep(Duration::from_secs(1));
            drop(filled(BURST, MIB));
            let start = Instant::now();
            wait_until("the second has gone back", || resident() < before + BURST / 4);
            // A slow machine only makes this longer. With the first delay it would be a second at most.
            assert!(start.elapsed() > Duration::from_millis(1500));
        });
    }
}
