//! References to interned values, and keys for them.

use core::any::type_name;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::marker::PhantomData;
use core::ops::Deref;

use super::entry::{Entry, Owner};
use super::interner::bytes_of;
use super::store::Store;

/// The one copy of a value in an [`Interner`](super::Interner) or a [`Uniquer`](super::Uniquer).
///
/// It is the size of a pointer, and is compared and hashed by address. So equal values from
/// different owners are not equal. It borrows its owner:
///
/// ```compile_fail,E0505
/// let names = grove_alloc::Interner::new();
/// let name = names.intern("main");
/// drop(names);
/// println!("{name}");
/// ```
pub struct Interned<'a, T: ?Sized> {
    entry: Entry,
    value: PhantomData<&'a T>,
}

impl<T: ?Sized> Interned<'_, T> {
    /// # Safety
    /// The entry holds a `T`, and its store is borrowed for the lifetime.
    #[inline(always)]
    pub(super) unsafe fn new(entry: Entry) -> Self {
        Interned { entry, value: PhantomData }
    }

    /// A name for the value that borrows nothing. Only its owner turns it back into the value.
    #[inline]
    pub fn key(self) -> Key<T> {
        // SAFETY: the store is borrowed.
        Key { owner: unsafe { (*self.entry.header()).owner }, entry: self.entry, value: PhantomData }
    }
}

impl<'a, T> Interned<'a, T> {
    /// The value, for as long as the uniquer is borrowed.
    #[inline]
    pub fn value(self) -> &'a T {
        // SAFETY: the entry holds a `T`, and the store is borrowed.
        unsafe { &*self.entry.value() }
    }
}

impl<'a> Interned<'a, str> {
    /// The string, for as long as the interner is borrowed.
    #[inline]
    pub fn as_str(self) -> &'a str {
        // SAFETY: the entry is an interner's, which is borrowed, and it holds a copy of a string.
        unsafe { str::from_utf8_unchecked(bytes_of(self.entry)) }
    }
}

impl<'a> Interned<'a, [u8]> {
    /// The bytes, for as long as the interner is borrowed.
    #[inline]
    pub fn as_bytes(self) -> &'a [u8] {
        // SAFETY: the entry is an interner's, which is borrowed.
        unsafe { bytes_of(self.entry) }
    }
}

impl<T> Deref for Interned<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.value()
    }
}

impl Deref for Interned<'_, str> {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl Deref for Interned<'_, [u8]> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Interned<'_, T>
where
    Self: Deref<Target = T>,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Interned<'_, T>
where
    Self: Deref<Target = T>,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// Names an interned value without borrowing its owner; see [`Interned::key`].
///
/// Keys are equal if they name the same value of the same owner. So an interned value can hold the
/// keys of others, and derive `Hash` and `Eq`.
pub struct Key<T: ?Sized> {
    owner: Owner,
    entry: Entry,
    value: PhantomData<fn() -> *const T>,
}

impl<T: ?Sized> Key<T> {
    #[inline]
    pub(super) fn resolve(self, store: &Store) -> Option<Interned<'_, T>> {
        // SAFETY: no other store has had this owner, so the key came from an `Interned<T>` of this one.
        (self.owner == store.owner).then(|| unsafe { Interned::new(self.entry) })
    }

    #[inline]
    #[track_caller]
    pub(super) fn expect_in<'a>(self, store: &'a Store, tool: &str) -> Interned<'a, T> {
        let Some(value) = self.resolve(store) else {
            panic!("a key of {} is not from this {tool} in arena {:?}", type_name::<T>(), store.arena.name())
        };
        value
    }
}

impl<T: ?Sized> fmt::Debug for Key<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({:p})", self.entry.value::<u8>())
    }
}

/// Deriving these would ask the same of `T`.
macro_rules! by_identity {
    ($type:ty: $($field:ident),+) => {
        impl<T: ?Sized> Clone for $type {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T: ?Sized> Copy for $type {}

        impl<T: ?Sized> PartialEq for $type {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                $(self.$field == other.$field)&&+
            }
        }

        impl<T: ?Sized> Eq for $type {}

        impl<T: ?Sized> Hash for $type {
            #[inline]
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.entry.hash(state);
            }
        }
    };
}

by_identity!(Interned<'_, T>: entry);
by_identity!(Key<T>: entry, owner);
