//! Misuse: what it was, and the message that ends the process.

use core::alloc::Layout;
use core::cell::Cell;
use core::fmt::{self, Write};

use super::record::{BlockState, Record};
use super::text::{Name, write_frames};
use super::{protected, quarantine, quietly, store, table};
use crate::base::corruption::Corruption;
use crate::base::os;
use crate::base::raw::Addr;
use crate::base::sync::local;
use crate::inspect::stack::{self, StackId};

/// The offsets are from the start of the block.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    DoubleFree,
    FreeAfterRelease,
    Unknown,
    Interior(usize),
    WrongLayout(Layout),
    Overflow(usize),
    WriteAfterFree(usize),
    UseAfterRelease,
}

/// What Grove was asked to do when it found a fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Call {
    Free,
    Realloc,
    Other,
}

/// It holds no handle and no memory, so it can be made under any lock.
#[derive(Clone, Copy)]
pub(super) struct Fault {
    pub kind: Kind,
    pub address: Addr,
    pub arena: Option<Name>,
    pub record: Option<Record>,
    /// Of the release that took the address, where there is no record to say.
    pub released: StackId,
}

local! {
    static DYING: Cell<bool> = Cell::new(false);
}

impl Fault {
    /// # Safety
    /// `block` is the live or quarantined block of `record`, and the caller's lock keeps it so.
    #[cold]
    pub unsafe fn in_block(kind: Kind, block: Addr, record: Record) -> Fault {
        // SAFETY: the caller's promise.
        let arena = unsafe { store::with_owner(block, record.route(), |node| Name::new(node.name())) };
        Fault { kind, address: block, arena: Some(arena), record: Some(record), released: StackId::NONE }
    }

    /// Finds out why no live block starts at `address`. The caller holds no lock.
    #[cold]
    pub fn stray(address: Addr) -> Fault {
        let around = |block: Addr, record: Record| {
            let offset =
                Some(address - block).filter(|&offset| record.is_live() && (1..=record.size).contains(&offset))?;
            // SAFETY: the block's record is locked.
            Some(unsafe { Fault::in_block(Kind::Interior(offset), block, record) })
        };
        let known = quarantine::double_free(address).or_else(|| table::parts().find_map(|part| part.find_map(around)));
        known.unwrap_or_else(|| {
            let (record, protected) = (former_record(address), protected::find(address));
            let (kind, arena) = match (record.map(|record| record.state()), protected) {
                (_, Some((arena, _))) => (Kind::FreeAfterRelease, Some(arena)),
                (Some(BlockState::Released), _) => (Kind::FreeAfterRelease, None),
                (Some(BlockState::FreedInRoot), _) => (Kind::DoubleFree, Some(Name::new("root"))),
                (Some(_), _) => (Kind::DoubleFree, None),
                (None, None) => (Kind::Unknown, None),
            };
            Fault { kind, address, arena, record, released: protected.map_or(StackId::NONE, |(_, stack)| stack) }
        })
    }

    /// Prints the fault and aborts. The caller holds no lock.
    ///
    /// Printing stacks allocates. If that meets another fault, the second is the last thing said.
    #[cold]
    pub fn raise(&self, call: Call) -> ! {
        let headline = Headline(self, call);
        if DYING.replace(true) {
            os::fatal(format_args!("and then: {headline}"));
        }
        os::warn(format_args!("{headline}"));
        // Each block that it frees would push out an older one, which may be spoilt as well.
        quarantine::stop_checking();
        let allocated = self.record.map_or(StackId::NONE, |record| record.stack);
        let ended = match self.record {
            Some(record) if record.state() == BlockState::Released => ("released", record.ended_at()),
            Some(record) => ("freed", record.ended_at()),
            None => ("released", self.released),
        };
        let is_culprit = !matches!(self.kind, Kind::Overflow(_) | Kind::WriteAfterFree(_));
        let here = (if is_culprit { "this happened" } else { "found" }, stack::capture());
        quietly(|| {
            let mut text = String::new();
            for (what, stack) in [here, ("allocated", allocated), ended] {
                if stack != StackId::NONE {
                    let _ =
                        writeln!(text, "  {what} at:").and_then(|()| write_frames(&mut text, &stack::frames(stack)));
                }
            }
            os::write_stderr(text.as_bytes());
        });
        std::process::abort()
    }

    /// The fault as `verify` gives it. The caller holds no lock.
    pub fn to_corruption(self) -> Corruption {
        let fault = match self.kind {
            Kind::Overflow(_) => "there was a write past the end of a block",
            Kind::UseAfterRelease => "there was a write after release",
            _ => "there was a write after free",
        };
        Corruption { fault, address: self.address.get(), arena: self.arena.map(|name| name.as_str().to_owned()) }
    }
}

/// The record of a block that started at `address`, and has ended.
fn former_record(address: Addr) -> Option<Record> {
    let part = table::lock(address);
    part.find(address).map(|entry| entry.record.get()).filter(|record| record.state() != BlockState::Vacant)
}

struct Headline<'a>(&'a Fault, Call);

impl fmt::Display for Headline<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Headline(&Fault { kind, address, arena, record, .. }, call) = *self;
        let verb = if call == Call::Realloc { "realloc" } else { "free" };
        match kind {
            Kind::DoubleFree if call == Call::Realloc => write!(f, "realloc after free of"),
            Kind::DoubleFree => write!(f, "double free of"),
            Kind::FreeAfterRelease => write!(f, "{verb} after release of"),
            Kind::Unknown => return write!(f, "{verb} of an unknown pointer, {address:?}: no arena has a block there"),
            Kind::Interior(offset) => write!(f, "{verb} of an interior pointer, {offset} bytes into"),
            Kind::WrongLayout(given) => {
                write!(f, "{verb} with the wrong layout (size {}, align {}) of", given.size(), given.align())
            }
            Kind::Overflow(offset) => write!(f, "write past the end (buffer overflow), at offset {offset} of"),
            Kind::WriteAfterFree(offset) => write!(f, "write after free, at offset {offset} of"),
            Kind::UseAfterRelease => write!(f, "use after release of"),
        }?;
        match record.map(|record| (record.serial, record.layout())) {
            Some((serial, layout)) => write!(f, " block #{serial} (size {}, align {})", layout.size(), layout.align()),
            None => write!(f, " the memory"),
        }?;
        write!(f, " at {address:?}")?;
        arena.map_or(Ok(()), |arena| write!(f, " in arena {:?}", arena.as_str()))
    }
}
