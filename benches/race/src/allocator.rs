//! The contestants.

/// An allocator, which has a binary of its name in `src/bin` or `peers/src/bin`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Allocator {
    Glibc,
    Mimalloc,
    Jemalloc,
    Snmalloc,
    Grove,
}

impl Allocator {
    /// In the order of the columns.
    pub const ALL: [Self; 5] = [Self::Glibc, Self::Mimalloc, Self::Jemalloc, Self::Snmalloc, Self::Grove];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Glibc => "glibc",
            Self::Mimalloc => "mimalloc",
            Self::Jemalloc => "jemalloc",
            Self::Snmalloc => "snmalloc",
            Self::Grove => "grove",
        }
    }
}
