//! Thread-locals in blocks from the system's allocator, in a chain that starts at the slot.
//!
//! Each is made at its first use. The chain is freed after the exit hook, so code that runs even
//! later starts a new one, with the initial values.

use core::alloc::{GlobalAlloc, Layout};
use core::cell::Cell;
use core::ptr::{self, NonNull};
use std::alloc::System;

use crate::base::os::fatal;
use crate::base::os::system::{LastError, slot};

macro_rules! local {
    ($(#[$doc:meta])* static $name:ident: $type:ty = $value:expr;) => {
        $(#[$doc])*
        static $name: $crate::base::os::Local<$type> = $crate::base::os::Local::new(|| const { $value });
    };
}
pub(crate) use local;

pub(crate) struct Local<T> {
    initial: fn() -> T,
}

struct Link {
    /// The address of the [`Local`] that this holds a value of.
    owner: *const (),
    next: Cell<Option<NonNull<Link>>>,
    layout: Layout,
}

#[repr(C)]
struct Entry<T> {
    link: Link,
    value: T,
}

fn first() -> Option<NonNull<Link>> {
    NonNull::new(slot::get().cast())
}

impl<T> Local<T> {
    pub const fn new(initial: fn() -> T) -> Self {
        Local { initial }
    }

    #[inline(always)]
    pub fn with<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        // SAFETY: the chain lasts until the thread exits, and this local's link starts an `Entry<T>`.
        let entry = unsafe {
            let link = first().filter(|link| link.as_ref().owner == self.address());
            link.unwrap_or_else(|| self.find_or_add()).cast::<Entry<T>>().as_ref()
        };
        f(&entry.value)
    }

    #[inline(always)]
    fn address(&self) -> *const () {
        ptr::from_ref(self).cast()
    }

    /// A new entry goes last, so that the one for the fast paths, which is used first, stays first.
    #[inline(never)]
    fn find_or_add(&self) -> NonNull<Link> {
        let (mut last, mut next) = (None, first());
        while let Some(found) = next {
            // SAFETY: the chain lasts until the thread exits.
            let link = unsafe { found.as_ref() };
            if link.owner == self.address() {
                return found;
            }
            (last, next) = (Some(link), link.next.get());
        }
        let new = self.make();
        match last {
            Some(last) => last.next.set(Some(new)),
            None if slot::set(new.as_ptr().cast()) => {}
            None => fatal(format_args!("the system has no thread-local slot left")),
        }
        new
    }

    fn make(&self) -> NonNull<Link> {
        let (_error, layout) = (LastError::keep(), Layout::new::<Entry<T>>());
        // SAFETY: an entry is not empty.
        let Some(entry) = NonNull::new(unsafe { System.alloc(layout) }.cast::<Entry<T>>()) else {
            fatal(format_args!("the system has no memory for a new thread's locals"));
        };
        let link = Link { owner: self.address(), next: Cell::new(None), layout };
        // SAFETY: the block is new, and has the layout of an entry.
        unsafe { entry.write(Entry { link, value: (self.initial)() }) };
        entry.cast()
    }
}

local! {
    static HOOK: Cell<Option<fn()>> = Cell::new(None);
}

pub(crate) fn at_thread_exit(hook: fn()) {
    HOOK.with(|kept| kept.set(Some(hook)));
}

/// # Safety
/// `value` is what the calling thread's slot held, and is not null. No local is borrowed.
pub(in crate::base::os) unsafe fn thread_is_exiting(value: *mut ()) {
    // POSIX empties the slot before it calls this.
    slot::set(value);
    HOOK.with(Cell::take).inspect(|hook| hook());
    slot::set(ptr::null_mut());
    let mut next = NonNull::new(value.cast::<Link>());
    while let Some(link) = next {
        // SAFETY: `make` took the block with this layout, and the slot no longer leads to it.
        unsafe {
            next = link.as_ref().next.get();
            System.dealloc(link.as_ptr().cast(), link.as_ref().layout);
        }
    }
}
