//! Every `operator new` and `operator delete`.
//!
//! A program may replace some of them, and the standard says which of the others then call its own. So all but
//! the four basic forms pass their calls on, through addresses that the loader fills in.

use core::ffi::{CStr, c_void};
use core::ptr::null_mut;

use super::runtime;
use crate::base::os::c_library::Caller;
use crate::integrations::malloc::blocks;
use crate::integrations::malloc::next::Next;

type Block = *mut c_void;
type Nothrow = *const c_void;

/// A mangled name, with the letter for `size_t` between its two parts.
#[cfg(target_pointer_width = "64")]
macro_rules! name {
    ($before:literal $(, $after:literal)?) => { concat!($before $(, "m", $after)?) };
}
#[cfg(target_pointer_width = "32")]
macro_rules! name {
    ($before:literal $(, $after:literal)?) => { concat!($before $(, "j", $after)?) };
}

/// The function that the program has under the name of `$function`, which may be that one.
macro_rules! resolved {
    ($function:ident: $type:ty) => {{
        static ADDRESS: $type = $function;
        // SAFETY: it is a static. A plain read would let the compiler assume the function here.
        unsafe { (&raw const ADDRESS).read_volatile() }
    }};
}

/// Calls the `new_handler` until there is a block. `None` once there is no handler.
fn allocate_with_handler(size: usize, align: usize) -> Option<Block> {
    loop {
        // SAFETY: a handler takes nothing, and may throw.
        unsafe { runtime::new_handler()?() };
        let block = blocks::allocate_aligned(size, align);
        if !block.is_null() {
            return Some(block);
        }
    }
}

#[inline(always)]
fn or_throw(block: Block, size: usize, align: usize) -> Block {
    if !block.is_null() {
        return block;
    }
    allocate_with_handler(size, align).unwrap_or_else(|| runtime::throw_bad_alloc(size))
}

#[unsafe(export_name = name!("_Znw", ""))]
#[unsafe(link_section = "grove_new")]
extern "C-unwind" fn new(size: usize) -> Block {
    #[inline(never)]
    extern "C-unwind" fn uncached(size: usize) -> Block {
        or_throw(blocks::allocate(size), size, 1)
    }

    blocks::cached(size).unwrap_or_else(|| uncached(size))
}

#[unsafe(export_name = name!("_Znw", "St11align_val_t"))]
#[unsafe(link_section = "grove_new")]
extern "C-unwind" fn new_aligned(size: usize, align: usize) -> Block {
    or_throw(blocks::allocate_aligned(size, align), size, align)
}

#[unsafe(export_name = "_ZdlPv")]
unsafe extern "C" fn delete(block: Block) {
    // SAFETY: the caller's promise.
    unsafe { blocks::release(block, Caller::PROGRAM) }
}

#[unsafe(export_name = "_ZdlPvSt11align_val_t")]
unsafe extern "C" fn delete_aligned(block: Block, _align: usize) {
    // SAFETY: the caller's promise.
    unsafe { blocks::release(block, Caller::PROGRAM) }
}

#[unsafe(export_name = name!("_Zna", ""))]
#[unsafe(link_section = "grove_new")]
extern "C-unwind" fn new_array(size: usize) -> Block {
    resolved!(new: extern "C-unwind" fn(usize) -> Block)(size)
}

#[unsafe(export_name = name!("_Zna", "St11align_val_t"))]
#[unsafe(link_section = "grove_new")]
extern "C-unwind" fn new_array_aligned(size: usize, align: usize) -> Block {
    resolved!(new_aligned: extern "C-unwind" fn(usize, usize) -> Block)(size, align)
}

/// Whether a resolved `operator new` is Grove's.
fn is_own(function: *const ()) -> bool {
    unsafe extern "C" {
        static __start_grove_new: u8;
        static __stop_grove_new: u8;
    }
    (&raw const __start_grove_new..&raw const __stop_grove_new).contains(&function.cast())
}

/// Each of these must call a form that throws, and catch. Rust cannot, so wherever that might throw, the runtime's
/// own operator is called. If none is found, Grove's form has failed for good, and a program's must not throw.
macro_rules! nothrow {
    ($($before:literal, $after:literal: fn $function:ident($($align:ident)?) => $to:ident, $basic:ident;)*) => {$(
        #[unsafe(export_name = name!($before, $after))]
        extern "C" fn $function(size: usize, $($align: usize,)? tag: Nothrow) -> Block {
            type Throwing = extern "C-unwind" fn(usize, $($align: usize)?) -> Block;
            const NAME: &CStr = match CStr::from_bytes_with_nul(concat!(name!($before, $after), "\0").as_bytes()) {
                Ok(name) => name,
                Err(_) => unreachable!(),
            };
            // SAFETY: that is the operator's type.
            static CATCHING: Next<extern "C" fn(usize, $($align: usize,)? Nothrow) -> Block> = unsafe { Next::new(NAME) };
            let throwing = resolved!($to: Throwing);
            let is_replaced = !is_own(throwing as *const ()) || !is_own(resolved!($basic: Throwing) as *const ());
            if !is_replaced {
                let block = blocks::allocate_aligned(size, 1 $(.max($align))?);
                if !block.is_null() || runtime::new_handler().is_none() {
                    return block;
                }
            }
            match runtime::function(&CATCHING) {
                Some(catching) => catching(size, $($align,)? tag),
                None if is_replaced => throwing(size, $($align)?),
                None => null_mut(),
            }
        }
    )*};
}

nothrow! {
    "_Znw", "RKSt9nothrow_t": fn new_nothrow() => new, new;
    "_Zna", "RKSt9nothrow_t": fn new_array_nothrow() => new_array, new;
    "_Znw", "St11align_val_tRKSt9nothrow_t": fn new_aligned_nothrow(align) => new_aligned, new_aligned;
    "_Zna", "St11align_val_tRKSt9nothrow_t": fn new_array_aligned_nothrow(align) => new_array_aligned, new_aligned;
}

macro_rules! pass_on {
    ($($($name:literal),+: fn $function:ident($($argument:ident: $type:ty),*) => $to:ident($($kept:ident)?);)*) => {$(
        #[unsafe(export_name = name!($($name),+))]
        unsafe extern "C" fn $function(block: Block, $($argument: $type),*) {
            let delete = resolved!($to: unsafe extern "C" fn(Block, $($kept: usize)?));
            // SAFETY: the caller's promise.
            unsafe { delete(block, $($kept)?) }
        }
    )*};
}

pass_on! {
    "_ZdlPv", "": fn delete_sized(_size: usize) => delete();
    "_ZdlPvRKSt9nothrow_t": fn delete_nothrow(_tag: Nothrow) => delete();
    "_ZdaPv": fn delete_array() => delete();
    "_ZdaPv", "": fn delete_array_sized(_size: usize) => delete_array();
    "_ZdaPvRKSt9nothrow_t": fn delete_array_nothrow(_tag: Nothrow) => delete_array();
    "_ZdlPv", "St11align_val_t": fn delete_aligned_sized(_size: usize, align: usize) => delete_aligned(align);
    "_ZdlPvSt11align_val_tRKSt9nothrow_t":
        fn delete_aligned_nothrow(align: usize, _tag: Nothrow) => delete_aligned(align);
    "_ZdaPvSt11align_val_t": fn delete_array_aligned(align: usize) => delete_aligned(align);
    "_ZdaPv", "St11align_val_t":
        fn delete_array_aligned_sized(_size: usize, align: usize) => delete_array_aligned(align);
    "_ZdaPvSt11align_val_tRKSt9nothrow_t":
        fn delete_array_aligned_nothrow(align: usize, _tag: Nothrow) => delete_array_aligned(align);
}
