//! What the helper thread does not keep of the thread that started it.

use std::fs;
use std::path::Path;
use std::time::Duration;

use super::probe::{PATIENCE, field, helpers, wait_until};
use super::{burst, with_delay};

const LONG: Option<Duration> = Some(PATIENCE.saturating_mul(10));
const OWN: &str = "/proc/thread-self/status";

fn word(status: impl AsRef<Path>, name: &str) -> String {
    field(status, name, |word| Some(word.to_owned())).unwrap()
}

/// Starts the helper, and gives its `status` file.
fn start_helper() -> std::path::PathBuf {
    burst();
    wait_until("the helper has its name", || helpers().len() == 1);
    helpers().remove(0)
}

#[test]
fn the_helper_of_a_pinned_real_time_thread_is_ordinary_and_runs_anywhere() {
    with_delay(LONG, || {
        let anywhere = word(OWN, "Cpus_allowed:");
        // SAFETY: the calls get a valid set and a valid priority.
        unsafe {
            let mut set: libc::cpu_set_t = std::mem::zeroed();
            libc::CPU_SET(libc::sched_getcpu() as usize, &mut set);
            assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
            // Any user may choose the second.
            let choose =
                |policy: i32, priority: i32| libc::syscall(libc::SYS_sched_setscheduler, 0, policy, &priority) == 0;
            assert!(choose(libc::SCHED_FIFO, 1) || choose(libc::SCHED_BATCH, 0));
        }
        let status = start_helper();
        assert_eq!(word(&status, "Cpus_allowed:"), anywhere);
        let stat = fs::read_to_string(status.with_file_name("stat")).unwrap();
        assert_eq!(stat.split(' ').nth(40), Some("0"), "the policy in {stat}");
    });
}

#[test]
fn the_helper_drops_the_capabilities_that_the_program_has_dropped() {
    with_delay(LONG, || {
        let status = start_helper();
        assert_eq!(word(&status, "CapPrm:"), word(OWN, "CapPrm:"));
        // SAFETY: a header of version 3 for this thread, and its six empty sets.
        assert_eq!(unsafe { libc::syscall(libc::SYS_capset, &mut [0x2008_0522u32, 0], &[0u32; 6]) }, 0);
        let is_empty = |set| u64::from_str_radix(&word(&status, set), 16) == Ok(0);
        wait_until("the helper has no capabilities", || ["CapPrm:", "CapEff:"].into_iter().all(is_empty));
    });
}

/// The C library aborts if the call succeeds on some threads and fails on others.
#[test]
fn a_program_can_change_its_user_while_the_helper_runs() {
    with_delay(LONG, || {
        let status = start_helper();
        // SAFETY: neither call takes pointers.
        unsafe { libc::setuid(libc::getuid().max(65534)) };
        assert_eq!(word(status, "Uid:"), word(OWN, "Uid:"));
    });
}
