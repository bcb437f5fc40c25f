//! Bugs that a tool must find with nothing asked of Grove.

use std::hint::black_box;
use std::process::Command;

use grove_alloc::Arena;

use crate::common::{child_command, is_child, on_another_thread};
use crate::figures::{is_on, life_cycle};

/// Runs `body` in a child, and gives whether that succeeded, and its stderr.
fn watch(mut command: Command, body: fn()) -> Option<(bool, String)> {
    if is_child() {
        // On a thread that ends, so that no stale pointer is left on a stack.
        on_another_thread(body);
        return None;
    }
    let output = command.output().expect("the tool is installed");
    Some((output.status.success(), String::from_utf8_lossy(&output.stderr).into_owned()))
}

fn finds(command: Command, complaint: &str, body: fn()) {
    if let Some((passed, stderr)) = watch(command, body) {
        assert!(!passed && stderr.contains(complaint), "{stderr}");
    }
}

fn passes(command: Command, body: fn()) {
    watch(command, body).inspect(|(passed, stderr)| assert!(passed, "{stderr}"));
}

fn read(byte: *const u8) {
    // SAFETY: none. This is the bug that the tool has to find.
    black_box(unsafe { byte.read_volatile() });
}

fn use_after_free() {
    let bytes = black_box(vec![1u8; 100]);
    let stale = bytes.as_ptr();
    drop(bytes);
    read(stale);
}

fn use_after_release() {
    let arena = Arena::new("pass");
    let stale = arena.scope(|| black_box(vec![1u8; 100])).leak().as_ptr();
    // SAFETY: as in `read`.
    unsafe { arena.release() }.unwrap();
    read(stale);
}

fn overflow() {
    read(Arena::new("short").scope(|| black_box(vec![1u8; 21])).leak().as_ptr().wrapping_add(21));
}

/// The arena stays, and with it the block's record.
fn leak() {
    let arena = Arena::new("leaky");
    arena.scope(|| std::mem::forget(black_box(vec![1u8; 777])));
    std::mem::forget(arena);
}

fn clean() {
    assert!(is_on());
    life_cycle();
}

macro_rules! tool {
    ($tool:ident, $command:expr, $freed:literal, $past_end:literal, $lost:literal) => {
        mod $tool {
            use super::*;

            #[test]
            #[ignore = "needs the tool"]
            fn finds_a_use_after_free() {
                finds($command, $freed, use_after_free);
            }

            #[test]
            #[ignore = "needs the tool"]
            fn finds_a_use_after_release() {
                finds($command, $freed, use_after_release);
            }

            #[test]
            #[ignore = "needs the tool"]
            fn finds_a_read_one_byte_too_far() {
                finds($command, $past_end, overflow);
            }

            #[test]
            #[ignore = "needs the tool"]
            fn finds_a_leak_in_an_arena() {
                finds($command, $lost, leak);
            }

            #[test]
            #[ignore = "needs the tool"]
            fn finds_nothing_of_groves_own() {
                passes($command, clean);
            }

            #[test]
            #[ignore = "needs the tool"]
            fn is_overruled_by_the_variable() {
                let mut command = $command;
                command.env("GROVE_PASS_THROUGH", "off").env("ASAN_OPTIONS", "detect_leaks=0");
                passes(command, || assert!(!is_on()));
            }
        }
    };
}

fn under_valgrind() -> Command {
    let (child, mut command) = (child_command(), Command::new("valgrind"));
    // The test harness has a block that is "possibly lost".
    command.args(["--error-exitcode=1", "--leak-check=full", "--errors-for-leak-kinds=definite,indirect"]);
    command.arg(child.get_program()).args(child.get_args());
    command.envs(child.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command
}

tool!(
    valgrind,
    under_valgrind(),
    "inside a block of size 100 free'd",
    "0 bytes after a block of size 21",
    "777 bytes in 1 blocks are definitely lost"
);
tool!(address_sanitizer, child_command(), "heap-use-after-free", "heap-buffer-overflow", "Direct leak of 777 byte");
