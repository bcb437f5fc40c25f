//! What one run measures, and the line of text that carries it to the driver.

use std::fmt;
use std::hint::black_box;
use std::time::Instant;

/// The figures of one run of one row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// Wall-clock time of the work, without the making of its inputs.
    pub seconds: f64,
    /// Peak resident memory of the whole process.
    pub peak_kib: u64,
    /// A digest of the work, equal under every correct allocator.
    pub checksum: u64,
}

impl Reading {
    /// Measures `work`, which returns its checksum.
    ///
    /// # Panics
    ///
    /// If `/proc/self/status` does not give the peak RSS.
    pub fn take(work: impl FnOnce() -> u64) -> Reading {
        let start = Instant::now();
        let checksum = black_box(work());
        Reading {
            seconds: start.elapsed().as_secs_f64(),
            peak_kib: status_kib("VmHWM:").expect("the race needs VmHWM in /proc/self/status"),
            checksum,
        }
    }

    /// The inverse of `Display`.
    pub fn parse(line: &str) -> Option<Reading> {
        let mut fields = line.split_whitespace();
        let mut field = |key| fields.next()?.strip_prefix(key);
        Some(Reading {
            seconds: field("seconds=")?.parse().ok()?,
            peak_kib: field("peak_kib=")?.parse().ok()?,
            checksum: u64::from_str_radix(field("checksum=")?, 16).ok()?,
        })
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "seconds={:.6} peak_kib={} checksum={:016x}", self.seconds, self.peak_kib, self.checksum)
    }
}

fn status_kib(key: &str) -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let value = status.lines().find_map(|line| line.strip_prefix(key))?;
    value.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_reading_parses_back() {
        let reading = Reading { seconds: 0.125, peak_kib: 4096, checksum: u64::MAX };
        assert_eq!(Reading::parse(&reading.to_string()), Some(reading));
    }

    #[test]
    fn a_truncated_line_is_no_reading() {
        assert_eq!(Reading::parse("seconds=0.1 peak_kib=12"), None);
    }
}
