//! What can go wrong with an arena.

use core::fmt;
use std::error::Error;

use crate::base::units::Bytes;

/// An arena has held more than its limit, or has been shed; see [`Arena::check_limit`](super::Arena::check_limit).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LimitExceeded {
    /// The name of the arena with the limit, or that was shed: the one that was checked, or an ancestor.
    pub arena: String,
    /// The limit, in bytes.
    pub limit: usize,
    pub(super) is_shared: bool,
    /// What [`Arena::check_room`](super::Arena::check_room) was asked for, if nothing has been passed yet.
    pub(super) wanted: Option<usize>,
}

impl LimitExceeded {
    /// Whether the limit is a shared one or the memory limit, so that the same work may succeed later.
    pub fn is_shared(&self) -> bool {
        self.is_shared
    }
}

impl fmt::Display for LimitExceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (arena, limit) = (&self.arena, Bytes(self.limit));
        match (self.wanted.map(Bytes), self.is_shared) {
            (None, false) => write!(f, "arena {arena:?} has passed its limit of {limit}"),
            (None, true) => write!(f, "arena {arena:?} was shed to keep a shared limit of {limit}"),
            (Some(more), false) => write!(f, "arena {arena:?} has no room for {more} under its limit of {limit}"),
            (Some(more), true) => write!(f, "arena {arena:?} has no room for {more} under a shared limit of {limit}"),
        }
    }
}

impl Error for LimitExceeded {}

/// [`Arena::release`](super::Arena::release) refused, and freed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ArenaBusy {
    /// The name of the arena that was to be released.
    pub arena: String,
    /// The name of the arena in its subtree that a thread was inside. `None` for the root, which
    /// is never released.
    pub occupied: Option<String>,
}

impl fmt::Display for ArenaBusy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "arena {:?} cannot be released: ", self.arena)?;
        match &self.occupied {
            Some(occupied) => write!(f, "a thread is inside {occupied:?}"),
            None => write!(f, "it is the root"),
        }
    }
}

impl Error for ArenaBusy {}

/// A setting of an arena that makes no sense.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct InvalidSetting {
    /// The name of the arena.
    pub arena: String,
    /// The name of the setting, such as `page_size`.
    pub setting: &'static str,
    /// The value that it was given, if that is a number.
    pub value: usize,
    pub(super) rule: Rule,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    /// The name of an arena that is not one.
    Ancestor(String),
    AtLeastSharedLimit(usize),
    Between(usize, usize),
    AtMostHardLimit(usize),
    AtLeastLimit(usize),
}

impl fmt::Display for InvalidSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "arena {:?} cannot have ", self.arena)?;
        if !matches!(self.rule, Rule::Ancestor(_)) {
            write!(f, "a {} of {} bytes: ", self.setting, self.value)?;
        }
        match self.rule {
            Rule::Ancestor(ref other) => write!(f, "its leftovers go to {other:?}: that is not one of its ancestors"),
            Rule::AtLeastSharedLimit(shared) => write!(f, "the shared_limit of {shared} bytes could never be passed"),
            Rule::Between(least, most) => write!(f, "it must be from {} to {}", Bytes(least), Bytes(most)),
            Rule::AtMostHardLimit(hard) => write!(f, "the hard_limit of {hard} bytes would always come first"),
            Rule::AtLeastLimit(soft) => write!(f, "the limit of {soft} bytes could never be passed"),
        }
    }
}

impl Error for InvalidSetting {}
