//! Handing out small blocks, and finding the slabs for them.
//!
//! A heap's `growth` for a class counts up as the class is used. Below [`NURSERY_STEPS`], and in a small heap, the blocks
//! come from mixed slabs, so that a small arena does not pay a slab for each class. From there on,
//! each slab is a step, and slabs double in length every few steps, up to the arena's page size.

use super::{Account, Block, DEFAULT_PAGE_SIZE, Heap, Limits, Locked, Shortfall, add, sub};
use crate::base::os::c_library;
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::page::{Kind, Purpose, Span, UNIT};
use crate::engine::slab::{self, MIXED_LEN, SLAB_MAX};

/// The largest block of a mixed slab.
const NURSERY_MAX: usize = 512;
/// A heap below this would have few blocks in each slab of a class.
const SMALL_HEAP: usize = 64 << 10;
const NURSERY_STEP: usize = 128;
const NURSERY_STEPS: u8 = 16;
/// The unused part of a class's newest slab is then small beside what the class has in use.
const STEPS_TO_DOUBLE: u8 = 4;
const LAST_STEP: u8 = NURSERY_STEPS + STEPS_TO_DOUBLE * (SLAB_MAX / UNIT).ilog2() as u8;
/// How many mixed slabs are tried for a block before another is opened.
const MIXED_PROBES: usize = 3;
/// How many of an arena's other heaps are asked for a slab, and how many slabs such a heap keeps.
const VICTIM_PROBES: usize = 8;
const VICTIM_KEEPS: usize = 3;

impl Locked {
    /// Puts blocks of a small class at the start of `out`, and gives their number: at least one.
    #[inline]
    pub fn take(
        &mut self,
        heap: Ptr<Heap>,
        class: Class,
        out: &mut [Addr],
        limits: Limits,
    ) -> Result<usize, Shortfall> {
        let mut wanted = out.len();
        if heap.fund(wanted * class.size(), Limits::Enforced).is_err() {
            heap.fund(class.size(), limits)?;
            wanted = 1;
        }
        let count = self.gather(heap, class, &mut out[..wanted]).ok_or(Shortfall::Memory)?;
        if count < wanted {
            out.copy_within(wanted - count..wanted, 0);
        }
        heap.spend(count * class.size(), count);
        Ok(count)
    }

    /// Takes one block of a small class, and tells whether it has ever been written.
    pub fn take_small(&mut self, heap: Ptr<Heap>, class: Class, limits: Limits) -> Result<Block, Shortfall> {
        let mut out = [Addr::NULL];
        let mut zero_from = None;
        if class.size() >= UNIT {
            heap.fund(class.size(), limits)?;
            let slab = self.slab_for(heap, class, 1).ok_or(Shortfall::Memory)?;
            zero_from = Some(slab.base.get() + usize::from(slab.untouched.get()) * class.size());
        }
        self.take(heap, class, &mut out, limits)?;
        let is_zero = zero_from.is_some_and(|from| out[0] >= from);
        Ok(Block { addr: out[0], written: 0..if is_zero { 0 } else { class.size() } })
    }

    /// Fills `out` from its end. A slab is opened only if those at hand have nothing.
    fn gather(&mut self, heap: Ptr<Heap>, class: Class, out: &mut [Addr]) -> Option<usize> {
        if heap.is_in_nursery(class, out.len()) {
            return self.gather_mixed(heap, class, out);
        }
        let mut left = out.len();
        let mut next = Some(self.slab_for(heap, class, left)?);
        while let Some(slab) = next.filter(|_| left > 0) {
            left -= self.take_from(heap, slab, class, &mut out[..left]);
            next = heap.partial(Kind::Slab(class)).first();
        }
        Some(out.len() - left)
    }

    fn gather_mixed(&mut self, heap: Ptr<Heap>, class: Class, out: &mut [Addr]) -> Option<usize> {
        let at_hand = heap.partial(Kind::Mixed).iter().take(MIXED_PROBES);
        let taken = at_hand
            .filter(|slab| slab.free_bytes() >= class.size())
            .map(|slab| self.take_from(heap, slab, class, out))
            .find(|&count| count > 0);
        let count = match taken {
            Some(count) => count,
            None => {
                let slab = self.open_slab(heap, Kind::Mixed, class, MIXED_LEN)?;
                self.take_from(heap, slab, class, out)
            }
        };
        let growth = &heap.growth[class.index()];
        growth.set(NURSERY_STEPS.min(growth.get() + (count * class.size()).div_ceil(NURSERY_STEP) as u8));
        Some(count)
    }

    #[inline]
    fn take_from(&mut self, heap: Ptr<Heap>, slab: Ptr<Span>, class: Class, out: &mut [Addr]) -> usize {
        heap.ensure_tagged(slab);
        heap.set_inherited(slab, false);
        let count = slab.take(class, out);
        let taken = &out[out.len() - count..];
        if c_library::IS_REPLACED && slab.kind.get() == Kind::Mixed {
            slab.host().mark_ends(taken, class);
        }
        self.queue.note_taken(slab.host(), taken, class.size());
        if slab.free_grains.get() == 0 {
            heap.partial(slab.kind.get()).remove(slab);
        }
        count
    }

    /// The slab of `class` to take from next. A new one is long enough for `wanted` blocks, if it may be.
    #[inline]
    fn slab_for(&mut self, heap: Ptr<Heap>, class: Class, wanted: usize) -> Option<Ptr<Span>> {
        heap.partial(Kind::Slab(class)).first().or_else(|| {
            let growth = &heap.growth[class.index()];
            let units = (wanted * class.size()).div_ceil(UNIT).next_power_of_two();
            let step = growth.get().max(NURSERY_STEPS + STEPS_TO_DOUBLE * units.ilog2() as u8);
            growth.set(LAST_STEP.min(step + 1));
            let page_size = heap.account.get().map_or(DEFAULT_PAGE_SIZE, |account| account.page_size.get());
            let len = slab::length(class, page_size.min(UNIT << ((step - NURSERY_STEPS) / STEPS_TO_DOUBLE)));
            self.open_slab(heap, Kind::Slab(class), class, len)
        })
    }

    /// Puts a slab with room for a block of `class` at the front of the heap's list. Memory that
    /// is already resident goes before memory that is not.
    fn open_slab(&mut self, heap: Ptr<Heap>, kind: Kind, class: Class, len: usize) -> Option<Ptr<Span>> {
        if let Some(guest) = self.borrow(heap, kind, class) {
            return Some(guest);
        }
        let (span, written) = match self.retired.take(len) {
            Some(span) => (span, len),
            None => {
                let mut pages = self.lock_pages();
                if !pages.has_dirty(len)
                    && let Some(slab) = heap.account.get().and_then(|account| self.steal(heap, account, kind))
                {
                    self.queue.note_given(slab, slab.free_bytes());
                    return Some(slab);
                }
                let taken = pages.take(len, UNIT, Purpose::Slab { block: class.size() })?;
                taken.span.record_all();
                (taken.span, taken.written.end)
            }
        };
        span.format(kind, written);
        heap.attach(span, self.id);
        add(&heap.reserved, len);
        heap.partial(kind).push_front(span);
        Some(span)
    }

    /// Moves a slab here from a heap of the same arena that has plenty, so that what one thread
    /// freed serves the others. It never waits for a lock, so the order of locks does not matter.
    fn steal(&self, heap: Ptr<Heap>, account: Ptr<Account>, kind: Kind) -> Option<Ptr<Span>> {
        if kind == Kind::Mixed {
            return None;
        }
        let first = heap.victim.get().or_else(|| account.heaps.get())?;
        let after = |victim: Ptr<Heap>| victim.next.get().or_else(|| account.heaps.get());
        let victims = core::iter::successors(Some(first), |&victim| after(victim).filter(|&next| next != first));
        victims.take(VICTIM_PROBES).filter(|&victim| victim != heap).find_map(|victim| {
            heap.victim.set(after(victim));
            let mut other = victim.shard.try_lock()?;
            let spare = victim.partial(kind).iter().skip(VICTIM_KEEPS).take(VICTIM_PROBES);
            let slab = { spare }.find(|slab| slab.is_roomy() && slab.partner.get().is_none())?;
            heap.victim.set(Some(victim));
            other.queue.remove(slab);
            victim.detach(slab);
            let (blocks, len) = (slab.used_grains(), slab.len.get());
            for (from, to, amount) in [
                (&victim.out_blocks, &heap.out_blocks, blocks),
                (&victim.out_bytes, &heap.out_bytes, blocks * slab.grain()),
                (&victim.reserved, &heap.reserved, len),
            ] {
                sub(from, amount);
                add(to, amount);
            }
            heap.attach(slab, self.id);
            heap.partial(kind).push_front(slab);
            Some(slab)
        })
    }
}

impl Heap {
    /// Halves the length of new slabs. Without this, short threads that come and go would in the
    /// end get the longest slab of every class, however little they need.
    pub fn slow_growth(&self) {
        for growth in &self.growth {
            growth.set(growth.get().saturating_sub(STEPS_TO_DOUBLE).max(NURSERY_STEPS));
        }
    }

    /// Starts the slabs of a class short again, since the next may pass to an arena that has little use for it.
    #[inline]
    pub fn shorten_slabs(&self, class: Class) {
        self.growth[class.index() % Class::SMALL_COUNT].set(NURSERY_STEPS);
    }

    /// Has every class take slabs of its own from now on. False if that was so already.
    #[inline]
    pub fn leave_nursery(&self) -> bool {
        !self.has_left_nursery.replace(true)
    }

    #[inline]
    fn is_in_nursery(&self, class: Class, wanted: usize) -> bool {
        (self.growth[class.index()].get() < NURSERY_STEPS || self.reserved.get() < SMALL_HEAP)
            && !self.has_left_nursery.get()
            && class.size() <= NURSERY_MAX
            && wanted * class.size() <= usize::from(NURSERY_STEPS) * NURSERY_STEP
            && self.account.get().is_some_and(|account| !account.is_root())
            && self.partial(Kind::Slab(class)).is_empty()
    }
}
