//! The promises that every back end makes.

use core::cell::Cell;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{io, thread};

use super::*;
use crate::base::addr::Addr;
use crate::base::os::Purged;

const MIB: usize = 1 << 20;

/// # Safety
/// The range is mapped, and nothing else uses it.
unsafe fn is_all(addr: Addr, len: usize, value: u8) -> bool {
    // SAFETY: the caller's promise.
    unsafe { core::slice::from_raw_parts(addr.ptr::<u8>(), len) }.iter().all(|&byte| byte == value)
}

#[test]
fn mappings_are_aligned_and_zero_while_threads_compete_for_addresses() {
    let work = || {
        for align in (0..27).cycle().take(100).map(|shift| 1 << shift) {
            let addr = map(page_size(), align, None).unwrap();
            // SAFETY: the mapping is this thread's.
            assert!(addr.is_aligned(align) && unsafe { is_all(addr, page_size(), 0) && unmap(addr, page_size()) });
        }
    };
    thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(work)));
}

#[test]
fn a_purge_does_what_it_says_to_its_range_and_nothing_else() {
    let (page, addr) = (page_size(), map(3 * MIB, 1, None).unwrap());
    let inner = 3 * MIB - 2 * page;
    // SAFETY: the mapping is this test's.
    unsafe {
        addr.ptr::<u8>().write_bytes(7, 3 * MIB);
        let outcome = purge(addr + page, inner);
        reuse(addr + page, inner);
        assert!(outcome == Purged::Dropped || (outcome == Purged::Zeroed && is_all(addr + page, inner, 0)));
        assert!(is_all(addr, page, 7) && is_all(addr + page + inner, page, 7));
        assert!(unmap(addr, 3 * MIB));
    }
}

#[test]
fn a_mapping_keeps_its_contents_whether_or_not_it_can_grow() {
    let (len, addr) = (16 * MIB, map(16 * MIB, 1, None).unwrap());
    // SAFETY: the mapping is this test's.
    unsafe {
        addr.ptr::<u8>().write_bytes(7, MIB);
        let (addr, new_len) = remap(addr, len, len + MIB, true).map_or((addr, len), |addr| (addr, len + MIB));
        assert!(is_all(addr, MIB, 7) && is_all(addr + (new_len - MIB), MIB, 0));
        assert!(unmap(addr, new_len));
    }
}

#[test]
fn a_growable_mapping_is_aligned_and_grows_in_place_unless_its_room_is_taken() {
    let grew = (0..20).filter(|_| {
        let addr = map_growable(MIB, 8 * MIB, None).unwrap();
        // SAFETY: the mapping is this test's.
        unsafe {
            let len = remap(addr, MIB, 8 * MIB, false).map_or(MIB, |_| 8 * MIB);
            assert!(addr.is_aligned(8 * MIB) && is_all(addr + (len - MIB), MIB, 0) && unmap(addr, len));
            len > MIB
        }
    });
    assert!(grew.count() > 0);
}

#[test]
fn a_wait_ends_when_the_word_changes_or_the_time_is_up() {
    let word = core::sync::atomic::AtomicU32::new(0);
    wait(&word, 1, None);
    wait(&word, 0, Some(core::time::Duration::from_millis(1)));
    thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            while word.load(Relaxed) == 0 {
                wait(&word, 0, None);
            }
            word.load(Relaxed)
        });
        word.store(7, Relaxed);
        wake_one(&word);
        assert_eq!(waiter.join().unwrap(), 7);
    });
}

#[test]
fn calls_that_fail_leave_the_programs_last_error_alone() {
    std::fs::metadata("no such file").unwrap_err();
    let before = io::Error::last_os_error().raw_os_error();
    assert!(map(usize::MAX - MIB + 1, 1, None).is_none());
    assert!(with_env(c"GROVE_NO_SUCH_VARIABLE", |_| ()).is_none());
    assert_eq!(io::Error::last_os_error().raw_os_error(), before);
}

#[test]
fn a_variable_reads_as_it_does_through_std() {
    assert_eq!(with_env(c"PATH", <[u8]>::to_vec), Some(std::env::var("PATH").unwrap().into_bytes()));
}

#[test]
fn the_exit_hook_sees_the_locals_of_its_own_thread() {
    static SEEN: AtomicUsize = AtomicUsize::new(0);
    local! {
        static ONES: Cell<usize> = Cell::new(1);
    }
    local! {
        static TENS: Cell<usize> = Cell::new(10);
    }

    for factor in [2, 3] {
        let work = move || {
            ONES.with(|ones| ones.set(ones.get() * factor));
            at_thread_exit(|| _ = SEEN.fetch_add(ONES.with(Cell::get) + TENS.with(Cell::get), Relaxed));
            TENS.with(|tens| tens.set(tens.get() * factor));
        };
        thread::spawn(work).join().unwrap();
    }
    assert_eq!((SEEN.load(Relaxed), ONES.with(Cell::get)), (55, 1));
}

#[test]
fn a_running_thread_has_not_ended() {
    let Some(id) = ThreadId::current() else { return };
    assert!(!thread::spawn(move || id.has_ended(ThreadId::current().unwrap())).join().unwrap());
}
