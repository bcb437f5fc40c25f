use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use spin::relax::{RelaxStrategy, Spin};

use super::{AtomicU32, Guarded, Ordering, SPINS, park, unpark_one};

const FREE: u32 = 0;
const HELD: u32 = 1;
/// Held, and a thread may be parked on it.
const WANTED: u32 = 2;

/// A lock that spins briefly and then parks, so that no waiter keeps the holder off its core.
///
/// It never allocates and the kernel keeps its queue, so a forked child can simply unlock it.
pub(crate) struct Lock<T> {
    state: AtomicU32,
    value: Guarded<T>,
}

// SAFETY: the value is reached only through a guard, and one guard exists at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

impl<T> Lock<T> {
    pub const fn new(value: T) -> Self {
        Lock { state: AtomicU32::new(FREE), value: Guarded::new(value) }
    }

    #[inline]
    pub fn lock(&self) -> Guard<'_, T> {
        self.try_lock().unwrap_or_else(|| self.wait())
    }

    #[inline]
    pub fn try_lock(&self) -> Option<Guard<'_, T>> {
        let won = self.state.compare_exchange(FREE, HELD, Ordering::Acquire, Ordering::Relaxed).is_ok();
        won.then(|| Guard(self, PhantomData))
    }

    #[cold]
    fn wait(&self) -> Guard<'_, T> {
        for round in (0..).take(SPINS) {
            (0..=round.min(8u32)).for_each(|_| Spin::relax());
            if self.state.load(Ordering::Relaxed) == FREE
                && let Some(guard) = self.try_lock()
            {
                return guard;
            }
        }
        // Others may be parked too, so whoever wins here has to wake the next.
        while self.state.swap(WANTED, Ordering::Acquire) != FREE {
            park(&self.state, WANTED);
        }
        Guard(self, PhantomData)
    }
}

pub(crate) struct Guard<'a, T>(&'a Lock<T>, PhantomData<&'a mut T>);

impl<T> Guard<'_, T> {
    /// Whether a thread may be parked, waiting for this guard to go.
    pub fn is_wanted(&self) -> bool {
        self.0.state.load(Ordering::Relaxed) == WANTED
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: this is the only guard.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this is the only guard, and it is borrowed exclusively.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.state.swap(FREE, Ordering::Release) == WANTED {
            unpark_one(&self.0.state);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn waiters_park_and_each_is_woken_in_turn() {
        let lock = Lock::new(0);
        std::thread::scope(|scope| {
            let held = lock.lock();
            (0..4).for_each(|_| _ = scope.spawn(|| *lock.lock() += 1));
            while !held.is_wanted() {
                std::thread::yield_now();
            }
            assert_eq!(*held, 0);
        });
        assert_eq!(*lock.lock(), 4);
    }
}
