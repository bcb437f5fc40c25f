//! Stacks taken where the process is in a delicate state.

use std::backtrace::Backtrace;
use std::ffi::{CString, c_int, c_void};
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;
use std::{env, fs, io, mem, panic, ptr, thread};

use grove_alloc::{Arena, profile};

use crate::common::{Block, isolated, on_another_thread};
use crate::flamegraph::{svg, tower};
use crate::{EVERY_BLOCK, live, total};

/// Turns a deadlock into a death.
fn set_deadline() {
    // SAFETY: `alarm` has no preconditions.
    unsafe { libc::alarm(120) };
}

/// A stack through a signal frame is one for the system's unwinder.
fn allocate_in_signal_handler() {
    extern "C" fn handle(_: c_int) {
        mem::forget(black_box(vec![1u8; 555]));
    }
    // SAFETY: the handler runs within `raise`, and so interrupts nothing.
    unsafe {
        libc::signal(libc::SIGUSR1, handle as *const () as usize);
        libc::raise(libc::SIGUSR1);
    }
    black_box(());
}

#[test]
fn a_stack_goes_on_past_a_signal_frame() {
    isolated(|| {
        let arena = Arena::new("signal");
        profile::start(EVERY_BLOCK);
        arena.scope(allocate_in_signal_handler);
        let svg = svg();
        let names = tower(&svg, "555");
        assert!(
            names[0].ends_with("::handle") && names[1..].iter().any(|name| name.contains("profiling::")),
            "{names:?}"
        );
    });
}

#[test]
fn blocks_are_sampled_in_panics_backtraces_and_thread_local_destructors() {
    struct Farewell(Arena);

    impl Drop for Farewell {
        fn drop(&mut self) {
            drop(self.0.scope(|| Block::new(10)));
        }
    }

    isolated(|| {
        set_deadline();
        let (arena, traces) = (Arena::new("farewell"), Arena::new("traces"));
        profile::start(EVERY_BLOCK);
        on_another_thread(|| {
            thread_local!(static LAST: std::cell::OnceCell<Farewell> = const { std::cell::OnceCell::new() });
            LAST.with(|last| drop(last.set(Farewell(arena.clone()))));
            let unwound = panic::catch_unwind(|| {
                let _farewell = Farewell(arena.clone());
                panic!("{}", black_box("on purpose"));
            });
            assert!(unwound.is_err());
            drop(traces.scope(Backtrace::force_capture));
        });
        assert_eq!(total("farewell"), (2, 20));
        assert!(total("traces").0 > 0);
    });
}

#[test]
fn a_child_of_fork_can_profile_whatever_other_threads_were_doing() {
    unsafe extern "C" fn allocate_under_loader_lock(_: *mut libc::dl_phdr_info, _: usize, _: *mut c_void) -> c_int {
        drop(Block::new(10));
        0
    }

    isolated(|| {
        set_deadline();
        let (done, arena) = (AtomicBool::new(false), Arena::new("child"));
        let write = || profile::snapshot().write_pprof(io::sink()).unwrap();
        // SAFETY: the callback reads none of its arguments.
        let list = || _ = unsafe { libc::dl_iterate_phdr(Some(allocate_under_loader_lock), ptr::null_mut()) };
        profile::start(EVERY_BLOCK);
        write();
        thread::scope(|scope| {
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    write()
                }
            });
            scope.spawn(|| {
                while !done.load(Relaxed) {
                    list()
                }
            });
            // SAFETY: the child uses only the allocator and the profiler, and never returns.
            let children = [(); 3].map(|()| unsafe {
                thread::sleep(Duration::from_millis(10));
                let child = libc::fork();
                if child == 0 {
                    set_deadline();
                    arena.scope(allocate_in_signal_handler);
                    let is_right = live("child") == (1, 555) && panic::catch_unwind(write).is_ok();
                    libc::_exit((!is_right).into());
                }
                child
            });
            done.store(true, Relaxed);
            let statuses = children.map(|child| {
                let mut status = -1;
                // SAFETY: `status` is writable.
                unsafe { libc::waitpid(child, &mut status, 0) };
                status
            });
            assert_eq!(statuses, [0; 3]);
        });
    });
}

/// Builds a library whose `call_back` has a frame of this size. Its code has the same length for any.
fn library_with_frame(bytes: usize) -> PathBuf {
    let stem = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("frame_{bytes}_{}", process::id()));
    let (source, library) = (stem.with_extension("rs"), stem.with_extension("so"));
    let body = format!("let room = std::mem::MaybeUninit::<[u8; {bytes}]>::uninit(); f(room.as_ptr().cast());");
    let function =
        format!("#[unsafe(no_mangle)] pub extern \"C\" fn call_back(f: extern \"C\" fn(*const u8)) {{ {body} }}");
    fs::write(&source, function).unwrap();
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    assert!(rustc.args(["--crate-type=cdylib", "-O", "-o"]).args([&library, &source]).status().unwrap().success());
    fs::remove_file(source).unwrap();
    library
}

#[test]
fn stacks_are_right_after_one_library_takes_the_place_of_another() {
    extern "C" fn leak<const BYTES: usize>(_: *const u8) {
        mem::forget(black_box(vec![1u8; BYTES]));
    }

    #[inline(never)]
    fn load_call_and_unload(library: PathBuf, arena: &Arena, callback: extern "C" fn(*const u8)) {
        let path = CString::new(library.to_str().unwrap()).unwrap();
        // SAFETY: the library has this function, and is not used once it is closed.
        unsafe {
            let handle = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
            assert!(!handle.is_null());
            let call_back: extern "C" fn(extern "C" fn(*const u8)) =
                mem::transmute(libc::dlsym(handle, c"call_back".as_ptr()));
            arena.scope(|| call_back(callback));
            libc::dlclose(handle);
        }
        fs::remove_file(library).unwrap();
    }

    // Under an emulator, `rustc` builds for another processor.
    if env::var_os("GROVE_TEST_RUNNER").is_some() {
        return;
    }
    isolated(|| {
        let [first, second] = [256, 2048].map(library_with_frame);
        profile::start(EVERY_BLOCK);
        let arenas = [Arena::new("first"), Arena::new("second")];
        load_call_and_unload(first, &arenas[0], leak::<111>);
        load_call_and_unload(second, &arenas[1], leak::<222>);
        let svg = svg();
        for bytes in ["111", "222"] {
            let names = tower(&svg, bytes);
            assert!(names.iter().any(|name| name.ends_with("load_call_and_unload")), "{names:?}");
        }
    });
}
