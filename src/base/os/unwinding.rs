//! What an unwinder needs from Linux: the bounds of a stack, and the unwind tables of loaded code.

#[path = "modules.rs"]
#[cfg(not(miri))]
pub(crate) mod modules;

use core::ffi::{CStr, c_int, c_void};
use core::mem::MaybeUninit;
use core::ops::Range;

/// The addresses of the calling thread's own stack. It may call the C library's `malloc`.
pub(crate) fn stack_bounds() -> Option<Range<usize>> {
    let (mut attributes, mut low, mut len) = (MaybeUninit::uninit(), core::ptr::null_mut(), 0);
    // SAFETY: the first call initialises the attributes if it succeeds.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        let known = libc::pthread_attr_getstack(attributes.as_ptr(), &mut low, &mut len) == 0;
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
        known.then(|| low.addr()..low.addr() + len)
    }
}

/// The program, or a library that is never unloaded.
#[derive(Clone, Copy)]
pub(crate) struct Object {
    bias: usize,
    headers: &'static [libc::Elf64_Phdr],
}

impl Object {
    fn segments(self, kind: u32) -> impl Iterator<Item = (Range<usize>, u32)> {
        self.headers.iter().filter(move |header| header.p_type == kind).map(move |header| {
            let start = self.bias.wrapping_add(header.p_vaddr as usize);
            (start..start + header.p_memsz as usize, header.p_flags)
        })
    }

    pub fn contains(self, address: usize) -> bool {
        self.segments(libc::PT_LOAD).any(|(range, _)| range.contains(&address))
    }

    /// The bytes from `address` to the end of its segment, if that is read-only.
    pub fn constants_from(self, address: usize) -> Option<&'static [u8]> {
        let (range, flags) = self.segments(libc::PT_LOAD).find(|(range, _)| range.contains(&address))?;
        let start = core::ptr::with_exposed_provenance(address);
        // SAFETY: the segment is readable, never written and never unmapped.
        (flags & (libc::PF_R | libc::PF_W) == libc::PF_R)
            .then(|| unsafe { core::slice::from_raw_parts(start, range.end - address) })
    }

    pub fn eh_frame_hdr(self) -> Option<&'static [u8]> {
        self.constants_from(self.segments(libc::PT_GNU_EH_FRAME).next()?.0.start)
    }
}

/// Calls `visit` for the objects that are sure to stay loaded. It takes the loader's lock.
///
/// Those are Grove's own, which pins itself, the C library that it needs, and those loaded with the
/// program. The loader lists itself among the last of these, and whatever `dlopen` adds after them.
pub(crate) fn each_lasting_object(mut visit: impl FnMut(Object)) {
    // SAFETY: `getauxval` has no preconditions.
    let [program, loader] = [libc::AT_PHDR, libc::AT_BASE].map(|key| unsafe { libc::getauxval(key) } as usize);
    let anchors = [program, each_object as *const () as usize, libc::pthread_getattr_np as *const () as usize];
    let mut is_from_start = false;
    each_object(&mut |object, _| {
        is_from_start |= loader != 0 && object.contains(program);
        if is_from_start || anchors.iter().any(|&anchor| object.contains(anchor)) {
            visit(object);
        }
        is_from_start &= !object.contains(loader);
    });
}

/// Gives each object with its path, which is empty for the program.
/// An object is valid after its visit only for as long as it stays loaded.
fn each_object(mut visit: &mut dyn FnMut(Object, &CStr)) {
    unsafe extern "C" fn each(info: *mut libc::dl_phdr_info, _: usize, visit: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid record, and the argument given below.
        unsafe {
            let info = &*info;
            if !info.dlpi_phdr.is_null() {
                let headers = core::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
                let path = if info.dlpi_name.is_null() { c"" } else { CStr::from_ptr(info.dlpi_name) };
                (*visit.cast::<&mut dyn FnMut(Object, &CStr)>())(
                    Object { bias: info.dlpi_addr as usize, headers },
                    path,
                );
            }
        }
        0
    }
    // SAFETY: `each` is given the argument that it expects, which outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(each), (&raw mut visit).cast()) };
}
