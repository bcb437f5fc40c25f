//! Cells with the layout of core's, whose reads and writes loom checks for races.

use core::cell::UnsafeCell;

use crate::base::raw::Addr;
use crate::base::sync::stand_ins::harness::Race;

#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Cell<T>(core::cell::Cell<T>);

impl<T> Cell<T> {
    pub const fn new(value: T) -> Self {
        Cell(core::cell::Cell::new(value))
    }

    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        if let Some(race) = Race::current() {
            race.cell(Addr::of(self)).with(|_| ());
        }
        self.0.get()
    }

    #[track_caller]
    pub fn set(&self, value: T) {
        self.written().set(value);
    }

    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        self.written().replace(value)
    }

    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.written().take()
    }

    #[track_caller]
    pub fn swap(&self, other: &Self) {
        self.written().swap(other.written());
    }

    #[track_caller]
    fn written(&self) -> &core::cell::Cell<T> {
        if let Some(race) = Race::current() {
            race.cell(Addr::of(self)).with_mut(|_| ());
        }
        &self.0
    }
}

/// The value behind a lock. Every use counts as a write.
pub(crate) struct Guarded<T> {
    used: Cell<bool>,
    value: UnsafeCell<T>,
}

impl<T> Guarded<T> {
    pub const fn new(value: T) -> Self {
        Guarded { used: Cell::new(false), value: UnsafeCell::new(value) }
    }

    #[track_caller]
    pub fn get(&self) -> *mut T {
        self.used.set(true);
        self.value.get()
    }
}
