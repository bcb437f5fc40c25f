//! `std` runs no code when the process exits.

pub(crate) fn functions() -> [usize; 1] {
    [std::process::exit as *const () as usize]
}

pub(crate) fn at_exit(_hook: fn() -> Option<i32>) {}
