//! The whole process allocates from Grove.

use std::time::Duration;

use grove_alloc::{Arena, settings};

use crate::CBlock;
use crate::common::{KIB, MIB, aborts_with, isolated, live};

#[test]
fn a_pointer_from_elsewhere_aborts() {
    static ELSEWHERE: u128 = 0;
    // SAFETY: not at all; the call must not return.
    aborts_with("invalid pointer", || unsafe {
        libc::free(std::hint::black_box(&raw const ELSEWHERE).cast_mut().cast())
    });
}

#[test]
fn what_c_frees_goes_back_when_idle_and_the_helper_is_in_no_arena() {
    isolated(|| {
        settings::set_purge_delay(Some(Duration::from_millis(20)));
        let (arena, mut blocks) = (Arena::new("burst"), Vec::with_capacity(KIB));
        arena.scope(|| {
            blocks.extend((0..KIB).map(|_| CBlock::new(64 * KIB, 1)));
            blocks.clear();
        });
        assert_eq!(live(&arena), (0, 0));
        let is_back = |_| {
            std::thread::sleep(Duration::from_millis(20));
            grove_alloc::process_stats().reusable_bytes < 4 * MIB
        };
        // Elsewhere `free` cannot tell whether it may start a thread.
        assert!(cfg!(not(any(target_arch = "x86_64", target_arch = "aarch64"))) || (0..3000).any(is_back));
    });
}

#[test]
fn fork_handlers_and_the_child_may_allocate() {
    extern "C" fn allocate() {
        drop(CBlock::new(MIB, 1));
    }

    isolated(|| {
        let mut status = -1;
        // SAFETY: the child only allocates and exits.
        unsafe {
            libc::pthread_atfork(Some(allocate), Some(allocate), Some(allocate));
            match libc::fork() {
                0 => libc::_exit(CBlock::new(MIB, 1).map_or(1, |_| 0)),
                child => libc::waitpid(child, &mut status, 0),
            };
        }
        assert_eq!(status, 0);
    });
}

#[cfg(all(target_env = "gnu", not(target_feature = "crt-static")))]
mod glibc {
    use super::*;
    use crate::common::{child_command, is_child};

    #[test]
    fn libraries_find_the_whole_family_in_the_program() {
        let object_of = |address| {
            // SAFETY: an all-zero `Dl_info` is valid, and `dladdr` takes any address.
            unsafe {
                let mut info: libc::Dl_info = std::mem::zeroed();
                libc::dladdr(address, &mut info);
                info.dli_fbase
            }
        };
        for name in [
            c"malloc",
            c"free",
            c"calloc",
            c"realloc",
            c"reallocarray",
            c"posix_memalign",
            c"aligned_alloc",
            c"memalign",
            c"valloc",
            c"pvalloc",
            c"malloc_usable_size",
            c"malloc_trim",
            c"__register_atfork",
        ] {
            // SAFETY: the name is a C string.
            let found = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) };
            assert_eq!(object_of(found), object_of(live as *const _), "{name:?}");
        }
    }

    #[test]
    fn in_pass_through_mode_c_has_glibcs_allocator() {
        if !is_child() {
            return assert!(child_command().env("GROVE_PASS_THROUGH", "on").output().unwrap().status.success());
        }
        let arena = Arena::new("passed");
        let (mut block, _of_rust) = arena.scope(|| (CBlock::new(1, 1).unwrap(), vec![1u8; 64]));
        assert!(block.resize(MIB));
        assert_eq!(live(&arena), (1, 64));
    }
}
