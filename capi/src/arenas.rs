//! The arenas of `grove.h`.

use core::ffi::{CStr, c_char, c_int, c_uint, c_void};
use core::mem::ManuallyDrop;
use core::ptr::null_mut;

use super::{Bytes, refuse};
use crate::base::os;
use crate::base::raw::{Addr, Ptr};
use crate::engine::thread::{self, Mark};
use crate::engine::tree::Handle;
use crate::{Arena, InvalidSetting, Stats};

const SHEDDABLE: c_uint = 1;

/// A `grove_arena *` from C: a counted reference, or null. Each function relies on `grove.h` for that.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Reference(*mut c_void);

impl Reference {
    fn to(arena: Arena) -> Reference {
        Reference(ManuallyDrop::new(arena).0.node().addr().ptr())
    }

    fn get(self) -> Option<ManuallyDrop<Arena>> {
        // SAFETY: only `to` makes one that is not null, and the handle that it forgot stays so.
        (!self.0.is_null()).then(|| ManuallyDrop::new(Arena(unsafe { Handle::adopt(Ptr::at(Addr::of(self.0))) })))
    }

    fn arena(self) -> ManuallyDrop<Arena> {
        self.get().unwrap_or_else(|| os::fatal(format_args!("a grove_arena function was given a null arena")))
    }
}

#[repr(C)]
struct Figures {
    live_bytes: usize,
    live_blocks: usize,
    peak_bytes: usize,
    reserved_bytes: usize,
}

impl From<Stats> for Figures {
    fn from(Stats { live_bytes, live_blocks, peak_bytes, reserved_bytes }: Stats) -> Figures {
        Figures { live_bytes, live_blocks, peak_bytes, reserved_bytes }
    }
}

fn status(result: Result<(), InvalidSetting>) -> c_int {
    result.map_or_else(|error| refuse(error, libc::EINVAL), |()| 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_new(name: *const c_char, parent: Reference, flags: c_uint) -> Reference {
    if flags & !SHEDDABLE != 0 {
        refuse(format_args!("grove_arena_new does not know the flags {flags:#x}"), libc::EINVAL);
        return Reference(null_mut());
    }
    // SAFETY: the caller's promise.
    let name = if name.is_null() { c"" } else { unsafe { CStr::from_ptr(name) } };
    let name = name.to_str().map_or_else(|_| thread::internal(|| name.to_string_lossy()), Into::into);
    let mut builder = Arena::builder(&name);
    if let Some(parent) = parent.get() {
        builder = builder.parent(&parent);
    }
    if flags & SHEDDABLE != 0 {
        builder = builder.sheddable();
    }
    builder.build().map_err(|error| refuse(error, libc::EINVAL)).map_or(Reference(null_mut()), Reference::to)
}

#[unsafe(no_mangle)]
extern "C" fn grove_arena_root() -> Reference {
    Reference::to(Arena::root())
}

#[unsafe(no_mangle)]
extern "C" fn grove_arena_current() -> Reference {
    Reference::to(Arena::current())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_ref(arena: Reference) -> Reference {
    Reference::to(Arena::clone(&arena.arena()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_unref(arena: Reference) {
    drop(arena.get().map(ManuallyDrop::into_inner));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_name(arena: Reference, buffer: *mut c_char, size: usize) -> usize {
    let arena = arena.arena();
    let name = arena.name();
    if let Some(room) = size.checked_sub(1) {
        let len = name.len().min(room);
        // SAFETY: the buffer has `size` bytes.
        unsafe {
            buffer.copy_from_nonoverlapping(name.as_ptr().cast(), len);
            buffer.add(len).write(0);
        }
    }
    name.len()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_enter(arena: Reference) -> Mark {
    thread::with(|thread| thread.enter(arena.arena().0.node()))
}

#[unsafe(no_mangle)]
extern "C" fn grove_leave(scope: Mark) {
    thread::with(|thread| thread.leave(scope));
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_release(arena: Reference) -> c_int {
    // SAFETY: the caller's promise.
    unsafe { arena.arena().release() }.map_or_else(|error| refuse(error, libc::EBUSY), |()| 0)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_stats(arena: Reference) -> Figures {
    arena.arena().stats().into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_total_stats(arena: Reference) -> Figures {
    arena.arena().total_stats().into()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_reset_peak(arena: Reference) {
    arena.arena().reset_peak();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_set_limit(arena: Reference, bytes: Bytes) -> c_int {
    status(arena.arena().set_limit(bytes.limit()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_set_hard_limit(arena: Reference, bytes: Bytes) -> c_int {
    status(arena.arena().set_hard_limit(bytes.limit()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_set_shared_limit(arena: Reference, bytes: Bytes) -> c_int {
    status(arena.arena().set_shared_limit(bytes.limit()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_limit_exceeded(arena: Reference) -> bool {
    arena.arena().check_limit().is_err()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_clear_limit_exceeded(arena: Reference) {
    arena.arena().clear_limit_exceeded();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn grove_arena_has_room(arena: Reference, bytes: usize) -> bool {
    arena.arena().check_room(bytes).is_ok()
}
