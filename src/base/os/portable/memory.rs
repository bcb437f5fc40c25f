//! Mappings, all of which are refused.

use crate::base::addr::Addr;
use crate::base::os::Purged;

pub(crate) const MAPPINGS_SPLIT: bool = false;

pub(crate) fn page_size() -> usize {
    4096
}

pub(crate) fn page_faults() -> Option<usize> {
    None
}

pub(crate) fn map(_len: usize, _align: usize, _below: Option<Addr>) -> Option<Addr> {
    None
}

pub(crate) fn map_growable(_len: usize, _room: usize, _below: Option<Addr>) -> Option<Addr> {
    None
}

pub(crate) unsafe fn remap(_addr: Addr, _len: usize, _new_len: usize, _may_move: bool) -> Option<Addr> {
    None
}

pub(crate) unsafe fn unmap(_addr: Addr, _len: usize) -> bool {
    false
}

pub(crate) unsafe fn purge(_addr: Addr, _len: usize) -> Purged {
    Purged::Refused
}

pub(crate) fn reuse(_addr: Addr, _len: usize) {}

pub(crate) fn advise_huge_pages(_addr: Addr, _len: usize, _wanted: bool) {}
