//! One copy of each value, of any types.

use core::alloc::Layout;
use core::any::{TypeId, type_name};
use core::hash::{Hash, Hasher};
use core::{fmt, ops, ptr};

use super::counts::tally;
use super::entry::Entry;
use super::store::{Miss, Store};
use super::{Interned, Key, Seed, TypeCount};
use crate::arena::Arena;
use crate::base::raw::Addr;
use crate::typed::AllocError;

/// What is known of a value's type. The shape of an entry is the address of one; a type may have several.
struct Kind {
    id: fn() -> TypeId,
    name: fn() -> &'static str,
    size: usize,
    drop: unsafe fn(Entry),
}

impl Kind {
    #[inline(always)]
    fn of<T: 'static>() -> &'static Kind {
        /// # Safety
        /// The entry holds a `T`, which is not used again.
        unsafe fn drop<T>(entry: Entry) {
            // SAFETY: the caller's promise.
            unsafe { entry.value::<T>().drop_in_place() }
        }

        const { &Kind { id: TypeId::of::<T>, name: type_name::<T>, size: size_of::<T>(), drop: drop::<T> } }
    }

    /// # Safety
    /// The entry is that of a live uniquer.
    #[inline(always)]
    unsafe fn at(entry: Entry) -> &'static Kind {
        // SAFETY: the caller's promise.
        unsafe { &*Addr::new((*entry.header()).shape).ptr() }
    }
}

/// # Safety
/// The entry is that of a live uniquer.
#[inline(always)]
unsafe fn holds<T: Eq + 'static>(entry: Entry, value: &T) -> bool {
    // SAFETY: the caller's promise. The value is read only if it is a `T`.
    unsafe {
        let kind = Kind::at(entry);
        (ptr::eq(kind, Kind::of::<T>()) || (kind.id)() == TypeId::of::<T>()) && *entry.value::<T>() == *value
    }
}

/// A uniquer had no memory for a new value.
#[non_exhaustive]
pub struct InternError<T> {
    /// The value.
    pub value: T,
    /// Why there was no memory.
    pub cause: AllocError,
}

impl<T> fmt::Debug for InternError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InternError").field("cause", &self.cause).finish_non_exhaustive()
    }
}

impl<T> fmt::Display for InternError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "cannot intern a value of {}: {}", type_name::<T>(), self.cause)
    }
}

impl<T> std::error::Error for InternError<T> {}

/// Keeps one copy of each value, of any number of types, and drops them when it is dropped.
///
/// Any number of threads may use it at once. Finding a value that is there takes no lock. `Hash`,
/// `Eq` and `Drop` never run under one, so they may panic or use the same uniquer.
///
/// ```
/// use grove_alloc::{Key, Uniquer};
///
/// #[derive(Debug, Hash, PartialEq, Eq)]
/// enum Type {
///     Int,
///     Function(Vec<Key<Type>>),
/// }
///
/// let types = Uniquer::new();
/// let int = types.intern(Type::Int).key();
/// let add = types.intern(Type::Function(vec![int, int]));
/// assert_eq!(add, types.intern(Type::Function(vec![int; 2]))); // compares two addresses
/// assert_eq!(types[int], Type::Int);
/// ```
pub struct Uniquer(Store);

impl Uniquer {
    /// An empty uniquer in the current arena. It takes no memory until the first value.
    pub fn new() -> Uniquer {
        Uniquer::new_in(&Arena::current())
    }

    /// An empty uniquer that takes its memory from `arena`, and keeps that alive.
    pub fn new_in(arena: &Arena) -> Uniquer {
        Uniquer::with_seed(arena, Seed::random())
    }

    pub(crate) fn with_seed(arena: &Arena, seed: Seed) -> Uniquer {
        Uniquer(Store::new(arena, seed))
    }

    /// The arena that its memory comes from.
    pub fn arena(&self) -> &Arena {
        &self.0.arena
    }

    /// The one copy of `value`, which is dropped if an equal one is there. If the arena refuses
    /// memory, the process aborts, as in `Vec::push`.
    #[inline]
    pub fn intern<T: Hash + Eq + Send + Sync + 'static>(&self, value: T) -> Interned<'_, T> {
        self.try_intern(value).unwrap_or_else(|error| error.cause.raise())
    }

    /// The one copy of `value`, which is dropped if an equal one is there.
    ///
    /// # Errors
    /// If it is new, and there is no memory for it. The error holds the value.
    #[inline]
    pub fn try_intern<T: Hash + Eq + Send + Sync + 'static>(
        &self,
        value: T,
    ) -> Result<Interned<'_, T>, InternError<T>> {
        // SAFETY: the miss is this store's, and either way the entry holds a `T`.
        unsafe { self.find(&value).or_else(|miss| self.add(miss, value)).map(|entry| Interned::new(entry)) }
    }

    /// The copy of `value`, if it has been interned.
    #[inline]
    pub fn get<T: Hash + Eq + Send + Sync + 'static>(&self, value: &T) -> Option<Interned<'_, T>> {
        // SAFETY: the entry holds a `T`.
        self.find(value).ok().map(|entry| unsafe { Interned::new(entry) })
    }

    /// The value of a key, or `None` if the key is from elsewhere. Indexing panics then.
    #[inline]
    pub fn resolve<T>(&self, key: Key<T>) -> Option<Interned<'_, T>> {
        key.resolve(&self.0)
    }

    /// The number of values, of all types.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether nothing has been interned.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many values it holds of each type, the commonest first. It visits every value.
    pub fn counts(&self) -> Vec<TypeCount> {
        // SAFETY: the entries are live.
        let kinds = self.0.entries().map(|entry| unsafe { Kind::at(entry) });
        tally(kinds.map(|kind| ((kind.id)(), (kind.name)(), kind.size)))
    }

    #[inline(always)]
    fn find<T: Hash + Eq + 'static>(&self, value: &T) -> Result<Entry, (u64, Miss)> {
        let mut hasher = self.0.seed.hasher();
        (TypeId::of::<T>(), value).hash(&mut hasher);
        let hash = hasher.finish();
        // SAFETY: the store gives its own entries.
        self.0.find(hash, |entry| unsafe { holds(entry, value) }).map_err(|miss| (hash, miss))
    }

    /// # Safety
    /// `miss` came from [`Self::find`] on this uniquer.
    #[inline(never)]
    unsafe fn add<T: Eq + Send + Sync + 'static>(&self, miss: (u64, Miss), value: T) -> Result<Entry, InternError<T>> {
        let mut ours = None;
        let value = &*ours.insert(value);
        let (shape, bytes) = (Addr::of(Kind::of::<T>()).get(), (ptr::from_ref(value).cast(), Layout::new::<T>()));
        // SAFETY: the caller's promise, and the store gives its own entries.
        match unsafe { self.0.add(miss, shape, bytes, |entry| holds(entry, value)) } {
            Ok((entry, is_new)) => {
                if is_new {
                    // Other threads may be using the copy already. `mem::forget` would move the
                    // original, and moving a `Box` claims sole access to what it points at.
                    // SAFETY: it is a local variable.
                    unsafe { (&raw mut ours).write(None) };
                }
                Ok(entry)
            }
            Err(cause) => Err(InternError { value: ours.expect("it was inserted above"), cause }),
        }
    }
}

impl Drop for Uniquer {
    fn drop(&mut self) {
        /// Drops the rest if a destructor panics.
        struct DropGuard<I: Iterator<Item = Entry>>(I);

        impl<I: Iterator<Item = Entry>> DropGuard<I> {
            fn drop_values(&mut self) {
                for entry in &mut self.0 {
                    // SAFETY: the entry is live and comes once, and nothing borrows the uniquer.
                    unsafe { (Kind::at(entry).drop)(entry) };
                }
            }
        }

        impl<I: Iterator<Item = Entry>> Drop for DropGuard<I> {
            fn drop(&mut self) {
                self.drop_values();
            }
        }

        DropGuard(self.0.entries()).drop_values();
    }
}

impl Default for Uniquer {
    fn default() -> Self {
        Uniquer::new()
    }
}

impl<T: 'static> ops::Index<Key<T>> for Uniquer {
    type Output = T;

    #[inline]
    fn index(&self, key: Key<T>) -> &T {
        key.expect_in(&self.0, "uniquer").value()
    }
}

impl fmt::Debug for Uniquer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Uniquer").field("arena", self.arena()).field("len", &self.len()).finish()
    }
}
