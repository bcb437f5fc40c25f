//! One copy of each string.

use core::alloc::Layout;
use core::hash::Hasher;
use core::{fmt, ops, slice};

use super::counts::tally;
use super::decimal::with_decimal;
use super::entry::Entry;
use super::store::{Miss, Store};
use super::{Integer, Interned, Key, Seed, TypeCount};
use crate::arena::Arena;
use crate::typed::AllocError;
use crate::typed::blocks::or_raise;

/// The shape of an entry is twice its length, plus one of these.
#[derive(Clone, Copy)]
enum Kind {
    Str = 0,
    Bytes = 1,
}

#[inline(always)]
fn shape(bytes: &[u8], kind: Kind) -> usize {
    bytes.len() * 2 + kind as usize
}

/// # Safety
/// The entry is that of an interner which lives for `'a`.
#[inline(always)]
pub(super) unsafe fn bytes_of<'a>(entry: Entry) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(entry.value(), (*entry.header()).shape / 2) }
}

/// # Safety
/// The entry is that of a live interner.
#[inline(always)]
unsafe fn holds(entry: Entry, bytes: &[u8], kind: Kind) -> bool {
    // SAFETY: the caller's promise. Equal shapes have equal lengths.
    unsafe {
        (*entry.header()).shape == shape(bytes, kind)
            && slice::from_raw_parts(entry.value::<u8>(), bytes.len()) == bytes
    }
}

/// Keeps one copy of each string and byte string, until it is dropped.
///
/// Any number of threads may use it at once. Finding a string that is there takes no lock and
/// writes nothing.
///
/// ```
/// let names = grove_alloc::Interner::new();
/// let main = names.intern("main");
/// assert_eq!(main, names.intern(&String::from("main"))); // compares two addresses
/// assert_eq!(names.intern_int(-7), names.intern("-7"));
///
/// let key = main.key(); // borrows nothing
/// assert_eq!(&names[key], "main");
/// assert_eq!(grove_alloc::Interner::new().resolve(key), None);
/// ```
pub struct Interner(Store);

impl Interner {
    /// An empty interner in the current arena. It takes no memory until the first string.
    pub fn new() -> Interner {
        Interner::new_in(&Arena::current())
    }

    /// An empty interner that takes its memory from `arena`, and keeps that alive.
    pub fn new_in(arena: &Arena) -> Interner {
        Interner(Store::new(arena, Seed::random()))
    }

    /// The arena that its memory comes from.
    pub fn arena(&self) -> &Arena {
        &self.0.arena
    }

    /// The one copy of `text`. If the arena refuses memory, the process aborts, as in `Vec::push`.
    #[inline]
    pub fn intern(&self, text: &str) -> Interned<'_, str> {
        or_raise(self.try_intern(text))
    }

    /// The one copy of `text`.
    ///
    /// # Errors
    /// If it is new, and there is no memory for it.
    #[inline]
    pub fn try_intern(&self, text: &str) -> Result<Interned<'_, str>, AllocError> {
        // SAFETY: an entry of this kind holds a string.
        self.entry(text.as_bytes(), Kind::Str).map(|entry| unsafe { Interned::new(entry) })
    }

    /// Like [`intern`](Self::intern), for bytes. They are kept apart from a string that has the same.
    #[inline]
    pub fn intern_bytes(&self, bytes: &[u8]) -> Interned<'_, [u8]> {
        or_raise(self.try_intern_bytes(bytes))
    }

    /// The one copy of `bytes`.
    ///
    /// # Errors
    /// If they are new, and there is no memory for them.
    #[inline]
    pub fn try_intern_bytes(&self, bytes: &[u8]) -> Result<Interned<'_, [u8]>, AllocError> {
        // SAFETY: the entry holds bytes.
        self.entry(bytes, Kind::Bytes).map(|entry| unsafe { Interned::new(entry) })
    }

    /// Like [`intern`](Self::intern), for the decimal text of `number`.
    pub fn intern_int(&self, number: impl Integer) -> Interned<'_, str> {
        or_raise(self.try_intern_int(number))
    }

    /// The one copy of the decimal text of `number`.
    ///
    /// # Errors
    /// If it is new, and there is no memory for it.
    pub fn try_intern_int(&self, number: impl Integer) -> Result<Interned<'_, str>, AllocError> {
        with_decimal(number, |text| self.try_intern(text))
    }

    /// The copy of `text`, if it has been interned.
    #[inline]
    pub fn get(&self, text: &str) -> Option<Interned<'_, str>> {
        // SAFETY: an entry of this kind holds a string.
        self.find(text.as_bytes(), Kind::Str).ok().map(|entry| unsafe { Interned::new(entry) })
    }

    /// The copy of `bytes`, if they have been interned.
    #[inline]
    pub fn get_bytes(&self, bytes: &[u8]) -> Option<Interned<'_, [u8]>> {
        // SAFETY: the entry holds bytes.
        self.find(bytes, Kind::Bytes).ok().map(|entry| unsafe { Interned::new(entry) })
    }

    /// The value of a key, or `None` if the key is from elsewhere. Indexing panics then.
    #[inline]
    pub fn resolve<T: ?Sized>(&self, key: Key<T>) -> Option<Interned<'_, T>> {
        key.resolve(&self.0)
    }

    /// The number of strings and byte strings.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether nothing has been interned.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many it holds of `str` and of `[u8]`, the commoner first. It visits every value.
    pub fn counts(&self) -> Vec<TypeCount> {
        // SAFETY: the entries are live.
        let shapes = self.0.entries().map(|entry| unsafe { (*entry.header()).shape });
        tally(shapes.map(|shape| (shape % 2, if shape % 2 == Kind::Str as usize { "str" } else { "[u8]" }, shape / 2)))
    }

    #[inline(always)]
    fn find(&self, bytes: &[u8], kind: Kind) -> Result<Entry, (u64, Miss)> {
        let mut hasher = self.0.seed.hasher();
        hasher.write(bytes);
        let hash = hasher.finish();
        // SAFETY: the store gives its own entries.
        self.0.find(hash, |entry| unsafe { holds(entry, bytes, kind) }).map_err(|miss| (hash, miss))
    }

    #[inline(always)]
    fn entry(&self, bytes: &[u8], kind: Kind) -> Result<Entry, AllocError> {
        // SAFETY: the miss is this store's.
        self.find(bytes, kind).or_else(|miss| unsafe { self.add(miss, bytes, kind) })
    }

    /// # Safety
    /// `miss` came from [`Self::find`] on this interner.
    #[inline(never)]
    unsafe fn add(&self, miss: (u64, Miss), bytes: &[u8], kind: Kind) -> Result<Entry, AllocError> {
        let value = (bytes.as_ptr(), Layout::for_value(bytes));
        // SAFETY: the caller's promise, and the store gives its own entries.
        let (entry, _) = unsafe { self.0.add(miss, shape(bytes, kind), value, |entry| holds(entry, bytes, kind)) }?;
        Ok(entry)
    }
}

impl Default for Interner {
    fn default() -> Self {
        Interner::new()
    }
}

impl ops::Index<Key<str>> for Interner {
    type Output = str;

    #[inline]
    fn index(&self, key: Key<str>) -> &str {
        key.expect_in(&self.0, "interner").as_str()
    }
}

impl ops::Index<Key<[u8]>> for Interner {
    type Output = [u8];

    #[inline]
    fn index(&self, key: Key<[u8]>) -> &[u8] {
        key.expect_in(&self.0, "interner").as_bytes()
    }
}

impl fmt::Debug for Interner {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Interner").field("arena", self.arena()).field("len", &self.len()).finish()
    }
}
