//! The invariants of heaps and slabs.

use super::{Account, AllShards, Heap, Locked, ShardId, tagged_len};
use crate::base::corruption::{Checked, ensure};
use crate::base::raw::{Addr, Ptr};
use crate::engine::class::Class;
use crate::engine::page::{Kind, Segment, Span, State, Tag, UNIT};

#[derive(Default)]
struct Tally {
    spans: usize,
    tagged: usize,
    inherited: usize,
    listed: usize,
    reserved: usize,
    out_bytes: usize,
    /// Blocks outside mixed slabs, whose bitmaps do not tell one block from two.
    counted_blocks: usize,
    mixed_bytes: usize,
}

impl AllShards {
    /// Checks the heaps of the allocator's own records.
    pub fn verify_meta(&self) -> Checked {
        self.iter().try_for_each(|shard| verify_heap(shard, shard.meta_heap()))
    }

    /// Checks an account's heaps, and its own gauge against them.
    pub fn verify_account(&self, account: Ptr<Account>) -> Checked {
        let mut charged = 0usize;
        for heap in account.heaps() {
            ensure(heap.account.get() == Some(account), "a heap belongs to another arena", heap.addr())?;
            let shard = self.iter().find(|shard| shard.id == heap.shard && shard.find_heap(account) == Some(heap));
            ensure(shard.is_some(), "an arena has two heaps on one shard", heap.addr())?;
            shard.map_or(Ok(()), |shard| verify_heap(shard, heap))?;
            charged = charged.wrapping_add(heap.charged());
        }
        ensure(charged == account.own.level(), "an arena's charge is not that of its heaps", account.addr())
    }

    /// Checks that a block in a cache of `account` is one that the account has handed out.
    ///
    /// # Safety
    /// `block` lies in a segment.
    pub unsafe fn verify_cached(&self, account: Ptr<Account>, class: Class, block: Addr) -> Checked {
        // SAFETY: the caller's promise.
        let span = unsafe { Segment::around(block) }.span(block).filter(|span| {
            let free_map = span.partner.get().unwrap_or(*span);
            match span.grains_of(block, class) {
                Some(mut grains) => !grains.any(|grain| free_map.is_grain_free(grain)),
                None => span.kind.get() == Kind::Large && span.base.get() == block && span.len.get() == class.size(),
            }
        });
        ensure(span.is_some(), "a cached block is also free: it was freed twice", block)?;
        let owner = span.and_then(|span| span.holder_of(block, class).heap_ref().get()?.heap.get().account.get());
        ensure(owner == Some(account), "a cached block belongs to another arena", block)
    }
}

fn verify_heap(shard: &Locked, heap: Ptr<Heap>) -> Checked {
    let mut tally = Tally::default();
    for (list, tagged) in [(&heap.tagged, true), (&heap.untagged, false)] {
        for span in list.iter() {
            let owned =
                ShardId::of(span) == shard.id && shard.heap_of(span) == heap && span.state.get() == State::InUse;
            ensure(owned && span.is_tagged.get() == tagged, "a span is in the wrong list", span.base.get())?;
            verify_tags(heap, span)?;
            tally.spans += 1;
            tally.tagged += usize::from(tagged);
            tally.inherited += usize::from(span.is_inherited.get());
            if span.is_slab() {
                verify_slab(span, &mut tally)?;
            } else {
                ensure(span.kind.get() != Kind::Unused, "a heap owns a free span", span.base.get())?;
                tally.reserved += span.len.get();
                tally.out_bytes += span.len.get();
                tally.counted_blocks += 1;
            }
        }
    }
    let mut listed = 0;
    for list in &heap.partial {
        for slab in list.iter() {
            let belongs = shard.heap_of(slab) == heap && core::ptr::eq(heap.partial(slab.kind.get()), list);
            ensure(belongs, "a slab is listed under the wrong class or heap", slab.base.get())?;
            listed += 1;
        }
    }
    let at = heap.addr();
    let counts = (heap.span_count.get(), heap.tagged_count.get(), heap.inherited_count.get(), listed);
    ensure(counts == (tally.spans, tally.tagged, tally.inherited, tally.listed), "a heap miscounts its spans", at)?;
    ensure(heap.reserved.get() == tally.reserved, "a heap miscounts its reserved bytes", at)?;
    let (bytes, blocks) = (tally.out_bytes + heap.moving_bytes.get(), tally.counted_blocks + heap.moving_blocks.get());
    ensure(heap.out_bytes.get() == bytes, "a heap miscounts its live bytes", at)?;
    let possible = blocks + usize::from(tally.mixed_bytes > 0)..=blocks + tally.mixed_bytes / 16;
    ensure(possible.contains(&heap.out_blocks.get()), "a heap miscounts its live blocks", at)
}

fn verify_tags(heap: Ptr<Heap>, span: Ptr<Span>) -> Checked {
    let expected = match (span.is_tagged.get(), span.is_guest.get()) {
        (true, true) => heap.tag().as_guest(),
        (true, false) => heap.tag(),
        (false, false) if span.partner.get().is_some() => return Ok(()),
        (false, _) => Tag::UNKNOWN,
    };
    (0..tagged_len(span))
        .step_by(UNIT)
        .map(|offset| span.base.get() + offset)
        .try_for_each(|at| ensure(span.segment().tag(at) == expected, "a unit carries the wrong tag", at))
}

fn verify_slab(slab: Ptr<Span>, tally: &mut Tally) -> Checked {
    let at = slab.base.get();
    let free: u32 = (0..slab.words()).map(|index| slab.word(index).count_ones()).sum();
    ensure(free == u32::from(slab.free_grains.get()), "a slab miscounts its free grains", at)?;
    let (host, used, reserved) = match slab.partner.get() {
        None => (slab, slab.used_grains(), slab.len.get()),
        Some(partner) => {
            let paired = partner.partner.get() == Some(slab) && partner.is_guest.get() != slab.is_guest.get();
            ensure(paired, "the two sides of a loan disagree", at)?;
            if slab.is_guest.get() {
                let within = (0..slab.words()).all(|index| slab.word(index) & !partner.word(index) == 0);
                ensure(within, "a guest may hand out its host's block", at)?;
                (partner, slab.used_grains() - partner.used_grains(), partner.free_bytes())
            } else {
                (slab, slab.used_grains(), slab.len.get() - slab.free_bytes())
            }
        }
    };
    let recorded = (0..slab.len.get()).step_by(UNIT).all(|offset| slab.segment().span(at + offset) == Some(host));
    ensure(recorded, "a slab's unit leads to another span", at)?;
    ensure(used > 0, "an empty slab was kept", at)?;
    let has_room = free > 0 && (slab.partner.get().is_none() || slab.is_guest.get());
    ensure(slab.listed.is_linked() == has_room, "a slab's listing does not match its room", at)?;
    tally.listed += usize::from(has_room);
    tally.reserved += reserved;
    tally.out_bytes += used * slab.grain();
    if slab.kind.get() == Kind::Mixed {
        tally.mixed_bytes += used * slab.grain();
    } else {
        tally.counted_blocks += used;
    }
    Ok(())
}
