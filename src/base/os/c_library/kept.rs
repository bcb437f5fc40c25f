//! A C library that keeps its own `malloc` never calls Grove, so it needs no care.

pub(crate) const IS_REPLACED: bool = false;
pub(crate) const HAS_OWN_MALLOC: bool = true;

#[inline(always)]
pub(crate) fn has_environment() -> bool {
    true
}

#[inline(always)]
pub(crate) fn may_be_caller() -> bool {
    false
}

pub(crate) fn defer_cancellation() -> impl Sized {}

pub(crate) fn prepare() {}

pub(crate) fn before_fork() {}

pub(crate) fn after_fork(_in_child: bool) {}
