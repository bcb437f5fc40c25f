//! Lending the free part of a slab to a descendant arena.
//!
//! An arena that dies with one live block leaves its parent an almost empty slab. A million such
//! arenas would pin a million slabs, so later arenas borrow those slabs before they open new ones.
//!
//! The slab's own descriptor, the *host*, stays with its owner, and there a set bit comes to mean
//! "not the host's". The borrower gets a second descriptor, the *guest*, whose set bits are the
//! free grains. Both are on one shard. The loan ends when either side has no blocks left, or when
//! a merge brings the guest to the host's arena. The host waits to be purged for both.

use core::ops::Range;

use super::{Heap, Locked, add, sub};
use crate::base::raw::{Addr, Ptr};
use crate::base::sync::{Ordering, fence};
use crate::engine::class::Class;
use crate::engine::page::{Kind, Segment, Span, Tag};
use crate::engine::slab::bad_free;

/// A heap lends only when it has inherited more slabs than this, since a loan slows frees down.
const INHERITED_KEPT: usize = 8;
const ANCESTORS_ASKED: usize = 8;
const SLABS_TRIED: usize = 4;

pub(super) fn tag_as_guest(guest: Ptr<Span>, tag: Tag) {
    // Whoever sees this tag must see the host's bitmap as it is now; see `is_guests_block`.
    fence(Ordering::Release);
    guest.write_tag(guest.len.get(), tag.as_guest());
}

/// Whether a block whose tag has just named a guest is that guest's. It takes no lock, and may
/// say no wrongly while the loan is ending.
///
/// # Safety
/// `block` is a live block of the small class `class`.
#[inline]
pub(crate) unsafe fn is_guests_block(block: Addr, class: Class) -> bool {
    fence(Ordering::Acquire);
    // SAFETY: the caller's promise.
    let host = unsafe { Segment::around(block) }.span(block);
    host.is_some_and(|host| host.is_grain_free(host.first_grain(block, class)))
}

impl Ptr<Span> {
    /// The slab's own descriptor.
    #[inline]
    pub(super) fn host(self) -> Ptr<Span> {
        self.partner.get().filter(|_| self.is_guest.get()).unwrap_or(self)
    }

    /// The grains that this descriptor's heap has handed out.
    #[inline]
    pub fn held_grains(self) -> usize {
        self.used_grains() - if self.is_guest.get() { self.host().used_grains() } else { 0 }
    }

    /// Which side of this span's loan, if it has one, holds the live `block`.
    pub(super) fn holder_of(self, block: Addr, class: Class) -> Ptr<Span> {
        self.partner.get().filter(|_| self.is_grain_free(self.first_grain(block, class))).unwrap_or(self)
    }
}

impl Locked {
    /// Borrows a slab with room for a block of `class`, and lists it first in `heap`.
    #[inline]
    pub(super) fn borrow(&mut self, heap: Ptr<Heap>, kind: Kind, class: Class) -> Option<Ptr<Span>> {
        let ancestors = core::iter::successors(heap.account.get()?.heir.get(), |account| account.heir.get());
        let (lender, host) = ancestors.take(ANCESTORS_ASKED).find_map(|account| {
            let lender = self.find_heap(account).filter(|lender| lender.inherited_count.get() > INHERITED_KEPT)?;
            Some((lender, lender.slab_to_lend(kind, class)?))
        })?;
        let guest = self.make_guest(host)?;
        lender.untag(host);
        lender.partial(kind).remove(host);
        sub(&lender.reserved, host.free_bytes());
        add(&heap.reserved, host.free_bytes());
        heap.attach(guest, self.id);
        heap.partial(kind).push_front(guest);
        Some(guest)
    }

    /// A guest, in no heap, with the free grains of `host`.
    pub(super) fn make_guest(&mut self, host: Ptr<Span>) -> Option<Ptr<Span>> {
        let guest = self.make(Span::new(host.base.get(), host.len.get()))?;
        guest.kind.set(host.kind.get());
        guest.copy_bitmap(&host);
        guest.is_guest.set(true);
        guest.partner.set(Some(host));
        host.partner.set(Some(guest));
        Some(guest)
    }

    /// Frees the `grains` of `block` in a slab that is lent. Those of the host go to the guest.
    pub(super) fn give_lent(
        &mut self,
        host: Ptr<Span>,
        guest: Ptr<Span>,
        grains: Range<usize>,
        class: Class,
        block: Addr,
    ) {
        let (lender, borrower) = (self.heap_of(host), self.heap_of(guest));
        let is_hosts = !host.is_grain_free(grains.start);
        if !guest.give(grains.clone()) || (is_hosts && !host.give(grains)) {
            bad_free(block, class.size());
        }
        if is_hosts {
            lender.refund(class.size(), 1);
            sub(&lender.reserved, class.size());
            add(&borrower.reserved, class.size());
        } else {
            borrower.refund(class.size(), 1);
        }
        self.queue.note_given(host, class.size());
        self.queue.publish();
        // Each side had a block, so only one of them can have run out.
        if guest.free_grains.get() == host.free_grains.get() {
            self.end_loan(guest);
        } else if host.used_grains() == 0 {
            self.give_to_guest(host, guest);
        } else {
            borrower.ensure_tagged(guest);
            borrower.ensure_listed(guest);
        }
    }

    /// Ends a loan by making the slab the borrower's. Any blocks of the host are freed, and the caller
    /// sees to their counts.
    pub(super) fn give_to_guest(&mut self, host: Ptr<Span>, guest: Ptr<Span>) {
        let (lender, borrower) = (self.heap_of(host), self.heap_of(guest));
        for index in 0..host.words() {
            guest.set_word(index, guest.word(index) | (!host.word(index) & host.grain_mask(index)));
        }
        guest.free_grains.set(guest.free_grains.get() + host.used_grains() as u16);
        self.fold(guest);
        lender.detach(host);
        sub(&lender.reserved, host.len.get());
        borrower.attach(host, self.id);
        add(&borrower.reserved, host.len.get());
        borrower.ensure_tagged(host);
        borrower.put_first(host);
        borrower.ensure_listed(host);
    }

    /// Ends a loan. Any blocks of the guest are freed, and the caller sees to their counts.
    pub(super) fn end_loan(&mut self, guest: Ptr<Span>) {
        self.queue.note_given(guest.host(), guest.held_grains() * guest.grain());
        self.dissolve(guest, |host| host.untouched.set(guest.untouched.get()));
    }

    /// Ends a loan. The guest's blocks stay live in the host, and the caller sees to their counts.
    pub(super) fn fold(&mut self, guest: Ptr<Span>) {
        self.dissolve(guest, |host| host.copy_bitmap(&guest));
    }

    fn dissolve(&mut self, guest: Ptr<Span>, update: impl FnOnce(&Span)) {
        let Some(host) = guest.partner.get() else { return };
        let (lender, borrower) = (self.heap_of(host), self.heap_of(guest));
        sub(&borrower.reserved, host.free_bytes());
        add(&lender.reserved, host.free_bytes());
        borrower.detach(guest);
        update(&host);
        host.partner.set(None);
        lender.ensure_listed(host);
        // SAFETY: the guest was made on this shard, and only the host and the borrower's lists led to it.
        unsafe { self.unmake(guest) };
    }
}

impl Heap {
    /// Inherited slabs arrive at the back of their list. Those that will not do go to the front.
    fn slab_to_lend(&self, kind: Kind, class: Class) -> Option<Ptr<Span>> {
        let list = self.partial(kind);
        (0..SLABS_TRIED).find_map(|_| {
            let slab = list.last()?;
            if slab.is_inherited.get() && !slab.is_guest.get() && slab.is_roomy() && slab.fits(class) {
                return Some(slab);
            }
            list.remove(slab);
            list.push_front(slab);
            None
        })
    }
}
