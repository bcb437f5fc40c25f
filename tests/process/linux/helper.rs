//! When the helper thread exists, and what happens without it.

use std::hint::black_box;
use std::thread;
use std::time::Duration;

use grove_alloc::settings;

use super::probe::{PATIENCE, field, helpers, is_purged_to, resident, threads, wait_for_resident, wait_until};
use super::{BURST, NEVER, SHORT, SLACK, burst, filled, with_delay};
use crate::common::{KIB, MIB, assert_heap_is_sound};

/// A helper that starts under this delay stays for the whole test.
const LONG: Option<Duration> = Some(PATIENCE.saturating_mul(10));

/// An allocation and a free that no cache serves.
pub fn slow_path() {
    drop(black_box(Vec::<u8>::with_capacity(300 * KIB)));
}

#[test]
fn a_small_program_has_no_helper() {
    with_delay(LONG, || {
        let before = threads();
        for size in [24, 100, 1000, 5000, 50_000, 500_000].repeat(5) {
            drop(filled(MIB, size));
        }
        assert_eq!(threads(), before);
    });
}

#[test]
fn a_program_that_only_grows_has_no_helper() {
    with_delay(LONG, || {
        let before = threads();
        let _kept = [500, 50_000, MIB].map(|size| filled(BURST / 2, size));
        assert_eq!(threads(), before);
    });
}

#[test]
fn one_helper_starts_and_blocks_every_signal_while_the_caller_keeps_its_mask() {
    with_delay(LONG, || {
        let blocked = |status: &std::path::Path| field(status, "SigBlk:", |mask| u64::from_str_radix(mask, 16).ok());
        let own = || blocked("/proc/thread-self/status".as_ref()).unwrap();
        let (mask, before) = (own(), threads());
        (0..3).for_each(|_| burst());
        assert_eq!((own(), threads()), (mask, before + 1));

        wait_until("the helper has its name", || helpers().len() == 1);
        let mask = blocked(&helpers()[0]).unwrap();
        // An emulator keeps the signals of faults for itself.
        let exempt = [libc::SIGKILL, libc::SIGSTOP, libc::SIGSEGV, libc::SIGBUS];
        for signal in (1..32).chain([libc::SIGRTMIN() + 4]).filter(|signal| !exempt.contains(signal)) {
            assert!(mask >> (signal - 1) & 1 == 1, "signal {signal} is not in {mask:x}");
        }
    });
}

#[test]
fn the_helper_exits_when_it_is_done_and_comes_back_for_more() {
    with_delay(SHORT, || {
        let (before, alone) = (resident(), threads());
        for _ in 0..3 {
            burst();
            wait_for_resident(before + SLACK);
            wait_until("the helper has exited", || threads() == alone);
        }
    });
}

#[test]
fn a_running_helper_follows_the_settings() {
    with_delay(LONG, || {
        let (before, alone) = (resident(), threads());
        burst();
        for stop in [|| settings::set_helper_thread(false), || settings::set_purge_delay(NEVER)] {
            assert_eq!(threads(), alone + 1);
            stop();
            wait_until("the helper has exited", || threads() == alone);
            settings::set_purge_delay(LONG);
            settings::set_helper_thread(true);
            slow_path();
        }
        assert!(resident() >= before + BURST - SLACK);
        settings::set_purge_delay(SHORT);
        wait_for_resident(before + SLACK);
    });
}

#[test]
fn the_helper_is_gone_when_a_setter_that_forbids_it_returns() {
    with_delay(LONG, || {
        let alone = threads();
        burst();
        for turn in 0..200 {
            assert_eq!(threads(), alone + 1);
            if turn % 2 == 0 {
                settings::set_helper_thread(false)
            } else {
                settings::set_sandbox(true)
            }
            slow_path();
            assert_eq!(threads(), alone);
            settings::set_helper_thread(true);
            settings::set_sandbox(false);
            slow_path();
        }
    });
}

#[test]
fn with_the_helper_off_slow_paths_give_memory_back() {
    with_delay(SHORT, || {
        settings::set_helper_thread(false);
        let (before, alone) = (resident(), threads());
        for size in [KIB, MIB, BURST] {
            drop(filled(BURST, size));
            wait_until("slow paths have purged", || {
                slow_path();
                assert_eq!(threads(), alone);
                is_purged_to(before + SLACK)
            });
        }
        assert_heap_is_sound();
    });
}

#[test]
fn with_no_delay_the_helper_gives_memory_back() {
    with_delay(Some(Duration::ZERO), || {
        let (before, alone) = (resident(), threads());
        burst();
        wait_for_resident(before + SLACK);
        wait_until("the helper has exited", || threads() == alone);
    });
}

#[test]
fn with_no_delay_and_no_helper_the_free_itself_gives_memory_back() {
    with_delay(Some(Duration::ZERO), || {
        settings::set_helper_thread(false);
        let before = resident();
        drop(filled(BURST, BURST));
        super::probe::assert_resident_at_most(before + SLACK);
    });
}

#[test]
fn with_a_delay_of_never_memory_stays() {
    with_delay(NEVER, || {
        let (before, alone) = (resident(), threads());
        burst();
        for helper in [true, false].repeat(5) {
            settings::set_helper_thread(helper);
            thread::sleep(Duration::from_millis(10));
            slow_path();
            assert_eq!(threads(), alone);
        }
        assert!(resident() >= before + BURST - SLACK);
    });
}
