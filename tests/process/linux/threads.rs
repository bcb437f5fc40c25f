//! Tens of thousands of threads that come and go leave nothing behind.

use std::ffi::c_void;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, mpsc};
use std::{mem, ptr, thread};

use grove_alloc::Arena;

use super::probe::{assert_resident_at_most, is_emulated, mappings, resident};
use super::{NEVER, with_delay};
use crate::common::{KIB, MIB, assert_heap_is_sound};

/// How often destructors of pthread keys are called, at most, by glibc and musl.
const ROUNDS: usize = 4;

static RUNS: AtomicUsize = AtomicUsize::new(0);

fn allocate() {
    drop(black_box([24, 900, 6 * KIB].map(|size| vec![1u8; size])));
    RUNS.fetch_add(1, Relaxed);
}

fn allocate_in_arena() {
    Arena::new("passing").scope(allocate);
}

/// Runs `f` on a thread that the standard library knows nothing of, so that it has not allocated.
fn on_bare_thread(f: fn()) {
    extern "C" fn start(f: *mut c_void) -> *mut c_void {
        // SAFETY: the argument is the `fn()` below.
        let f: fn() = unsafe { mem::transmute(f) };
        f();
        ptr::null_mut()
    }
    // SAFETY: `thread` is written before it is read.
    unsafe {
        let mut thread = mem::zeroed();
        assert_eq!(libc::pthread_create(&mut thread, ptr::null(), start, f as *mut c_void), 0);
        assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
    }
}

/// Has the calling thread allocate in that round of its pthread destructors, after Grove's turn.
fn allocate_in_round(round: usize) {
    static KEY: LazyLock<libc::pthread_key_t> = LazyLock::new(|| {
        let mut key = 0;
        // SAFETY: `key` is writable, and the destructor takes any value.
        assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(count_down)) }, 0);
        key
    });
    extern "C" fn count_down(rounds: *mut c_void) {
        match rounds.addr() {
            1 => [allocate, allocate_in_arena].iter().for_each(|f| f()),
            rounds => allocate_in_round(rounds - 1),
        }
    }
    // SAFETY: the key is never deleted.
    assert_eq!(unsafe { libc::pthread_setspecific(*KEY, ptr::without_provenance(round)) }, 0);
}

/// Asserts that, with no purging, more and more `turn`s take no more memory and no more mappings.
fn levels_off(turns: usize, runs_per_turn: usize, mut turn: impl FnMut()) {
    const WARM_UP: usize = 200;
    with_delay(NEVER, || {
        // QEMU is slow to start a thread, and leaks memory for each.
        let turns = if is_emulated() { turns / 50 } else { turns };
        (0..WARM_UP).for_each(|_| turn());
        let before = (resident(), mappings(), Arena::root().stats().reserved_bytes);
        (0..turns).for_each(|_| turn());
        assert_eq!(RUNS.load(Relaxed), (WARM_UP + turns) * runs_per_turn);
        if !is_emulated() {
            assert_resident_at_most(before.0 + MIB / 2);
        }
        assert!(mappings() <= before.1 + 4, "{} mappings became {}", before.1, mappings());
        // QEMU's threads outlive their join, so sweeps come late and new threads spread over more shards.
        let (reserved, slack) =
            (Arena::root().stats().reserved_bytes, if is_emulated() { 3 * MIB / 2 } else { MIB / 2 });
        assert!(reserved <= before.2 + slack, "{} reserved bytes became {reserved}", before.2);
        assert_heap_is_sound();
    });
}

#[test]
fn threads_that_allocate_in_rust_destructors_level_off() {
    struct Last;
    impl Drop for Last {
        fn drop(&mut self) {
            allocate_in_arena();
        }
    }
    thread_local!(static LAST: Last = const { Last });
    levels_off(5000, 2, || {
        thread::spawn(|| LAST.with(|_| ())).join().unwrap();
        on_bare_thread(|| LAST.with(|_| ()));
    });
}

#[test]
fn threads_that_allocate_in_pthread_destructors_level_off() {
    levels_off(2500, 5, || {
        on_bare_thread(|| allocate_in_round(1));
        on_bare_thread(|| {
            allocate();
            // Chained thread-locals start afresh after Grove's turn, and need one more round to be freed.
            allocate_in_round(if cfg!(grove_posix) { ROUNDS - 1 } else { ROUNDS });
        });
    });
}

#[test]
#[cfg_attr(grove_posix, ignore = "only Linux tells that a thread has ended")]
fn threads_that_first_allocate_in_the_last_round_of_destructors_level_off() {
    levels_off(10_000, 2, || on_bare_thread(|| allocate_in_round(ROUNDS)));
}

#[test]
fn threads_that_only_free_level_off() {
    static GIFTS: Mutex<Option<[Vec<u8>; 3]>> = Mutex::new(None);
    levels_off(10_000, 0, || {
        *GIFTS.lock().unwrap() = Some([24, 900, 6 * KIB].map(|size| vec![1; size]));
        on_bare_thread(|| drop(GIFTS.lock().unwrap().take().unwrap()));
    });
}

#[test]
fn one_thread_that_only_ever_frees_levels_off() {
    with_delay(NEVER, || {
        let before = resident();
        let (sender, receiver) = mpsc::sync_channel::<[Vec<u8>; 3]>(16);
        let consumer = thread::spawn(|| receiver.into_iter().count());
        (0..10_000).for_each(|_| sender.send([100, 3 * KIB, 40 * KIB].map(|size| vec![1; size])).unwrap());
        assert_resident_at_most(before + super::SLACK);
        drop(sender);
        assert_eq!(consumer.join().unwrap(), 10_000);
    });
}
