//! Integers as text, with no allocation.

use std::io::Write;

/// The primitive integer types; see [`Interner::intern_int`](super::Interner::intern_int).
pub trait Integer: sealed::Sealed {}

mod sealed {
    pub trait Sealed: Copy + core::fmt::Display {}
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl sealed::Sealed for $type {}
        impl Integer for $type {}
    )*};
}
integers!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize);

/// The length of `i128::MIN`.
const LONGEST: usize = 40;

pub(super) fn with_decimal<R>(number: impl Integer, f: impl FnOnce(&str) -> R) -> R {
    let mut buffer = [0; LONGEST];
    let mut rest = &mut buffer[..];
    write!(rest, "{number}").expect("the buffer fits every integer");
    let len = LONGEST - rest.len();
    f(str::from_utf8(&buffer[..len]).expect("digits are text"))
}
