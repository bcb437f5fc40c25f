//! Running the body of a test alone, in a process of its own.
//!
//! The test binary is run again with the name of the calling test, so a test makes one such call,
//! from its own thread. Where the binary needs an emulator, `GROVE_TEST_RUNNER` gives its command.

use std::process::{Command, ExitStatus};
use std::{env, thread};

const IN_CHILD: &str = "GROVE_TEST_CHILD";
const FINISHED: &str = "the isolated body has finished";

/// Runs `body` where no other test touches the heap, the root arena or the resident set.
pub fn isolated(body: impl FnOnce()) {
    if let Some((status, stderr)) = run_in_child(body) {
        assert!(status.success() && stderr.contains(FINISHED), "the child ended with {status}:\n{stderr}");
    }
}

/// Asserts that `body` aborts its process, after a line on stderr that contains `message`.
pub fn aborts_with(message: &str, body: impl FnOnce()) {
    aborts_with_all(&[message], body);
}

/// Like [`aborts_with`], for text that contains each of `message`.
pub fn aborts_with_all(message: &[&str], body: impl FnOnce()) {
    let outcome = run_in_child(|| {
        platform::forbid_core_dump();
        body();
    });
    if let Some((status, stderr)) = outcome {
        let is_said = message.iter().all(|part| stderr.contains(part));
        let as_expected = platform::is_abort(status) && is_said && !stderr.contains(FINISHED);
        assert!(as_expected, "expected an abort with {message:?}, but the child ended with {status}:\n{stderr}");
    }
}

/// Gives the child's status and stderr in the parent, and `None` in the child.
fn run_in_child(body: impl FnOnce()) -> Option<(ExitStatus, String)> {
    if is_child() {
        body();
        eprintln!("{FINISHED}");
        return None;
    }
    let output = child_command().output().expect("the test binary can be run again");
    Some((output.status, String::from_utf8_lossy(&output.stderr).into_owned()))
}

pub fn is_child() -> bool {
    env::var_os(IN_CHILD).is_some()
}

/// Runs the calling test again, with [`is_child`] true.
pub fn child_command() -> Command {
    let runner = env::var("GROVE_TEST_RUNNER").unwrap_or_default();
    let mut words = runner.split_whitespace().map(Into::into).chain([env::current_exe().unwrap()]);
    let mut command = Command::new(words.next().unwrap());
    command
        .args(words)
        .arg(thread::current().name().expect("the harness names a test's thread after the test"))
        .args(["--exact", "--include-ignored", "--nocapture", "--test-threads=1"])
        .env(IN_CHILD, "1");
    command
}

#[cfg(unix)]
mod platform {
    use std::os::unix::process::ExitStatusExt;

    pub fn forbid_core_dump() {
        // SAFETY: the pointer is to a valid limit.
        unsafe { libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 }) };
    }

    pub fn is_abort(status: super::ExitStatus) -> bool {
        status.signal() == Some(libc::SIGABRT)
    }
}

#[cfg(not(unix))]
mod platform {
    pub fn forbid_core_dump() {}

    /// Any failure but the harness's own.
    pub fn is_abort(status: super::ExitStatus) -> bool {
        !matches!(status.code(), Some(0 | 101))
    }
}
