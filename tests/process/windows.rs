//! The working set, growing a mapping, and Grove inside a DLL: the package in `plugin`.

use std::hint::black_box;
use std::os::windows::ffi::OsStrExt;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{env, mem, thread};

use grove_alloc::settings;
use windows_sys::Win32::Foundation::FreeLibrary;
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress, LoadLibraryW};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::GetCurrentProcess;
use windows_sys::s;

use crate::common::{KIB, MIB, isolated, on_another_thread};

const BURST: usize = 48 * MIB;
/// What may stay resident after a burst.
const SLACK: usize = 8 * MIB;

fn working_set() -> usize {
    let mut counters = PROCESS_MEMORY_COUNTERS::default();
    // SAFETY: `counters` is writable for the size given.
    let known = unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, size_of_val(&counters) as u32) };
    assert_ne!(known, 0);
    counters.WorkingSetSize
}

fn wait_for_working_set(most: usize) {
    let start = Instant::now();
    while working_set() > most {
        assert!(start.elapsed() < Duration::from_secs(20), "{} KiB stay resident", working_set() / KIB);
        thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn the_helper_takes_free_memory_out_of_the_working_set_around_live_blocks() {
    isolated(|| {
        settings::set_purge_delay(Some(Duration::from_millis(20)));
        settings::set_helper_thread(true);
        let before = working_set();
        let mut blocks: Vec<_> = (0..BURST / (64 * KIB)).map(|_| black_box(vec![1u8; 64 * KIB])).collect();
        assert!(working_set() >= before + BURST - SLACK);
        // These keep every segment mapped.
        let kept: Vec<_> = blocks.drain(..).step_by(32).collect();
        wait_for_working_set(before + SLACK);
        assert!(kept.iter().flatten().all(|&byte| byte == 1));
    });
}

#[test]
fn a_thread_local_destructor_can_stop_the_helper() {
    /// Its destructor runs under the loader's lock, which the helper needs in order to exit.
    struct Stop;
    impl Drop for Stop {
        fn drop(&mut self) {
            settings::set_helper_thread(false);
        }
    }
    thread_local!(static STOP: Stop = const { Stop });

    isolated(|| {
        settings::set_purge_delay(Some(Duration::from_secs(60)));
        settings::set_helper_thread(true);
        drop(black_box(vec![1u8; BURST]));
        on_another_thread(|| STOP.with(|_| ()));
        assert!(!settings::helper_thread());
    });
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_huge_block_grows_in_place_to_twice_its_size() {
    isolated(|| {
        let mut block = black_box(vec![1u8; 20 * MIB]);
        let address = block.as_ptr();
        block.reserve_exact(20 * MIB);
        block.resize(40 * MIB, 2);
        assert_eq!((block.as_ptr(), block[20 * MIB - 1], block[40 * MIB - 1]), (address, 1, 2));
    });
}

#[test]
fn a_dll_stays_loaded_for_its_threads_and_its_helper() {
    isolated(|| {
        let path = env::current_exe().unwrap().with_file_name("grove_test_plugin.dll");
        let name: Vec<_> = path.as_os_str().encode_wide().chain([0]).collect();
        // SAFETY: the names are terminated, and the library is ours. Its functions have this type.
        let (library, [keep, burst]) = unsafe {
            let library = LoadLibraryW(name.as_ptr());
            assert!(!library.is_null(), "cannot load {}", path.display());
            let function =
                |name| mem::transmute::<_, Option<extern "C" fn(usize) -> usize>>(GetProcAddress(library, name));
            (library, [s!("keep"), s!("burst")].map(|name| function(name).unwrap()))
        };
        let (meeting, before) = (Barrier::new(2), working_set());
        thread::scope(|scope| {
            let user = scope.spawn(|| (keep(KIB), meeting.wait(), meeting.wait()).0);
            meeting.wait();
            assert_eq!(burst(BURST), BURST);
            // SAFETY: the test makes no more calls to the library.
            assert_ne!(unsafe { FreeLibrary(library) }, 0);
            meeting.wait();
            assert!(user.join().unwrap() >= KIB);
        });
        // SAFETY: the name is terminated.
        assert_eq!(unsafe { GetModuleHandleW(name.as_ptr()) }, library);
        wait_for_working_set(before + SLACK);
    });
}
