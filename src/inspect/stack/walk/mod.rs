//! The fast unwinder. It learns each return address's [`Rule`] once, and from then on a frame costs
//! one look-up and two reads of the stack. It needs no frame pointers.

#[cfg_attr(target_arch = "x86_64", path = "x86_64.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
mod arch;
mod rule;
mod tables;
#[cfg(all(test, target_env = "gnu"))]
mod tests;

use core::cell::Cell;

use rule::{Kind, Rule};

use super::RawStack;
use super::index::{self, Index};
use crate::base::os::{c_library, unwinding};
use crate::base::sync::local;

const WORD: usize = size_of::<usize>();

/// By return address. Only code that stays loaded has any rule but [`Kind::Unknown`], so no
/// `dlclose` can make one wrong.
static RULES: Index = Index::new();

local! {
    /// The low and high end of the thread's stack, once it has asked.
    static BOUNDS: Cell<Option<(usize, usize)>> = Cell::new(None);
}

/// What the walk knows of a frame's registers.
struct Registers {
    pc: usize,
    sp: usize,
    fp: usize,
}

/// Fills an empty `stack`, starting with the function that this is inlined into. On
/// false it has met a frame or a stack that it does not know, and `stack` ends there.
#[inline(always)]
pub(super) fn walk(stack: &mut RawStack) -> bool {
    let (low, high) = BOUNDS.get().unwrap_or_else(find_bounds);
    let registers = arch::registers();
    // A signal handler or a coroutine may be on a stack of its own.
    // SAFETY: the thread's stack is mapped from the stack pointer up.
    (low..high).contains(&registers.sp) && unsafe { follow(registers, high, stack) }
}

#[cold]
fn find_bounds() -> (usize, usize) {
    // The function that tells them allocates under a lock of its own.
    if c_library::may_be_caller() {
        return (0, 0);
    }
    // A stack with no limit is said to reach down to the next mapping, and others may come between.
    let near_the_top =
        |bounds: core::ops::Range<usize>| (bounds.start.max(bounds.end.saturating_sub(64 << 20)), bounds.end);
    let bounds = unwinding::stack_bounds().map_or((0, 0), near_the_top);
    BOUNDS.set(Some(bounds));
    bounds
}

/// # Safety
/// Memory from `sp` up to `high` is readable. Nothing else is read, whatever it or the rules say.
#[inline(always)]
unsafe fn follow(Registers { mut pc, mut sp, mut fp }: Registers, high: usize, stack: &mut RawStack) -> bool {
    let mut rules = RULES.view();
    for (at, slot) in stack.addresses[..stack.most].iter_mut().enumerate() {
        slot.write(pc);
        stack.len = at + 1;
        let rule = rules.find(pc, |_| true).map(Rule).unwrap_or_else(|| {
            let rule = learn(pc);
            rules = RULES.view();
            rule
        });
        let base = match rule.kind() {
            Kind::FromSp => sp,
            Kind::FromFp => fp,
            kind => return kind == Kind::Outermost,
        };
        let top = base.wrapping_add(rule.frame_size());
        if top > high || top < sp + rule.pc_depth().max(rule.fp_depth()) {
            return false;
        }
        // SAFETY: both words lie between `sp` and `top`, which is not above `high`.
        unsafe {
            pc = arch::without_signature(arch::read(top - rule.pc_depth()));
            if rule.fp_depth() != 0 {
                fp = arch::read(top - rule.fp_depth());
            }
        }
        if pc == 0 {
            break;
        }
        sp = top;
    }
    true
}

#[cold]
fn learn(pc: usize) -> Rule {
    let Some(rule) = tables::rule_at(pc) else { return Rule::UNKNOWN };
    let writing = index::lock();
    if RULES.view().find(pc, |_| true).is_none() {
        // Without memory it is derived again next time.
        let _ = RULES.add(&writing, pc, rule.0);
    }
    rule
}
