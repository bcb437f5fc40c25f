//! An out-of-memory handler can print, even if memory ran out before the program first used stdout.
//!
//! The test harness prints before any test runs, so this is a program of its own.

#[cfg(target_os = "linux")]
#[path = "arenas/address_space.rs"]
mod address_space;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

#[cfg(target_os = "linux")]
fn main() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    static MAY_PRINT: AtomicBool = AtomicBool::new(false);
    static HAS_PRINTED: AtomicBool = AtomicBool::new(false);

    if std::env::args().collect::<Vec<_>>().windows(2).any(|pair| pair == ["--skip", "first_print"]) {
        return;
    }
    // SAFETY: it takes no pointers. The signal ends the process if it deadlocks.
    unsafe { libc::alarm(120) };
    grove_alloc::set_oom_handler(Some(|_| {
        if MAY_PRINT.load(Relaxed) && !HAS_PRINTED.swap(true, Relaxed) {
            println!("and so can the handler");
        }
        grove_alloc::OomResponse::Fail
    }));
    address_space::capped(|| {
        // This is the size of stdout's buffer.
        address_space::exhaust(1024);
        MAY_PRINT.store(true, Relaxed);
        println!("with no memory left, the program can print");
        address_space::exhaust(1024);
    });
    assert!(HAS_PRINTED.load(Relaxed));
}

#[cfg(not(target_os = "linux"))]
fn main() {}
