//! Threads that contend for pages, and so come to take them from several pools.
//!
//! Pools share no segment, and these heaps fit in one, so a block's segment tells its pool.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Barrier, Mutex};
use std::time::{Duration, Instant};
use std::{iter, mem, thread};

use grove_alloc::{Grove, trim};

use super::fork::in_fork;
use super::probe::{PATIENCE, address_space, assert_resident_at_most, is_emulated, resident, wait_for_resident};
use super::{BURST, NEVER, SHORT, SLACK, burst, filled, with_delay};
use crate::common::{Block, MIB, Rng, SIZE_OF_EACH_KIND, SPAN_MAX, assert_heap_is_sound, layout, on_another_thread};

const SEGMENT: usize = 256 * MIB;

/// The segment in which this thread gets a block of `layout`.
fn segment_for(layout: Layout) -> usize {
    // SAFETY: the size is not zero, and the block is freed once.
    unsafe {
        let block = black_box(Grove.alloc(layout));
        assert!(!block.is_null());
        Grove.dealloc(block, layout);
        block.addr() / SEGMENT
    }
}

fn own_segment() -> usize {
    segment_for(layout(MIB, 1))
}

/// Runs `body` on the `nth` processor that this thread may use. Threads that take turns on one seldom collide.
fn on_processor(nth: usize, body: impl FnOnce()) {
    // SAFETY: an all-zero set is valid, and each call gets a set with its size.
    unsafe {
        let (mut all, mut one) = (mem::zeroed::<libc::cpu_set_t>(), mem::zeroed());
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&all), &mut all), 0);
        libc::CPU_SET((0..8 * size_of_val(&all)).filter(|&cpu| libc::CPU_ISSET(cpu, &all)).nth(nth).unwrap(), &mut one);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&one), &one), 0);
        body();
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&all), &all), 0);
    }
}

/// Lets two threads contend for blocks of `size` until one has left the first pool, and runs `body` on that
/// one, with what `prepare` has made before. With one core there is only one pool, and it does nothing.
fn in_second_pool<T: Send>(delay: Option<Duration>, size: usize, prepare: fn() -> T, body: impl FnOnce(T) + Send) {
    if thread::available_parallelism().is_ok_and(|cores| cores.get() == 1) {
        return;
    }
    with_delay(delay, || {
        let (first, start) = (own_segment(), Instant::now());
        let (job, has_moved, stopped) = (Mutex::new(Some((body, prepare()))), AtomicBool::new(false), Barrier::new(2));
        let contend = &|nth| {
            let mut is_chosen = false;
            on_processor(nth, || {
                while !has_moved.load(Relaxed) && start.elapsed() < PATIENCE {
                    is_chosen = segment_for(layout(size, 1)) != first && !has_moved.swap(true, Relaxed);
                }
            });
            stopped.wait();
            if is_chosen {
                let (body, prepared) = job.lock().unwrap().take().unwrap();
                body(prepared);
            }
        };
        thread::scope(|scope| _ = [0, 1].map(|nth| scope.spawn(move || contend(nth))));
        assert!(has_moved.into_inner(), "no thread has left the first pool");
        assert_heap_is_sound();
    });
}

#[test]
fn a_thread_keeps_its_pool_until_it_has_stayed_away_between_two_purges() {
    in_second_pool(NEVER, MIB, own_segment, |first| {
        trim();
        assert_ne!(own_segment(), first);
        trim();
        trim();
        assert_eq!(own_segment(), first);
    });
}

#[test]
fn huge_blocks_alone_move_a_thread() {
    in_second_pool(NEVER, SPAN_MAX + MIB, own_segment, |first| assert_ne!(own_segment(), first));
}

#[test]
fn blocks_are_resized_and_freed_by_threads_of_other_pools() {
    let sizes = || SIZE_OF_EACH_KIND.into_iter().chain([5 * MIB, 70 * MIB]);
    let shelf = Mutex::new(Vec::new());
    let trade = |seed| {
        let mut rng = Rng::new(seed);
        for size in iter::repeat_with(sizes).take(30).flatten() {
            let (new, mut shelf) = (Block::new(size), shelf.lock().unwrap());
            shelf.push(new);
            let index = rng.within(0..=shelf.len() - 1);
            let old = (shelf.len() > 12).then(|| shelf.swap_remove(index));
            drop(shelf);
            old.into_iter().for_each(|mut old| old.resize(rng.within(1..=2 * old.size())));
        }
    };
    in_second_pool(NEVER, MIB, resident, |before| {
        let from_second = sizes().map(Block::new).collect::<Vec<_>>();
        on_another_thread(|| from_second.into_iter().for_each(|mut block| block.resize(3 * block.size())));
        thread::scope(|scope| {
            scope.spawn(|| trade(1));
            trade(2);
        });
        assert_heap_is_sound();
        shelf.lock().unwrap().clear();
        trim();
        assert_resident_at_most(before + SLACK);
    });
}

#[test]
fn rounds_purge_every_pool() {
    in_second_pool(SHORT, MIB, resident, |before| {
        burst();
        wait_for_resident(before + SLACK);
    });
}

#[test]
fn a_pool_that_grows_has_the_free_memory_of_another_purged() {
    let prepare = || (resident(), filled(BURST, MIB));
    in_second_pool(Some(PATIENCE * 10), MIB, prepare, |(before, in_first)| {
        drop(in_first);
        let _in_second = filled(BURST, MIB);
        if !is_emulated() {
            assert_resident_at_most(before + BURST + 2 * SLACK);
        }
    });
}

#[test]
fn a_child_can_use_a_pool_that_was_busy_at_the_fork() {
    in_second_pool(NEVER, MIB, own_segment, |first| {
        let (block, done) = (Mutex::new(Block::new(2 * MIB)), AtomicBool::new(false));
        assert_ne!(block.lock().unwrap().addr() / SEGMENT, first);
        thread::scope(|scope| {
            scope.spawn(|| {
                (0..50).for_each(|_| in_fork(assert_heap_is_sound));
                done.store(true, Relaxed);
            });
            // A huge block's pool is locked with no shard held.
            let start = Instant::now();
            while !done.load(Relaxed) && start.elapsed() < 3 * PATIENCE {
                segment_for(layout(SPAN_MAX + MIB, 1));
            }
        });
        in_fork(|| block.lock().unwrap().resize(40 * MIB));
    });
}

fn cap_address_space(rlim_cur: libc::rlim_t) {
    let limit = libc::rlimit { rlim_cur, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: the pointer is to a valid limit.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
}

#[test]
fn free_memory_of_another_pool_serves_when_the_system_refuses_more() {
    if is_emulated() {
        return;
    }
    let prepare = || (filled(2 * BURST, MIB), Block::new(MIB));
    in_second_pool(NEVER, MIB, prepare, |(in_first, pin)| {
        // The last block keeps the gap from being unmapped.
        drop(in_first);
        let mut blocks = Vec::with_capacity(4 * BURST / MIB);
        cap_address_space(address_space() as _);
        let huge = Block::try_alloc(layout(BURST, 1));
        blocks.extend(iter::from_fn(|| Block::try_alloc(layout(MIB, 1))).take(blocks.capacity()));
        cap_address_space(libc::RLIM_INFINITY);
        assert_eq!(huge.map(|block| block.addr() / SEGMENT), Some(pin.addr() / SEGMENT));
        let in_gap = blocks.iter().filter(|block| block.addr() / SEGMENT == pin.addr() / SEGMENT).count();
        assert!(in_gap >= BURST / MIB - 4, "only {in_gap} blocks came from the first pool");
    });
}
