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

/// The settings of an arena to be; see [`Arena::builder`].
#[derive(Clone)]
#[must_use = "a builder makes nothing until `build` is called"]
pub struct ArenaBuilder {
    name: Name,
    parent: Arena,
    /// It keeps the heir in the settings alive.
    heir: Option<Arena>,
    settings: Settings,
}

// As for an arena.
impl core::panic::UnwindSafe for ArenaBuilder {}
impl core::panic::RefUnwindSafe for ArenaBuilder {}

impl core::fmt::Debug for ArenaBuilder {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        let Settings { page_size, bounds, is_sheddable, .. } = &self.settings;
        let mut builder = f.debug_struct("ArenaBuilder");
        builder.field("name", &self.name.get()).field("parent", &self.parent).field("leftovers_to", &self.heir);
        builder.field("page_size", page_size).field("limits", bounds).field("sheddable", is_sheddable).finish()
    }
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
        ArenaBuilder { name: Name::new(name), parent: Arena::root(), heir: None, settings }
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

    /// A limit that sheds the largest descendants; see [`Arena::set_shared_limit`].
    #[inline]
    pub fn shared_limit(mut self, bytes: usize) -> ArenaBuilder {
        self.settings.bounds.shared = Some(bytes);
        self
    }

    /// Lets a shared limit or the memory limit shed this arena. It suits a job that calls
    /// [`check_limit`](Arena::check_limit); [`within_limit`](super::FutureExt::within_limit) implies it.
    #[inline]
    pub fn sheddable(mut self) -> ArenaBuilder {
        self.settings.is_sheddable = true;
        self
    }

    /// Has the arena merge into `ancestor`, and not into its parent.
    ///
    /// That keeps a logger's buffer or a shared map, which a request happened to grow, off its tenant's account.
    #[inline]
    pub fn leftovers_to(mut self, ancestor: &Arena) -> ArenaBuilder {
        self.settings.heir = Some(self.heir.insert(ancestor.clone()).0.node());
        self
    }

    /// Makes the arena.
    ///
    /// # Errors
    /// If the page size is out of range, a limit is above the hard limit, or the leftovers would go to an
    /// arena that is not an ancestor.
    pub fn build(self) -> Result<Arena, InvalidSetting> {
        let name = self.name.get();
        match self.settings {
            Settings { page_size: Some(bytes), .. } if !(UNIT..=LARGEST_PAGE).contains(&bytes) => {
                Err(invalid(name, "page_size", bytes, Rule::Between(UNIT, LARGEST_PAGE)))
            }
            Settings { bounds: Bounds { soft: Some(soft), hard: Some(hard), .. }, .. } if soft > hard => {
                Err(invalid(name, "limit", soft, Rule::AtMostHardLimit(hard)))
            }
            Settings { bounds: Bounds { shared: Some(shared), hard: Some(hard), .. }, .. } if shared > hard => {
                Err(invalid(name, "shared_limit", shared, Rule::AtMostHardLimit(hard)))
            }
            Settings { heir: Some(heir), .. } if !self.parent.0.node().ancestors().any(|node| node == heir) => {
                Err(invalid(name, "leftovers_to", 0, Rule::Ancestor(thread::internal(|| heir.name().to_owned()))))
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
