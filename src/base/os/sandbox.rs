//! Whether the optional system calls are left out.

use core::ffi::CStr;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use once_cell::race::OnceBool;

use super::env;
use crate::base::parse;

const VARIABLE: &CStr = c"GROVE_SANDBOX";
const UNSET: u8 = 2;

static CHOSEN: AtomicU8 = AtomicU8::new(UNSET);

pub(crate) fn is_on() -> bool {
    static INITIAL: OnceBool = OnceBool::new();
    match CHOSEN.load(Relaxed) {
        UNSET => env::once(&INITIAL, || env::read(VARIABLE, parse::SWITCHES, parse::switch) == Some(true)),
        chosen => chosen != 0,
    }
}

pub(crate) fn set(on: bool) {
    CHOSEN.store(on.into(), Relaxed);
}

/// Whether the variable is on now. Unlike [`is_on`], it leaves it to be read again at the first allocation.
#[allow(dead_code, reason = "only Unix runs code at load")]
pub(crate) fn is_announced() -> bool {
    super::with_env(VARIABLE, |bytes| parse::switch(str::from_utf8(bytes).ok()?.trim())) == Some(Some(true))
}
