//! What one run measures, and the line of text that carries it to the driver.

use crate::Traffic;
use std::fmt;
use std::fs::File;
use std::hint::black_box;
use std::io::Read;
use std::time::Instant;

/// The figures of one run of one row. Those of memory cover the whole process.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    /// Wall-clock time of the work, without the making of its inputs.
    pub seconds: f64,
    /// Peak resident memory.
    pub peak_kib: u64,
    /// Resident memory when the work ends.
    pub rss_kib: u64,
    /// The part of that which no file backs.
    pub anon_kib: u64,
    /// What the structure under test holds by its own account, in rows that ask it. Otherwise zero.
    pub held_bytes: u64,
    /// A digest of the work, equal under every correct allocator.
    pub checksum: u64,
    pub traffic: Traffic,
}

impl Reading {
    /// Measures `work`, which returns its checksum. It makes no call to the allocator itself, since
    /// a call could prompt one to give memory back.
    ///
    /// # Panics
    ///
    /// If `/proc/self/status` does not give the figures.
    pub fn take(work: impl FnOnce() -> u64) -> Reading {
        let start = Instant::now();
        let checksum = black_box(work());
        let seconds = start.elapsed().as_secs_f64();
        let [peak_kib, rss_kib, anon_kib] =
            status_kib(["VmHWM:", "VmRSS:", "RssAnon:"]).map(|kib| kib.expect("the race needs /proc/self/status"));
        Reading { seconds, peak_kib, rss_kib, anon_kib, checksum, ..Reading::default() }
    }

    /// The inverse of `Display`.
    pub fn parse(line: &str) -> Option<Reading> {
        let mut fields = line.split_whitespace();
        let mut field = |key| fields.next()?.strip_prefix(key);
        Some(Reading {
            seconds: field("seconds=")?.parse().ok()?,
            peak_kib: field("peak_kib=")?.parse().ok()?,
            rss_kib: field("rss_kib=")?.parse().ok()?,
            anon_kib: field("anon_kib=")?.parse().ok()?,
            held_bytes: field("held_bytes=")?.parse().ok()?,
            checksum: u64::from_str_radix(field("checksum=")?, 16).ok()?,
            traffic: Traffic::parse(field("traffic=")?)?,
        })
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Reading { seconds, peak_kib, rss_kib, anon_kib, held_bytes, checksum, traffic } = self;
        write!(f, "seconds={seconds:.9} peak_kib={peak_kib} rss_kib={rss_kib} anon_kib={anon_kib} ")?;
        write!(f, "held_bytes={held_bytes} checksum={checksum:016x} traffic={}", traffic.to_text())
    }
}

fn status_kib<const N: usize>(keys: [&str; N]) -> [Option<u64>; N] {
    let mut buffer = [0; 4096];
    let len = File::open("/proc/self/status").and_then(|mut file| file.read(&mut buffer)).unwrap_or(0);
    let status = str::from_utf8(&buffer[..len]).unwrap_or_default();
    keys.map(|key| status.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_reading_parses_back() {
        let traffic = Traffic::parse("1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16").unwrap();
        assert_eq!((traffic.locks[1].private.nanos, traffic.busiest_counter), (12, 4));
        let reading = Reading {
            seconds: 0.125,
            peak_kib: 4096,
            rss_kib: 2048,
            anon_kib: 512,
            held_bytes: 9,
            checksum: u64::MAX,
            traffic,
        };
        assert_eq!(Reading::parse(&reading.to_string()), Some(reading));
    }

    #[test]
    fn a_truncated_line_is_no_reading() {
        assert_eq!(Reading::parse("seconds=0.1 peak_kib=12"), None);
    }
}
