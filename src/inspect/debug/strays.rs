//! The blocks that code under a growth check allocates or resizes outside the check's arena.

use core::cell::Cell;
use core::ptr::NonNull;

use super::buffer::Scratch;
use super::record::Record;
use super::{table, trace};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::local;
use crate::engine::tree::Node;
use crate::inspect::stack::{self, StackId};

local! {
    static NOTING: Cell<Option<NonNull<Strays>>> = Cell::new(None);
}

/// Return addresses, innermost first, and then zeroes.
type Callers = [usize; CALLERS];
const CALLERS: usize = 48;

pub(super) struct Strays {
    /// The address of the check's arena.
    home: Addr,
    /// With their serial numbers. Some have been freed or resized since.
    blocks: Scratch<(Addr, u64)>,
    /// How many were left by the last pruning.
    kept: usize,
    /// The stacks that have resized a buffer of bytes, with the frames in std that a report leaves out.
    writers: Scratch<(StackId, Callers)>,
}

impl Strays {
    pub fn new(home: Ptr<Node>) -> Strays {
        Strays { home: home.addr(), blocks: Scratch::new(), kept: 0, writers: Scratch::new() }
    }

    /// Notes what this thread does during `f`.
    pub fn during<R>(&mut self, f: impl FnOnce() -> R) -> R {
        struct Restore(Option<NonNull<Strays>>);

        impl Drop for Restore {
            fn drop(&mut self) {
                NOTING.set(self.0);
            }
        }

        let _restore = Restore(NOTING.replace(Some(NonNull::from(self))));
        f()
    }

    /// Forgets those that have gone, and calls `f` with each of the rest while its record is locked.
    pub fn prune(&mut self, mut f: impl FnMut(Addr, Record)) {
        self.kept = 0;
        for index in 0..self.blocks.len() {
            let (block, serial) = self.blocks[index];
            let part = table::lock(block);
            let record = part.find(block).map(|entry| entry.record.get());
            if let Some(record) = record.filter(|record| record.is_live() && record.serial == serial) {
                f(block, record);
                self.blocks[self.kept] = (block, serial);
                self.kept += 1;
            }
        }
        self.blocks.truncate(self.kept);
    }

    /// Whether a stack is that of `print!` or its kin, as it grows the buffer in which a test's output is captured.
    pub fn is_printing(&self, stack: StackId) -> bool {
        let writer = self.writers.iter().find(|writer| writer.0 == stack);
        writer.is_some_and(|(_, callers)| stack::any_is_in(callers, "std::io::stdio::"))
    }
}

#[inline(always)]
fn with_current(f: impl FnOnce(&mut Strays)) {
    if let Some(mut strays) = NOTING.get().filter(|_| !trace::is_quiet()) {
        NOTING.set(None);
        // SAFETY: `during` has lent it to this thread, and it is out of reach until `f` returns.
        f(unsafe { strays.as_mut() });
        NOTING.set(Some(strays));
    }
}

/// Called with no lock held, when a block has been given a serial number.
#[inline(always)]
pub(super) fn note(block: Addr, serial: u64, owner: impl FnOnce() -> Ptr<Node>) {
    with_current(|strays| {
        if owner().addr() != strays.home {
            strays.blocks.push((block, serial));
            if strays.blocks.len() >= 2 * strays.kept + 1024 {
                strays.prune(|_, _| ());
            }
        }
    });
}

/// Called with no lock held, when a buffer of bytes is resized.
#[inline(never)]
pub(super) fn note_writer(stack: StackId) {
    with_current(|strays| {
        if stack != StackId::NONE && strays.writers.iter().all(|writer| writer.0 != stack) {
            let mut callers = [0; CALLERS];
            stack::with_addresses(|all| callers.iter_mut().zip(all).for_each(|(place, &caller)| *place = caller));
            strays.writers.push((stack, callers));
        }
    });
}
