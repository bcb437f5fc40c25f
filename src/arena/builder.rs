//! Making an arena with settings.

use super::errors::Rule;
use super::{Arena, InvalidSetting};
use crate::engine::heap::Site;
use crate::engine::page::UNIT;
use crate::engine::tree::{Bounds, Node, Settings};
use crate::engine::{oom, thread};

const LARGEST_PAGE: usize = 1 << 30;
const INLINE_NAME: usize = 46;

/// A name that is copied, usually without allocating, so that the builder borrows nothing.
#[derive(Clone)]
enum Name {
    Inline([u8; INLINE_NAME], u8),
    Boxed(Box<str>),
}

impl Name {
    #[inline]
    fn new(name: &str) -> Name {
        let mut bytes = [0; INLINE_NAME];
        match bytes.get_mut(..name.len()) {
            Some(start) => start.copy_from_slice(name.as_bytes()),
            None => return Name::Boxed(thread::internal(|| name.into())),
        }
        Name::Inline(bytes, name.len() as u8)
    }

    fn get(&self) -> &str {
        match self {
            // SAFETY: `new` copied a string of this length.
            Name::Inline(bytes, len) => unsafe { core::str::from_utf8_unchecked(&bytes[..usize::from(*len)]) },
            Name::Boxed(name) => name,
        }
    }
}

impl core::fmt::Debug for Name {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        self.get().fmt(f)
    }
}

/// The settings of an arena to be; see [`Arena::builder`].
#[derive(Clone, Debug)]
#[must_use = "a builder makes nothing until `build` is called"]
pub struct ArenaBuilder {
    name: Name,
    parent: Arena,
    settings: Settings,
}

impl Arena {
    /// Starts to describe an arena that has a parent, a page size or limits.
    ///
    /// ```
    /// # fn main() -> Result<(), grove_alloc::InvalidSetting> {
    /// use grove_alloc::Arena;
    ///
    /// let server = Arena::new("server");
    /// let query = Arena::builder("query").parent(&server).limit(64 << 20).build()?;
    /// assert_eq!(query.limit(), Some(64 << 20));
    /// # Ok(()) }
    /// ```
    #[inline]
    #[track_caller]
    pub fn builder(name: &str) -> ArenaBuilder {
        let settings = Settings { site: Site::of_caller(), ..Settings::default() };
        ArenaBuilder { name: Name::new(name), parent: Arena::root(), settings }
    }

    pub(super) fn child_with(&self, name: &str, settings: &Settings) -> Arena {
        let shard = thread::with(|thread| thread.shard());
        Arena(oom::retry_or_abort(Node::layout(name.len()), || self.0.child(name, settings, shard)))
    }
}

impl ArenaBuilder {
    /// The arena that this one counts to and merges into. It is the root by default.
    #[inline]
    pub fn parent(self, parent: &Arena) -> ArenaBuilder {
        ArenaBuilder { parent: parent.clone(), ..self }
    }

    /// The largest slab that the arena takes at once, from 4 KiB to 1 GiB. It is the parent's by
    /// default, and the root's is 64 KiB.
    ///
    /// It is a hint: a slab holds at least one block, and no slab is longer than 256 KiB.
    #[inline]
    pub fn page_size(mut self, bytes: usize) -> ArenaBuilder {
        self.settings.page_size = Some(bytes);
        self
    }

    /// A limit that never fails an allocation; see [`Arena::set_limit`].
    #[inline]
    pub fn limit(mut self, bytes: usize) -> ArenaBuilder {
        self.settings.bounds.soft = Some(bytes);
        self
    }

    /// A limit that fails allocations; see [`Arena::set_hard_limit`].
    #[inline]
    pub fn hard_limit(mut self, bytes: usize) -> ArenaBuilder {
        self.settings.bounds.hard = Some(bytes);
        self
    }

    /// Makes the arena.
    ///
    /// # Errors
    /// If the page size is out of range, or the limit is above the hard limit.
    pub fn build(self) -> Result<Arena, InvalidSetting> {
        let name = self.name.get();
        match self.settings {
            Settings { page_size: Some(bytes), .. } if !(UNIT..=LARGEST_PAGE).contains(&bytes) => {
                Err(invalid(name, "page_size", bytes, Rule::Between(UNIT, LARGEST_PAGE)))
            }
            Settings { bounds: Bounds { soft: Some(soft), hard: Some(hard) }, .. } if soft > hard => {
                Err(invalid(name, "limit", soft, Rule::AtMostHardLimit(hard)))
            }
            _ => Ok(self.parent.child_with(name, &self.settings)),
        }
    }
}

#[cold]
pub(super) fn invalid(name: &str, setting: &'static str, value: usize, rule: Rule) -> InvalidSetting {
    let arena = thread::internal(|| if name.is_empty() { Node::ANONYMOUS } else { name }.to_owned());
    InvalidSetting { arena, setting, value, rule }
}
