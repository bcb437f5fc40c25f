//! The program's C++ runtime. The library does not depend on one, so it looks only when it has a need.

use core::ffi::{CStr, c_void};
use core::ptr::null_mut;

use crate::base::os;
use crate::integrations::malloc::next::Next;

pub(super) type NewHandler = unsafe extern "C-unwind" fn();
type GetNewHandler = unsafe extern "C" fn() -> Option<NewHandler>;
type Throw = unsafe extern "C-unwind" fn() -> !;

// Weak references also find a runtime that is linked statically, which `dlsym` cannot.
core::arch::global_asm!(
    ".pushsection .data.rel.ro.grove_linked_runtime, \"aw\"",
    ".weak _ZSt15get_new_handlerv, _ZSt17__throw_bad_allocv",
    ".globl grove_linked_runtime",
    ".hidden grove_linked_runtime",
    ".balign 8",
    "grove_linked_runtime:",
    ".dc.a _ZSt15get_new_handlerv, _ZSt17__throw_bad_allocv",
    ".popsection",
);

#[repr(C)]
struct Linked {
    get_new_handler: Option<GetNewHandler>,
    throw_bad_alloc: Option<Throw>,
}

unsafe extern "C" {
    #[link_name = "grove_linked_runtime"]
    safe static LINKED: Linked;
}

/// A function of the runtime, even if only a plugin has loaded that. It stays loaded from then on.
fn find(name: &CStr) -> Option<*mut c_void> {
    let runtimes = [c"libstdc++.so.6", c"libc++.so.1", c"libc++abi.so.1"].into_iter();
    // SAFETY: the names are C strings, and `RTLD_NOLOAD` runs no code. The last call clears any error.
    unsafe {
        let opened = runtimes.map(|file| libc::dlopen(file.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD));
        let mut found = opened.filter(|runtime| !runtime.is_null()).map(|runtime| libc::dlsym(runtime, name.as_ptr()));
        let address = found.find(|address| !address.is_null());
        libc::dlerror();
        address
    }
}

pub(super) fn function<F: Copy>(next: &Next<F>) -> Option<F> {
    // The search allocates, and may be needed because a limit has been reached.
    next.get_with(|name| crate::engine::thread::for_tools(|| find(name)).unwrap_or(null_mut()))
}

pub(super) fn new_handler() -> Option<NewHandler> {
    // SAFETY: that is the type of `std::get_new_handler`.
    static GET: Next<GetNewHandler> = unsafe { Next::new(c"_ZSt15get_new_handlerv") };
    // SAFETY: it has no preconditions.
    unsafe { LINKED.get_new_handler.or_else(|| function(&GET))?() }
}

pub(super) fn throw_bad_alloc(size: usize) -> ! {
    // SAFETY: that is the type of `std::__throw_bad_alloc`.
    static THROW: Next<Throw> = unsafe { Next::new(c"_ZSt17__throw_bad_allocv") };
    match LINKED.throw_bad_alloc.or_else(|| function(&THROW)) {
        // SAFETY: the frames that it unwinds have nothing to drop.
        Some(throw) => unsafe { throw() },
        None => os::fatal(format_args!("operator new({size}) has no memory, and no C++ runtime to throw with")),
    }
}
