//! Memory is never made inaccessible, so nothing faults.

use crate::base::addr::Addr;

pub(crate) unsafe fn forbid(_addr: Addr, _len: usize) -> bool {
    false
}

pub(crate) unsafe fn allow(_addr: Addr, _len: usize) -> bool {
    true
}

pub(crate) fn on_fault(_explain: fn(Addr, bool) -> bool) {}
