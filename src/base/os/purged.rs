/// What became of a range that was given back to the OS.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Purged {
    /// Its memory went back, and it reads as zero.
    Zeroed,
    /// Its memory went back, and it holds anything. `os::reuse` comes before its next use.
    #[allow(dead_code, reason = "only some systems purge like this")]
    Dropped,
    /// It may still be in memory. Each page is as it was, or zero.
    Refused,
}
