//! The checks when the process exits.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::fault::Call;
use super::headroom::with_deep_stack;
use super::{Candidates, Uncertainty, lost, protected, quarantine, quietly};
use crate::base::os::env;
use crate::base::os::{self, AtomicU64, exit};
use crate::base::parse;
use crate::inspect::measure::is_global;

/// The status of a process that has leaked, under `GROVE_LEAKS=fail`.
const LEAKED: i32 = 23;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Policy {
    Off,
    Report,
    Fail,
}

/// The blocks up to this serial number are those of the process that forked this one.
static INHERITED: AtomicU64 = AtomicU64::new(0);

/// Arranges for the checks, the first time.
pub(super) fn prepare() {
    static PREPARED: AtomicBool = AtomicBool::new(false);
    if !PREPARED.load(Relaxed) && !PREPARED.swap(true, Relaxed) {
        exit::at_exit(check);
    }
}

#[cfg(unix)]
pub(crate) fn note_fork() {
    INHERITED.store(super::serial::checkpoint(), Relaxed);
}

fn policy() -> Policy {
    let named = env::read(c"GROVE_LEAKS", "off, report or fail", |text| match parse::switch(text) {
        Some(on) => Some(if on { Policy::Report } else { Policy::Off }),
        None if text.eq_ignore_ascii_case("report") => Some(Policy::Report),
        None => text.eq_ignore_ascii_case("fail").then_some(Policy::Fail),
    });
    named.unwrap_or(if cfg!(target_os = "linux") { Policy::Report } else { Policy::Off })
}

/// Gives the status to exit with in place of zero.
fn check() -> Option<i32> {
    if let Err(fault) = quarantine::check().and_then(|()| protected::check()) {
        fault.raise(Call::Other);
    }
    let policy = policy();
    // Under another allocator, the only pointer to a block may lie in memory that Grove cannot see.
    if policy == Policy::Off || !quietly(is_global) {
        return None;
    }
    let (leaks, uncertainty) = lost::find(Candidates::After(INHERITED.load(Relaxed)), &exit::functions());
    if leaks.is_empty() {
        return None;
    }
    let text = with_deep_stack(|| match uncertainty {
        None => format!("grove: this process {leaks}"),
        Some(Uncertainty::ScanFailed) => format!("grove: the check at exit was skipped: {}\n", Uncertainty::ScanFailed),
        Some(uncertainty) => {
            format!("grove: this process may have {leaks}\ngrove: some of this may be in use: {uncertainty}\n")
        }
    });
    os::write_stderr(text.as_bytes());
    let status = (policy == Policy::Fail && uncertainty.is_none()).then_some(LEAKED);
    quietly(|| drop((text, leaks)));
    status
}
