//! Making the OS refuse memory. Only a test with a process of its own may do that.

use std::fs;
use std::hint::black_box;

/// The bytes of address space that the process has.
pub fn mapped_bytes() -> usize {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmSize:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
}

/// Runs `f` while `RLIMIT_AS` lets the process map no more than it has. A panic needs memory, so `f`
/// should give its findings and leave the assertions to the caller.
pub fn capped<R>(f: impl FnOnce() -> R) -> R {
    let mut old = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a valid limit.
    assert_eq!(unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut old) }, 0);
    // SAFETY: as above.
    let set = |limit| assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_AS, &limit) }, 0);
    set(libc::rlimit { rlim_cur: mapped_bytes() as libc::rlim_t, ..old });
    // Without this, `f` would fill the machine under an emulator that ignores the limit.
    let mut new = old;
    // SAFETY: as above.
    assert!(unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut new) } == 0 && new.rlim_cur != old.rlim_cur, "no cap");
    let result = f();
    set(old);
    result
}

/// An untouched block, unless it is refused.
pub fn try_bytes(size: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size).ok().map(|()| black_box(bytes))
}

/// Leaks blocks of `size` until one is refused, and counts them.
pub fn exhaust(size: usize) -> usize {
    std::iter::from_fn(|| try_bytes(size)).map(std::mem::forget).count()
}
