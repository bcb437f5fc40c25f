//! Objects of one type, at stable addresses and in order.

mod array;
mod census;
mod check;
mod errors;
mod id;
mod insert;
mod label;
mod order;
mod plain;
mod slots;
mod stamps;
mod sweep;
mod traverse;

use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{fmt, ops};

pub use census::PoolReport;
pub(crate) use census::census;
use census::{Record, Registration};
pub use errors::{InsertCause, InsertError, PoolNotEmpty};
pub use id::Id;
use id::Index;
use label::Label;
use order::Order;
use slots::{Place, Slot, Slots};
use stamps::Stamps;

use crate::arena::Arena;

/// Objects of one type, at stable addresses, in the order of their creation.
///
/// Each is named by an [`Id`], which never reaches another object, whether it is stale or from
/// another pool. Freed slots are reused first, and the memory goes back to the arena when the pool
/// is dropped.
///
/// ```
/// use grove_alloc::Pool;
///
/// let mut steps = Pool::new();
/// let parse = steps.insert("parse");
/// let emit = steps.insert("emit");
/// steps.insert_before(emit, "check")?;
///
/// assert_eq!(steps.remove(parse), Some("parse"));
/// assert_eq!(steps.get(parse), None);
/// assert!(steps.iter().map(|(_, step)| *step).eq(["check", "emit"]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// Like a `Vec`, it is `Send` and `Sync` only if `T` is:
///
/// ```compile_fail,E0277
/// let pool = grove_alloc::Pool::<std::rc::Rc<u8>>::new();
/// std::thread::spawn(move || pool.len());
/// ```
///
/// ```compile_fail,E0277
/// let pool = grove_alloc::Pool::<std::cell::Cell<u8>>::new();
/// std::thread::scope(|scope| drop(scope.spawn(|| pool.len())));
/// ```
///
/// What its objects borrow must outlive it:
///
/// ```compile_fail,E0597
/// let mut pool = grove_alloc::Pool::new();
/// let text = String::from("dropped first");
/// pool.insert(&text);
/// ```
pub struct Pool<T> {
    slots: Slots<T>,
    /// The slots from 1 to just below this are in use: each has a label, and a link if any has.
    used: usize,
    /// While `used` is below this, an object needs only the next slot and a stamp: there are no links or gaps.
    append_until: usize,
    order: Order,
    stamps: Stamps,
    /// It is there whenever the pool has a slot.
    registration: Option<Registration>,
    cap: Option<usize>,
    arena: Arena,
}

impl<T> Pool<T> {
    /// An empty pool in the current arena. It takes no memory until the first insertion.
    pub fn new() -> Pool<T> {
        Pool::new_in(&Arena::current())
    }

    /// An empty pool that takes its memory from `arena`, and keeps that alive.
    pub fn new_in(arena: &Arena) -> Pool<T> {
        let (slots, order, stamps) = (Slots::new(), Order::new(), Stamps::new());
        let arena = arena.clone();
        Pool { slots, used: 1, append_until: 0, order, stamps, registration: None, cap: None, arena }
    }

    /// The arena that its memory comes from.
    pub fn arena(&self) -> &Arena {
        &self.arena
    }

    /// The number of objects.
    #[inline]
    pub fn len(&self) -> usize {
        self.registration.as_ref().map_or(0, |registration| registration.record().len())
    }

    /// Whether it has no objects.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the object is in this pool.
    #[inline]
    pub fn contains(&self, id: Id<T>) -> bool {
        self.find(id).is_some()
    }

    /// The object, if it is in this pool.
    #[inline]
    pub fn get(&self, id: Id<T>) -> Option<&T> {
        // SAFETY: the slot has an object.
        self.find(id).map(|slot| unsafe { &(*slot).value })
    }

    /// The object, if it is in this pool.
    #[inline]
    pub fn get_mut(&mut self, id: Id<T>) -> Option<&mut T> {
        // SAFETY: the slot has an object, and the pool is borrowed exclusively.
        self.find(id).map(|slot| unsafe { &mut (*slot).value })
    }

    /// Takes the object out, if it is in this pool.
    #[inline]
    pub fn remove(&mut self, id: Id<T>) -> Option<T> {
        let slot = self.find(id)?;
        // SAFETY: the slot has an object, so it is in any ring. The label keeps it from being read again.
        unsafe {
            let value = (&raw const (*slot).value).read();
            self.record().removed.add(1);
            if self.order.has_links() {
                if self.order.has_ring() {
                    self.order.leave(id.index);
                }
                self.slots.push_free(Place::new(id.index, id.stamp.rank()), slot);
            } else {
                self.append_until = 0;
                (*slot).label = Label::free();
            }
            Some(value)
        }
    }

    /// How many objects the pool had been given before this one, if it is in this pool.
    pub fn serial(&self, id: Id<T>) -> Option<u64> {
        self.find(id).and_then(|_| self.stamps.serial(id.stamp))
    }

    /// The slot of an object that is in this pool.
    #[inline(always)]
    fn find(&self, id: Id<T>) -> Option<*mut Slot<T>> {
        if id.index.get() as usize >= self.used {
            return None;
        }
        // SAFETY: a slot in use has a label, and every id's stamp has the rank of its index.
        unsafe {
            let slot = self.slots.at_rank(id.index, id.stamp.rank());
            (*slot).label.has(id.stamp).then_some(slot)
        }
    }

    /// # Safety
    /// The pool has a slot.
    #[inline(always)]
    unsafe fn record(&self) -> &Record {
        // SAFETY: the caller's promise.
        unsafe { self.registration.as_ref().unwrap_unchecked().record() }
    }

    #[cold]
    #[track_caller]
    fn unknown(arena: &Arena, id: Id<T>) -> ! {
        let (name, arena) = (core::any::type_name::<T>(), arena.name());
        panic!("{id:?} is not in the pool of {name} in arena {arena:?}: it is stale, or from another pool")
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Pool::new()
    }
}

/// Panics if the object is not in this pool.
impl<T> ops::Index<Id<T>> for Pool<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: Id<T>) -> &T {
        let Some(value) = self.get(id) else { Self::unknown(&self.arena, id) };
        value
    }
}

impl<T> ops::IndexMut<Id<T>> for Pool<T> {
    #[inline]
    fn index_mut(&mut self, id: Id<T>) -> &mut T {
        let Some(slot) = self.find(id) else { Self::unknown(&self.arena, id) };
        // SAFETY: the slot has an object, and the pool is borrowed exclusively.
        unsafe { &mut (*slot).value }
    }
}

impl<T: fmt::Debug> fmt::Debug for Pool<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

// The pool is whole whenever it runs the program's code.
impl<T: UnwindSafe> UnwindSafe for Pool<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Pool<T> {}
