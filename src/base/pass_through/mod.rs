//! The mode in which every block comes from [`System`](std::alloc::System), for tools that watch
//! `malloc` and for targets with no back end.

pub(crate) mod meta;
mod tools;

use once_cell::race::OnceBool;

use crate::base::os;
use crate::base::os::env;
use crate::base::parse;

/// Whether every block comes from [`System`](std::alloc::System), where a memory checker can see it.
///
/// It is so under Miri and on targets with no back end. Elsewhere `GROVE_PASS_THROUGH` decides, and
/// if that is unset, whether a sanitizer, Valgrind or heaptrack is present. It never changes.
#[inline]
pub fn is_on() -> bool {
    static ON: OnceBool = OnceBool::new();
    !os::HAS_BACK_END || ON.get_or_init(decide)
}

/// Looks for the tools at load. Later, that could clear an error of `dlopen` which the program is reading.
#[allow(dead_code, reason = "only Unix runs code at load")]
pub(crate) fn prepare() {
    tools::any_watches_malloc();
}

#[cold]
fn decide() -> bool {
    os::c_library::HAS_OWN_MALLOC
        && env::read(c"GROVE_PASS_THROUGH", parse::SWITCHES, parse::switch).unwrap_or_else(tools::any_watches_malloc)
}
