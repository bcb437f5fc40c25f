//! No slot, and so no hook at a thread's exit. `std` may allocate to register a destructor.

pub(in crate::base::os) fn set(_value: *mut ()) -> bool {
    false
}
