//! Looking at the whole of this process, on Linux: its memory, its threads and their registers.
//!
//! Unless it says otherwise, nothing here takes a lock of the C library, so it all works while the
//! other threads are stopped.

mod caller;
mod memory;
mod proc;
mod threads;

pub(crate) use caller::{Caller, stack_range};
pub(crate) use memory::{Memory, each_data_range, each_readable_mapping, peek};
pub(crate) use threads::{Stopped, ThreadMarks, UnstoppedThread};
