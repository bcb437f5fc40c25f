//! `AtomicU64` for targets that have none. It has the real one's layout, so its lock lies elsewhere.

use core::cell::UnsafeCell;
use core::sync::atomic::Ordering;

use spin::mutex::SpinMutex;

/// With one lock for all, the operations have one order, as `SeqCst` asks.
static LOCK: SpinMutex<()> = SpinMutex::new(());

#[derive(Default)]
#[repr(C, align(8))]
pub(crate) struct AtomicU64(UnsafeCell<u64>);

// SAFETY: a shared value is reached only under the lock.
unsafe impl Sync for AtomicU64 {}

impl core::panic::RefUnwindSafe for AtomicU64 {}

impl AtomicU64 {
    pub const fn new(value: u64) -> AtomicU64 {
        AtomicU64(UnsafeCell::new(value))
    }

    pub fn get_mut(&mut self) -> &mut u64 {
        self.0.get_mut()
    }

    pub fn into_inner(self) -> u64 {
        self.0.into_inner()
    }

    /// Gives the old value. `change` uses no other atomic.
    fn update(&self, change: impl FnOnce(u64) -> u64) -> u64 {
        loop {
            if let Some(_guard) = LOCK.try_lock() {
                // SAFETY: the lock is held.
                let value = unsafe { &mut *self.0.get() };
                return core::mem::replace(value, change(*value));
            }
            // Yielding alone would starve a holder of lower priority.
            super::sleep(core::time::Duration::from_micros(1));
        }
    }

    pub fn load(&self, _: Ordering) -> u64 {
        self.update(|old| old)
    }

    pub fn store(&self, value: u64, _: Ordering) {
        self.update(|_| value);
    }

    pub fn swap(&self, value: u64, _: Ordering) -> u64 {
        self.update(|_| value)
    }

    pub fn fetch_add(&self, value: u64, _: Ordering) -> u64 {
        self.update(|old| old.wrapping_add(value))
    }

    pub fn fetch_sub(&self, value: u64, _: Ordering) -> u64 {
        self.update(|old| old.wrapping_sub(value))
    }

    pub fn fetch_or(&self, value: u64, _: Ordering) -> u64 {
        self.update(|old| old | value)
    }

    pub fn fetch_and(&self, value: u64, _: Ordering) -> u64 {
        self.update(|old| old & value)
    }

    pub fn fetch_max(&self, value: u64, _: Ordering) -> u64 {
        self.update(|old| old.max(value))
    }

    pub fn compare_exchange(&self, current: u64, new: u64, _: Ordering, _: Ordering) -> Result<u64, u64> {
        let old = self.update(|old| if old == current { new } else { old });
        if old == current { Ok(old) } else { Err(old) }
    }

    pub fn fetch_update(
        &self,
        set: Ordering,
        get: Ordering,
        mut f: impl FnMut(u64) -> Option<u64>,
    ) -> Result<u64, u64> {
        let mut old = self.load(get);
        while let Err(seen) = self.compare_exchange(old, f(old).ok_or(old)?, set, get) {
            old = seen;
        }
        Ok(old)
    }
}

#[test]
fn no_addition_is_lost_among_threads() {
    use Ordering::Relaxed;

    let sum = AtomicU64::new(u32::MAX.into());
    let add = || {
        for _ in 0..10_000 {
            sum.fetch_add(1, Relaxed);
            sum.fetch_update(Relaxed, Relaxed, |old| Some(old + 2)).unwrap();
        }
    };
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(add)));
    assert_eq!(sum.fetch_update(Relaxed, Relaxed, |_| None), Err(u64::from(u32::MAX) + 120_000));
}
