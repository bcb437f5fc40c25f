//! What the kernel says about this process. Reading it makes no call to Grove, unless noted.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, thread};

use crate::common::{KIB, MIB};

/// Only a broken allocator takes this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// An emulator adds its own memory to the figures, and ignores some limits.
pub fn is_emulated() -> bool {
    env::var_os("GROVE_TEST_RUNNER").is_some_and(|runner| !runner.is_empty())
}

pub fn page_size() -> usize {
    // SAFETY: it takes no pointers.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Parses the first word after `name` in a `status` file.
pub fn field<T>(status: impl AsRef<Path>, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let mut bytes = [0; 8 * KIB];
    let len = File::open(status).ok()?.read(&mut bytes).ok()?;
    let text = str::from_utf8(&bytes[..len]).ok()?;
    parse(text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?)
}

/// Anonymous memory that is resident.
pub fn resident() -> usize {
    field("/proc/self/status", "RssAnon:", |kib| kib.parse::<usize>().ok()).unwrap() * KIB
}

/// The page faults of this thread.
pub fn faults() -> usize {
    // SAFETY: an all-zero `rusage` is valid, and the call only writes to it.
    let usage = unsafe {
        let mut usage = std::mem::zeroed();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage
    };
    usage.ru_minflt as usize
}

/// The addresses in a line of `maps`, or in a heading of `smaps`.
pub fn range_of(line: &str) -> Option<Range<usize>> {
    let (start, end) = line.split(' ').next()?.split_once('-')?;
    Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
}

/// Unlike `VmSize`, this leaves out an emulator's own mappings. It allocates.
pub fn address_space() -> usize {
    let maps = BufReader::new(File::open("/proc/self/maps").unwrap());
    maps.lines().filter_map(|line| range_of(&line.unwrap())).map(|range| range.len()).sum()
}

/// The entries in the kernel's table of mappings.
pub fn mappings() -> usize {
    let (mut maps, mut bytes, mut lines) = (File::open("/proc/self/maps").unwrap(), [0; 8 * KIB], 0);
    while let len @ 1.. = maps.read(&mut bytes).unwrap() {
        lines += bytes[..len].iter().filter(|&&byte| byte == b'\n').count();
    }
    lines
}

/// The `status` files of the helper threads. This allocates.
pub fn helpers() -> Vec<PathBuf> {
    let threads = fs::read_dir("/proc/self/task").unwrap().flatten().map(|task| task.path().join("status"));
    threads.filter(|status| field(status, "Name:", |name| Some(name == "grove-purge")) == Some(true)).collect()
}

/// Unlike a name, this shows a new thread as soon as it has been created.
pub fn threads() -> usize {
    field("/proc/self/status", "Threads:", |count| count.parse().ok()).unwrap()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}; {} KiB are resident", resident() / KIB);
        thread::sleep(Duration::from_millis(2));
    }
}

/// Whether no more is resident than `most` and a backlog too small to start purging. A slow
/// machine may leave one, if the rounds stop before the last frees.
pub fn is_purged_to(most: usize) -> bool {
    resident() <= most + 8 * MIB
}

#[track_caller]
pub fn wait_for_resident(most: usize) {
    wait_until("memory has gone back", || is_purged_to(most));
}

#[track_caller]
pub fn assert_resident_at_most(most: usize) {
    let resident = resident();
    assert!(resident <= most, "{} KiB are resident, and {} may be", resident / KIB, most / KIB);
}
