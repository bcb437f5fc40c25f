//! The destructors that a region runs, and the report of those that it cannot.

use core::any::type_name;
use core::cell::Cell;
use core::mem;
use core::panic::Location;
use core::ptr::{NonNull, from_ref, null_mut};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;

use super::Region;

struct Entry {
    older: Option<NonNull<Entry>>,
    /// Drops the value that follows this entry.
    run: unsafe fn(NonNull<Entry>),
}

/// A value, and its place in a list of destructors.
#[repr(C)]
pub(super) struct Owned<T> {
    entry: Entry,
    value: T,
}

/// A stack of values to drop. Dropping it drops them.
#[derive(Default)]
pub(super) struct Destructors(Cell<Option<NonNull<Entry>>>);

impl Destructors {
    /// Moves `value` into `place`. It is `'static` because it may be dropped after any borrow has
    /// ended, and `Send` because that may be on any thread.
    ///
    /// # Safety
    /// `place` stays valid until the destructors have run, and is used only through the result,
    /// and only until then.
    #[inline]
    pub unsafe fn push<T: Send + 'static>(&self, place: NonNull<Owned<T>>, value: T) -> NonNull<T> {
        unsafe fn run<T>(entry: NonNull<Entry>) {
            // SAFETY: the entry is the start of an `Owned<T>`, and has left the list.
            unsafe { (&raw mut (*entry.cast::<Owned<T>>().as_ptr()).value).drop_in_place() }
        }
        let entry = Entry { older: self.0.replace(Some(place.cast())), run: run::<T> };
        // SAFETY: the caller's promise.
        unsafe {
            place.write(Owned { entry, value });
            place.byte_add(mem::offset_of!(Owned<T>, value)).cast()
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    #[inline]
    pub fn run(&mut self) {
        if !self.is_empty() {
            self.run_all();
        }
    }

    /// If one panics the rest still run, and a second panic aborts, as in a `Vec`.
    fn run_all(&mut self) {
        let mut rest = Destructors(Cell::new(self.0.take()));
        while let Some(entry) = rest.0.get() {
            // SAFETY: `push` wrote the entry, and it leaves the list before it runs.
            unsafe {
                let Entry { older, run } = entry.read();
                *rest.0.get_mut() = older;
                run(entry);
            }
        }
    }
}

impl Drop for Destructors {
    #[inline]
    fn drop(&mut self) {
        self.run();
    }
}

impl Region {
    /// Notes that `count` values were placed where no destructor runs. It is free if `T` has none.
    #[inline(always)]
    #[cfg_attr(debug_assertions, track_caller)]
    pub(super) fn note_undropped<T>(&self, count: usize) {
        if mem::needs_drop::<T>() && count > 0 {
            let undropped = &self.space.store().undropped;
            undropped.set(undropped.get().saturating_add(count));
            if cfg!(debug_assertions) {
                warn_once(Location::caller(), type_name::<T>());
            }
        }
    }
}

/// Writes a line for each of the first few places in the program that leak.
fn warn_once(caller: &'static Location<'static>, name: &str) {
    static WARNED: [AtomicPtr<Location<'static>>; 16] = [const { AtomicPtr::new(null_mut()) }; 16];
    let place = from_ref(caller).cast_mut();
    for slot in &WARNED {
        match slot.compare_exchange(null_mut(), place, Relaxed, Relaxed) {
            Ok(_) => {
                return crate::base::os::warn(format_args!(
                    "{caller}: a region will never drop this value; use alloc_owned, alloc_box or ManuallyDrop for {name}"
                ));
            }
            Err(earlier) if earlier == place => return,
            Err(_) => {}
        }
    }
}
