//! Regions: bump allocation, freed as a whole.

#[cfg(feature = "allocator-api2")]
mod allocator;
mod boxed;
mod destructors;
mod extent;
mod slices;
mod space;
mod store;
mod tails;
mod values;

use core::fmt;

pub use boxed::RegionBox;
pub use slices::Zeroable;

use self::destructors::Destructors;
use self::space::Space;
use crate::arena::Arena;

/// Memory that is handed out by moving a pointer, and freed all at once.
///
/// Its chunks come from an arena, whichever allocator is the global one. So they count in that
/// arena's figures and obey its limits.
///
/// ```
/// let mut region = grove_alloc::Region::new();
/// let name = region.alloc_str("main");
/// let call = region.alloc((&*name, 2));
/// assert_eq!(*call, ("main", 2));
/// region.reset();
/// assert_eq!(region.stats().used_bytes, 0);
/// ```
///
/// # Destructors
///
/// **[`alloc`](Self::alloc) never drops its value.** It takes any type, even one that borrows, and
/// what that borrows may be gone by the time of the reset.
///
/// | Call | Takes | The value is dropped |
/// |---|---|---|
/// | [`alloc_owned`](Self::alloc_owned) | `T: Send + 'static` | with the region's contents, newest first |
/// | [`alloc_box`](Self::alloc_box) | any `T` | with its box |
/// | `alloc`, `alloc_with`, slices | any `T` | never |
///
/// A value that has a destructor and goes the last way is counted in
/// [`RegionStats::undropped_values`], and a debug build names the call on stderr. Wrap it in
/// `ManuallyDrop` if the leak is meant.
///
/// # Failure
///
/// Like `Vec::push`, a call panics if its size overflows, and aborts if memory is refused. Each has
/// a `try_` form that gives an [`AllocError`](crate::AllocError) and leaves the region usable.
///
/// # Threads
///
/// A region is `Send`, but one that is in use cannot move:
///
/// ```compile_fail,E0505
/// let region = grove_alloc::Region::new();
/// let local = region.alloc_box(std::rc::Rc::new(7));
/// std::thread::spawn(move || drop(region));
/// ```
///
/// It is not `Sync`:
///
/// ```compile_fail,E0277
/// let region = grove_alloc::Region::new();
/// std::thread::scope(|threads| drop(threads.spawn(|| *region.alloc(7))));
/// ```
pub struct Region {
    /// Declared first, so that they run before the space goes, and it goes even if one panics.
    destructors: Destructors,
    space: Space,
}

// SAFETY: a region that can move is not borrowed. So it has no scopes, and the only values in it
// that will be touched again are those of `alloc_owned`, which are `Send`. A scope never moves.
unsafe impl Send for Region {}

// The program's code runs only while a region is in a consistent state.
impl core::panic::UnwindSafe for Region {}
impl core::panic::RefUnwindSafe for Region {}

impl Region {
    /// Makes a region in the arena that is current now. It takes no memory until it is used.
    #[inline]
    pub fn new() -> Region {
        Region::over(Space::new(Arena::current()))
    }

    /// Makes a region in `arena`, and keeps a handle to that.
    #[inline]
    pub fn new_in(arena: &Arena) -> Region {
        Region::over(Space::new(arena.clone()))
    }

    #[inline]
    fn over(space: Space) -> Region {
        Region { destructors: Destructors::default(), space }
    }

    /// The arena that the chunks come from.
    pub fn arena(&self) -> &Arena {
        &self.space.store().arena
    }

    /// Drops the values of [`alloc_owned`](Self::alloc_owned), and frees everything. The chunks are
    /// kept for reuse. If a destructor panics, the others run, and the memory waits for the next reset.
    ///
    /// No reference outlives it:
    ///
    /// ```compile_fail,E0502
    /// let mut region = grove_alloc::Region::new();
    /// let name = region.alloc_str("main");
    /// region.reset();
    /// println!("{name}");
    /// ```
    ///
    /// Nor does one outlive the region:
    ///
    /// ```compile_fail,E0597
    /// let name = {
    ///     let region = grove_alloc::Region::new();
    ///     region.alloc_str("main")
    /// };
    /// ```
    #[inline]
    pub fn reset(&mut self) {
        self.destructors.run();
        self.space.rewind();
    }

    /// Runs `f` with a region whose contents are freed when it returns or panics.
    ///
    /// The scope uses this region's free memory, and gives it back. This region stays usable
    /// meanwhile: to make a value outlive the scope, copy it up.
    ///
    /// ```
    /// let function = grove_alloc::Region::new();
    /// let name = function.alloc_str("area");
    /// let label = function.scope(|statement| {
    ///     let draft = statement.alloc_str(name);
    ///     draft.make_ascii_uppercase();
    ///     function.alloc_str(draft)
    /// });
    /// assert_eq!((&*name, &*label), ("area", "AREA"));
    /// assert_eq!(function.stats().used_bytes, 8);
    /// ```
    ///
    /// A reference cannot leave a scope through a variable:
    ///
    /// ```compile_fail,E0521
    /// let mut kept = None;
    /// grove_alloc::Region::new().scope(|scratch| kept = Some(scratch.alloc(7)));
    /// ```
    ///
    /// Nor inside a value of an outer scope:
    ///
    /// ```compile_fail,E0521
    /// grove_alloc::Region::new().scope(|function| {
    ///     let slot = function.alloc(None);
    ///     function.scope(|statement| *slot = Some(statement.alloc(7)));
    /// });
    /// ```
    ///
    /// Nor as the result:
    ///
    /// ```compile_fail
    /// grove_alloc::Region::new().scope(|scratch| scratch.alloc(7)); // lifetime may not live long enough
    /// ```
    ///
    /// And the region cannot be reset under it:
    ///
    /// ```compile_fail,E0502
    /// let mut region = grove_alloc::Region::new();
    /// region.scope(|_| region.reset());
    /// ```
    #[inline]
    pub fn scope<R>(&self, f: impl FnOnce(&Region) -> R) -> R {
        // SAFETY: `f` gets only a shared reference, so it cannot move, swap or forget the scope.
        let scope = Region::over(unsafe { self.space.lend() });
        let result = f(&scope);
        // SAFETY: `result` cannot borrow from the scope, which is forgotten.
        if scope.destructors.is_empty() && unsafe { scope.space.try_close() } {
            core::mem::forget(scope);
        }
        result
    }

    /// Tells whether the address lies in memory that this region has handed out, or in the padding
    /// there. What a scope hands out is not its parent's. It takes time in proportion to the chunks.
    ///
    /// A value of size zero lies nowhere, so the answer for one means nothing.
    pub fn contains<T: ?Sized>(&self, ptr: *const T) -> bool {
        self.space.contains(ptr.addr())
    }

    /// The region's figures. It takes time in proportion to the chunks.
    pub fn stats(&self) -> RegionStats {
        self.space.stats()
    }
}

impl Default for Region {
    fn default() -> Region {
        Region::new()
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Region").field("arena", &self.arena().name()).field("stats", &self.stats()).finish()
    }
}

/// What a region holds; see [`Region::stats`]. Memory that an open scope holds counts to the scope.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct RegionStats {
    /// The sum of the next four. With no scope open, it is what the region adds to its arena's `live_bytes`.
    pub held_bytes: usize,
    /// What has been handed out, at the sizes that were asked for.
    pub used_bytes: usize,
    /// What can still be handed out: the rest of the current chunk, tails and spare chunks.
    pub available_bytes: usize,
    /// What was skipped to align blocks.
    pub padding_bytes: usize,
    /// Two words for each chunk, and the tails that are shorter than that.
    pub overhead_bytes: usize,
    /// How many values have been placed where their destructors never run, in the whole life of the
    /// region and of its scopes.
    pub undropped_values: usize,
}
