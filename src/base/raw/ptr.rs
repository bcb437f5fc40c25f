use core::marker::PhantomData;
use core::ops::Deref;
use core::ptr::NonNull;

use super::Addr;
use crate::base::sync::{AtomicUsize, Ordering};

/// A pointer to one of the allocator's own records.
///
/// Records are only ever shared: their fields are atomics, or cells that name the lock guarding
/// them. The burden of keeping a `Ptr` valid lies with the `unsafe` code that frees a record,
/// which must show that no copy is used afterwards.
#[repr(transparent)]
pub(crate) struct Ptr<T>(NonNull<T>);

// SAFETY: the cells of a record are touched only under the lock that its type names.
unsafe impl<T> Send for Ptr<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for Ptr<T> {}

impl<T> Ptr<T> {
    pub const fn from_static(record: &'static T) -> Ptr<T> {
        // SAFETY: a reference is not null.
        Ptr(unsafe { NonNull::new_unchecked(core::ptr::from_ref(record).cast_mut()) })
    }

    /// # Safety
    /// `addr` holds an initialised `T` for as long as the result is used.
    #[inline(always)]
    pub unsafe fn at(addr: Addr) -> Ptr<T> {
        // SAFETY: an initialised `T` is not at null.
        Ptr(unsafe { NonNull::new_unchecked(addr.ptr()) })
    }

    /// Moves `record` to `addr`.
    ///
    /// # Safety
    /// `addr` is unused memory that fits a `T`, and stays so while the result is used.
    #[inline(always)]
    pub unsafe fn write(addr: Addr, record: T) -> Ptr<T> {
        // SAFETY: the caller's promise.
        unsafe {
            addr.ptr::<T>().write(record);
            Ptr::at(addr)
        }
    }

    #[inline(always)]
    pub fn addr(self) -> Addr {
        Addr::of(self.0.as_ptr())
    }
}

impl<T> Deref for Ptr<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: every constructor demands that the record outlive the pointer's use.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ptr<T> {}

impl<T> PartialEq for Ptr<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Ptr<T> {}

/// An `Option<Ptr<T>>` that is read without a lock. Storing a record publishes it.
pub(crate) struct AtomicLink<T>(AtomicUsize, PhantomData<Ptr<T>>);

impl<T> AtomicLink<T> {
    pub const fn none() -> Self {
        AtomicLink(AtomicUsize::new(0), PhantomData)
    }

    #[inline(always)]
    pub fn get(&self) -> Option<Ptr<T>> {
        let addr = Addr::new(self.0.load(Ordering::Acquire));
        // SAFETY: only addresses of `Ptr<T>` are stored.
        (addr != Addr::NULL).then(|| unsafe { Ptr::at(addr) })
    }

    pub fn set(&self, record: Option<Ptr<T>>) {
        self.0.store(bits(record), Ordering::Release);
    }

    /// Puts `record` at the head of the chain that starts here and goes on through `next`.
    pub fn push(&self, record: Ptr<T>, next: &AtomicLink<T>) {
        loop {
            let head = self.get();
            next.set(head);
            let (old, new) = (bits(head), bits(Some(record)));
            let swapped = self.0.compare_exchange(old, new, Ordering::Release, Ordering::Relaxed);
            if swapped.is_ok() {
                return;
            }
        }
    }

    /// Walks the chain. The record just yielded may be freed or moved to another chain.
    pub fn chain(&self, next: fn(&T) -> &AtomicLink<T>) -> impl Iterator<Item = Ptr<T>> + use<T> {
        let mut ahead = self.get();
        core::iter::from_fn(move || {
            let record = ahead?;
            ahead = next(&record).get();
            Some(record)
        })
    }
}

fn bits<T>(record: Option<Ptr<T>>) -> usize {
    record.map_or(0, |record| record.addr().get())
}
