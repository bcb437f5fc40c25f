//! Deriving a rule from `.eh_frame`, with no allocation and no lock.

use core::sync::atomic::{AtomicBool, Ordering};
use std::sync::OnceLock;

use gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameHdr, NativeEndian, Register, RegisterRule, UnwindContext,
    UnwindContextStorage, UnwindSection, UnwindTableRow,
};

use super::rule::{Kind, Rule};
use super::{WORD, arch};
use crate::base::os::{self, unwinding};

/// Code in any further objects is left to the system's unwinder.
const MOST_OBJECTS: usize = 256;

type Objects = [Option<unwinding::Object>; MOST_OBJECTS];

// Listing them takes the loader's lock, which the child of a `fork` may inherit locked.
os::on_load! {
    objects();
}

/// `None` while another thread is listing them: it may be waiting for a lock that this one holds.
fn objects() -> Option<&'static Objects> {
    static CLAIMED: AtomicBool = AtomicBool::new(false);
    static OBJECTS: OnceLock<Objects> = OnceLock::new();
    if !CLAIMED.swap(true, Ordering::Relaxed) {
        OBJECTS.get_or_init(list_objects);
    }
    OBJECTS.get()
}

#[inline(never)]
fn list_objects() -> Objects {
    let mut objects = [None; MOST_OBJECTS];
    let mut slots = objects.iter_mut();
    unwinding::each_lasting_object(|object| slots.next().into_iter().for_each(|slot| *slot = Some(object)));
    objects
}

/// Room for every register that a function saves, and for one remembered state besides the first.
struct OnStack;

impl UnwindContextStorage<usize> for OnStack {
    type Rules = [(Register, RegisterRule<usize>); 24];
    type Stack = [UnwindTableRow<usize, OnStack>; 3];
}

/// The rule for a return address, or `None` if it is too early to tell.
pub(super) fn rule_at(pc: usize) -> Option<Rule> {
    // The call itself is before the return address, which may be in the next function.
    let call = pc - 1;
    let object = objects()?.iter().map_while(|&object| object).find(|object| object.contains(call));
    Some(object.and_then(|object| derive(object, call as u64)).unwrap_or(Rule::UNKNOWN))
}

fn derive(object: unwinding::Object, call: u64) -> Option<Rule> {
    let header = object.eh_frame_hdr()?;
    let bases = BaseAddresses::default().set_eh_frame_hdr(header.as_ptr().addr() as u64);
    let header = EhFrameHdr::new(header, NativeEndian).parse(&bases, WORD as u8).ok()?;
    let start = header.eh_frame_ptr().direct().ok()?;
    let bases = bases.set_eh_frame(start);
    let mut section = EhFrame::new(object.constants_from(start as usize)?, NativeEndian);
    section.set_vendor(arch::VENDOR);

    let entry = header.table()?.fde_for_address(&section, &bases, call, EhFrame::cie_from_offset).ok()?;
    if entry.is_signal_trampoline() {
        return None;
    }
    let mut context = UnwindContext::<usize, OnStack>::new_in();
    let row = entry.unwind_info_for_address(&section, &bases, &mut context, call).ok()?;
    simplify(row, entry.cie().return_address_register())
}

fn simplify(row: &UnwindTableRow<usize, OnStack>, pc: Register) -> Option<Rule> {
    let pc_at = match row.register(pc)? {
        RegisterRule::Undefined => return Some(Rule::OUTERMOST),
        RegisterRule::Offset(at) => at,
        _ => return None,
    };
    let fp_at = match row.register(arch::FP) {
        None | Some(RegisterRule::SameValue) => None,
        Some(RegisterRule::Offset(at)) => Some(at),
        _ => return None,
    };
    let (kind, frame_size) = match *row.cfa() {
        CfaRule::RegisterAndOffset { register: arch::SP, offset } => (Kind::FromSp, offset),
        CfaRule::RegisterAndOffset { register: arch::FP, offset } => (Kind::FromFp, offset),
        _ => return None,
    };
    Rule::step(kind, frame_size, pc_at, fp_at).filter(|_| row.register(arch::SP).is_none())
}
