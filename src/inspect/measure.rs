//! Exact counts for one thread.

use core::hint::black_box;

use once_cell::race::OnceBool;

use crate::engine::thread::{self, Reading, Usage};

/// Ends a measurement, on a panic too, and adds it to the one around it.
struct Outer(Option<Reading>);

impl Drop for Outer {
    fn drop(&mut self) {
        thread::with(|thread| {
            let inner = thread.reading().unwrap_or_default();
            thread.set_reading(self.0.map(|outer| outer.followed_by(inner)));
        });
    }
}

/// Runs `f`, and counts what it asks of the allocator on this thread, in any arena.
///
/// The counts are exact whatever other threads do. Measurements nest. Allocation is slower inside
/// one, and costs nothing more outside.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let mut numbers = [3, 1, 2];
/// assert_eq!(grove_alloc::measure(|| numbers.sort_unstable()).1.allocations, 0);
/// # }
/// ```
///
/// # Panics
/// If Grove is not the global allocator, since every count would then be zero.
#[track_caller]
pub fn measure<R>(f: impl FnOnce() -> R) -> (R, Usage) {
    assert!(
        is_global(),
        "grove_alloc::measure can count nothing, because Grove is not the global allocator; \
         add `#[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;`"
    );
    let _outer = Outer(thread::with(|thread| thread.set_reading(Some(Reading::default()))));
    let result = f();
    (result, thread::with(|thread| thread.reading()).unwrap_or_default().usage)
}

/// Whether `Box` and `Vec` get their memory from Grove.
pub(crate) fn is_global() -> bool {
    static SEEN: OnceBool = OnceBool::new();
    // Only a yes is kept.
    let probe = || {
        let outer = thread::with(|thread| thread.set_reading(Some(Reading::default())));
        thread::unlimited(|| drop(black_box(Box::new(0u8))));
        let probe = thread::with(|thread| thread.set_reading(outer));
        // By way of `System`, the feature `malloc` counts a rounded size.
        probe.filter(|probe| probe.usage.allocations > 0 && probe.usage.bytes % 16 != 0).map(|_| true).ok_or(())
    };
    SEEN.get_or_try_init(probe).is_ok()
}
