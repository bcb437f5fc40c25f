//! The contestants.

/// An allocator, which has a binary of its name in `src/bin` or `peers/src/bin`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Allocator {
    Glibc,
    Mimalloc,
    Jemalloc,
    Snmalloc,
    Grove,
    /// jemalloc with its background threads, the fair peer for idle memory.
    JemallocBg,
}

impl Allocator {
    /// Those with default settings, in the order of the columns.
    pub const DEFAULTS: [Self; 5] = [Self::Glibc, Self::Mimalloc, Self::Jemalloc, Self::Snmalloc, Self::Grove];
    pub const ALL: [Self; 6] =
        [Self::Glibc, Self::Mimalloc, Self::Jemalloc, Self::JemallocBg, Self::Snmalloc, Self::Grove];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Glibc => "glibc",
            Self::Mimalloc => "mimalloc",
            Self::Jemalloc => "jemalloc",
            Self::JemallocBg => "jemalloc-bg",
            Self::Snmalloc => "snmalloc",
            Self::Grove => "grove",
        }
    }
}
