//! What can go wrong with an arena.

use core::fmt;
use std::error::Error;

use crate::base::units::Bytes;

/// An arena has held more than its limit; see [`Arena::check_limit`](super::Arena::check_limit).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LimitExceeded {
    /// The name of the arena with the limit: the one that was checked, or an ancestor.
    pub arena: String,
    /// The limit, in bytes.
    pub limit: usize,
}

impl fmt::Display for LimitExceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "arena {:?} has passed its limit of {}", self.arena, Bytes(self.limit))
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
    /// The value that it was given.
    pub value: usize,
    pub(super) rule: Rule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    Between(usize, usize),
    AtMostHardLimit(usize),
    AtLeastLimit(usize),
}

impl fmt::Display for InvalidSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "arena {:?} cannot have a {} of {} bytes: ", self.arena, self.setting, self.value)?;
        match self.rule {
            Rule::Between(least, most) => write!(f, "it must be from {} to {}", Bytes(least), Bytes(most)),
            Rule::AtMostHardLimit(hard) => write!(f, "the hard_limit of {hard} bytes would always come first"),
            Rule::AtLeastLimit(soft) => write!(f, "the limit of {soft} bytes could never be passed"),
        }
    }
}

impl Error for InvalidSetting {}
