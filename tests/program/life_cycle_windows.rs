//! Fibers, and the end of a process that kills its other threads.

use std::ffi::c_void;
use std::sync::Barrier;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::{mem, process, ptr, thread};

use grove_alloc::Arena;
use windows_sys::Win32::System::Threading::{
    ConvertThreadToFiber, CreateFiber, DeleteFiber, FlsAlloc, FlsSetValue, SwitchToFiber,
};

use crate::common::{Block, assert_heap_is_sound, blocks_in, child_command, is_child, live, on_another_thread, total};
use crate::life_cycle::use_everything;

#[test]
fn deleting_a_fiber_takes_nothing_from_the_thread_that_deletes_it() {
    unsafe extern "system" fn work(caller: *mut c_void) {
        use_everything();
        // SAFETY: the argument is the fiber that switched to this one.
        unsafe { SwitchToFiber(caller) };
    }

    let fiber = AtomicPtr::new(ptr::null_mut());
    // SAFETY: the thread is a fiber before it switches to one.
    on_another_thread(|| unsafe {
        fiber.store(CreateFiber(0, Some(work), ConvertThreadToFiber(ptr::null())), Relaxed);
        SwitchToFiber(fiber.load(Relaxed));
    });
    let arena = Arena::new("deleter");
    let block = arena.scope(|| {
        // SAFETY: the fiber is not running, and owns nothing.
        unsafe { DeleteFiber(fiber.load(Relaxed)) };
        Block::new(64)
    });
    assert_eq!(live(&arena), total([&block]));
    assert_heap_is_sound();
}

#[test]
fn a_thread_that_exits_as_a_fiber_leaves_its_arenas() {
    let parent = Arena::new("parent");
    let block = on_another_thread(|| {
        mem::forget(parent.child("forgotten").enter());
        // SAFETY: the thread is not a fiber yet.
        assert!(!unsafe { ConvertThreadToFiber(ptr::null()) }.is_null());
        Block::new(64)
    });
    assert_eq!(live(&parent), total([&block]));
}

#[test]
fn the_process_exits_with_its_code_though_a_destructor_needs_a_killed_threads_lock() {
    const CODE: i32 = 42;
    /// Fiber-local destructors are the first to run once the other threads are dead.
    unsafe extern "system" fn last(_value: *const c_void) {
        eprintln!("the destructor began");
        use_everything();
        eprintln!("the destructor ended");
    }

    if is_child() {
        static STARTED: Barrier = Barrier::new(2);
        // With this much to check, the thread holds the locks nearly all the time.
        mem::forget(blocks_in(&Arena::root(), 20_000, 5000));
        thread::spawn(|| {
            STARTED.wait();
            loop {
                assert_heap_is_sound();
            }
        });
        // SAFETY: the destructor takes any value.
        assert_ne!(unsafe { FlsSetValue(FlsAlloc(Some(last)), ptr::dangling()) }, 0);
        STARTED.wait();
        thread::sleep(std::time::Duration::from_millis(20));
        process::exit(CODE);
    }
    let was_cut_short = |_| {
        let output = child_command().output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(CODE) && stderr.contains("began"), "{}: {stderr}", output.status);
        !stderr.contains("ended")
    };
    assert!((0..20).any(was_cut_short), "the thread was never killed with a lock");
}
