//! Grove inside a shared library: the package in `../plugin`.

use std::ffi::{CStr, CString, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Barrier;
use std::{env, fs, mem, process, thread};

use super::probe::{resident, threads, wait_for_resident, wait_until};
use super::{BURST, NEVER, SLACK, with_delay};
use crate::common::{KIB, on_another_thread};

struct Plugin(*mut c_void);

impl Plugin {
    /// Loads a copy of the file, which the loader takes for a library of its own.
    fn load_copy(number: usize) -> Plugin {
        let built = env::current_exe().unwrap().with_file_name("libgrove_test_plugin.so");
        let copy = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("plugin-{}-{number}.so", process::id()));
        fs::copy(&built, &copy).unwrap_or_else(|error| panic!("cannot copy {}: {error}", built.display()));
        let name = CString::new(copy.as_os_str().as_bytes()).unwrap();
        // SAFETY: the name is a C string, and the library is ours.
        let handle = unsafe { libc::dlopen(name.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL) };
        fs::remove_file(copy).unwrap();
        // SAFETY: after a failure, `dlerror` gives a C string.
        assert!(!handle.is_null(), "copy {number}: {:?}", unsafe { CStr::from_ptr(libc::dlerror()) });
        Plugin(handle)
    }

    /// One of the library's functions, which all have this type. Call it only before the drop.
    fn function(&self, name: &CStr) -> extern "C" fn(usize) -> usize {
        // SAFETY: the handle is open, and the symbol is null or a function of this type.
        unsafe { mem::transmute::<*mut c_void, Option<_>>(libc::dlsym(self.0, name.as_ptr())) }.unwrap()
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and the tests make no more calls to the library.
        assert_eq!(unsafe { libc::dlclose(self.0) }, 0);
    }
}

#[test]
fn thirty_copies_load_and_each_has_its_own_heap() {
    with_delay(NEVER, || {
        let plugins: Vec<_> = (0..30).map(Plugin::load_copy).collect();
        let functions: Vec<_> = plugins.iter().map(|plugin| plugin.function(c"keep")).collect();
        let keep_in_each = || functions.iter().map(|keep| keep(4 * KIB)).collect::<Vec<_>>();
        assert_eq!(keep_in_each(), [4 * KIB; 30]);
        assert_eq!(on_another_thread(keep_in_each), [8 * KIB; 30]);
    });
}

#[test]
fn a_thread_that_used_a_library_can_exit_after_dlclose() {
    with_delay(NEVER, || {
        let (plugin, meeting) = (Plugin::load_copy(0), Barrier::new(2));
        let keep = plugin.function(c"keep");
        thread::scope(|scope| {
            let user = scope.spawn(|| (keep(KIB), meeting.wait(), meeting.wait()).0);
            meeting.wait();
            drop(plugin);
            meeting.wait();
            assert_eq!(user.join().unwrap(), KIB);
        });
    });
}

#[test]
fn the_helper_of_a_library_finishes_its_work_after_dlclose() {
    with_delay(NEVER, || {
        let plugin = Plugin::load_copy(0);
        let (before, alone) = (resident(), threads());
        assert_eq!(plugin.function(c"burst")(BURST), BURST);
        drop(plugin);
        wait_for_resident(before + SLACK);
        wait_until("the helper has exited", || threads() == alone);
    });
}
