//! Runs two copies of one row side by side, and counts what their threads have to share.

extern crate counted_grove as grove_alloc;

#[cfg(feature = "writes")]
mod lines;
mod locks;
#[path = "../../src/bin/grove/speed.rs"]
#[expect(dead_code, reason = "not every row is counted")]
mod speed;
mod tally;

use grove_alloc::Grove;
use std::alloc::{GlobalAlloc, Layout};
use std::process::ExitCode;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use workloads::{Reading, Row};

struct Counting;

#[global_allocator]
static ALLOC: Counting = Counting;

// SAFETY: every call goes to Grove unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        tally::note_operation();
        // SAFETY: the caller's promise.
        unsafe { Grove.alloc(layout) }
    }

    unsafe fn dealloc(&self, ptr: *mut u8, layout: Layout) {
        tally::note_operation();
        // SAFETY: the caller's promise.
        unsafe { Grove.dealloc(ptr, layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        tally::note_operation();
        // SAFETY: the caller's promise.
        unsafe { Grove.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, ptr: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        tally::note_operation();
        // SAFETY: the caller's promise.
        unsafe { Grove.realloc(ptr, layout, new_size) }
    }
}

fn main() -> ExitCode {
    let mut args = std::env::args_os().skip(1).peekable();
    locks::IS_CONTENDED.store(args.next_if(|arg| arg == "--contended").is_some(), Relaxed);
    const OWN: &[Row] = &[speed::HEAP_CYCLES, speed::LIMITED_REQUESTS, speed::MEASURED];
    workloads::run_with(args, OWN.iter().chain(speed::OWNED), twice)
}

fn twice(row: &Row) -> Reading {
    let reading = thread::scope(|scope| {
        scope.spawn(row.run);
        (row.run)()
    });
    Reading { traffic: tally::total(), ..reading }
}
