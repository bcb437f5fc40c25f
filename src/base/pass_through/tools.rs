//! Noticing the tools that watch `malloc`.

use once_cell::race::OnceBool;

use crate::base::os;

pub(super) fn any_watches_malloc() -> bool {
    static FOUND: OnceBool = OnceBool::new();
    // Only Valgrind can take the place of a `malloc` that is Grove's.
    let has_runtime = || !os::c_library::IS_REPLACED && has_runtime();
    FOUND.get_or_init(|| os::with_env(c"LD_PRELOAD", names_valgrind_tool).unwrap_or(false) || has_runtime())
}

/// Valgrind always preloads its core, and a second library for a tool that replaces `malloc`.
/// Callgrind and Cachegrind have none, so they measure the real allocator.
fn names_valgrind_tool(preloads: &[u8]) -> bool {
    let mut files = preloads.split(|byte| b"/: ".contains(byte));
    files.any(|file| file.starts_with(b"vgpreload_") && !file.starts_with(b"vgpreload_core"))
}

/// Heaptrack is sought by a symbol too, since it takes itself out of `LD_PRELOAD`.
#[cfg(all(
    not(miri),
    any(
        target_os = "linux",
        target_os = "android",
        target_vendor = "apple",
        target_os = "freebsd",
        target_os = "openbsd"
    )
))]
fn has_runtime() -> bool {
    // Whether the process has a symbol. A weak reference also finds those that `dlsym` cannot, in a
    // runtime that is linked statically.
    macro_rules! is_defined {
        ($name:literal) => {{
            let address: *mut core::ffi::c_void;
            #[cfg(all(not(target_vendor = "apple"), target_pointer_width = "64", target_arch = "x86_64"))]
            // SAFETY: it only loads the symbol's entry in the global offset table.
            unsafe {
                core::arch::asm!(
                    concat!(".weak ", $name),
                    concat!("mov {0}, qword ptr [rip + ", $name, "@GOTPCREL]"),
                    out(reg) address,
                    options(pure, readonly, nostack, preserves_flags),
                );
            }
            #[cfg(all(not(target_vendor = "apple"), target_pointer_width = "64", target_arch = "aarch64"))]
            // SAFETY: as above.
            unsafe {
                core::arch::asm!(
                    concat!(".weak ", $name),
                    concat!("adrp {0}, :got:", $name),
                    concat!("ldr {0}, [{0}, :got_lo12:", $name, "]"),
                    out(reg) address,
                    options(pure, readonly, nostack, preserves_flags),
                );
            }
            #[cfg(not(all(
                not(target_vendor = "apple"),
                target_pointer_width = "64",
                any(target_arch = "x86_64", target_arch = "aarch64"),
            )))]
            // SAFETY: the name is terminated. The second call clears the error of the first.
            unsafe {
                address = libc::dlsym(libc::RTLD_DEFAULT, concat!($name, "\0").as_ptr().cast());
                libc::dlerror();
            }
            !address.is_null()
        }};
    }

    is_defined!("__asan_init")
        || is_defined!("__hwasan_init")
        || is_defined!("__lsan_init")
        || is_defined!("__msan_init")
        || is_defined!("__tsan_init")
        || is_defined!("heaptrack_init")
}

#[cfg(all(windows, not(miri)))]
fn has_runtime() -> bool {
    use windows_sys::Win32::Foundation::{GetLastError, SetLastError};
    use windows_sys::Win32::System::LibraryLoader::GetModuleHandleA;

    let names =
        [c"clang_rt.asan_dynamic-x86_64.dll", c"clang_rt.asan_dynamic-i386.dll", c"clang_rt.asan_dynamic-aarch64.dll"];
    // SAFETY: the names are terminated.
    unsafe {
        let error = GetLastError();
        let is_loaded = names.iter().any(|name| !GetModuleHandleA(name.as_ptr().cast()).is_null());
        SetLastError(error);
        is_loaded
    }
}

#[cfg(any(
    miri,
    not(any(
        windows,
        target_os = "linux",
        target_os = "android",
        target_vendor = "apple",
        target_os = "freebsd",
        target_os = "openbsd"
    ))
))]
fn has_runtime() -> bool {
    false
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::names_valgrind_tool;

    #[test]
    fn only_a_tool_with_a_library_of_its_own_counts() {
        let core = "/usr/libexec/valgrind/vgpreload_core-amd64-linux.so";
        let memcheck = format!("{core}:/usr/libexec/valgrind/vgpreload_memcheck-amd64-linux.so:libother.so");
        assert!(names_valgrind_tool(memcheck.as_bytes()));
        assert!(!names_valgrind_tool(core.as_bytes()));
    }
}
