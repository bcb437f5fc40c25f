//! The figures of each stack in the arenas of each name, now and at the peak.
//!
//! A new peak costs an increment. A site saves its figures when it first changes after one.
//!
//! A site that is live now, or was at the peak, stays. Of the others only so many do. The totals of the rest
//! pass to a site with their arena's name and no stack, and when those are too many, to one for all names.

use core::alloc::Layout;
use core::cell::Cell;
use core::time::Duration;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::table::{Record, Table};
use super::weight::{Figures, Weight};
use crate::base::os;
use crate::base::raw::{Links, List, Ptr, role};

/// The most sites with a stack that are kept for their totals alone, and the most with none.
const MOST_IDLE: usize = 4096;
/// A site with more than this part of all that was allocated is not folded. So most idle sites can be.
const NOTABLE: u128 = MOST_IDLE as u128 / 4;
/// The stack of a site that others were folded into. No call returns there.
pub(super) const FOLDED: &[usize] = &[0];
const OTHER_ARENAS: &str = "[other arenas]";

#[derive(Clone, Copy)]
pub(super) enum Moment {
    Now,
    Peak,
}

/// Its return addresses follow it in memory, and then its arena's name.
pub(crate) struct Site {
    now: Cell<Figures>,
    /// Its figures at the peak with the number `saved_for`. At any later one they were as they are now.
    saved: Cell<Figures>,
    saved_for: Cell<u64>,
    /// Its samples, and whoever else is using it. With none it is in a queue.
    holders: Cell<usize>,
    hash: u64,
    depth: usize,
    name_len: usize,
    chain: Links<Site>,
    queue: Links<Site>,
}

role!(Chain: Site.chain);
role!(Queued: Site.queue);

impl Record for Site {
    fn hash(&self) -> u64 {
        self.hash
    }

    fn layout(&self) -> Layout {
        let size = size_of::<Site>() + self.depth * size_of::<usize>() + self.name_len;
        // SAFETY: `hold` has checked this size.
        unsafe { Layout::from_size_align_unchecked(size, align_of::<Site>()) }
    }
}

impl Ptr<Site> {
    fn tail(self) -> (*mut usize, *mut u8) {
        let stack = self.addr() + size_of::<Site>();
        (stack.ptr(), (stack + self.depth * size_of::<usize>()).ptr())
    }

    pub(super) fn stack(&self) -> &[usize] {
        // SAFETY: `hold` copied this many addresses there.
        unsafe { core::slice::from_raw_parts(self.tail().0, self.depth) }
    }

    pub(super) fn arena(&self) -> &str {
        // SAFETY: `hold` copied a string of this length there.
        unsafe { core::str::from_utf8_unchecked(core::slice::from_raw_parts(self.tail().1, self.name_len)) }
    }
}

/// Sites with no holder, the longest unused first.
struct Queue {
    sites: List<Queued>,
    len: Cell<usize>,
}

impl Queue {
    const fn new() -> Queue {
        Queue { sites: List::new(), len: Cell::new(0) }
    }

    fn push(&self, site: Ptr<Site>) {
        self.sites.push_back(site);
        self.len.set(self.len.get() + 1);
    }

    fn remove(&self, site: Ptr<Site>) {
        self.sites.remove(site);
        self.len.set(self.len.get() - 1);
    }

    fn pop(&self) -> Option<Ptr<Site>> {
        self.sites.first().inspect(|&site| self.remove(site))
    }

    fn first_if_too_long(&self) -> Option<Ptr<Site>> {
        self.sites.first().filter(|_| self.len.get() > MOST_IDLE)
    }
}

pub(super) struct Sites {
    table: Table<Chain>,
    live_at_peak: Queue,
    idle: Queue,
    folded: Queue,
    /// The sums over all sites, and the most that the first has been.
    live_bytes: u128,
    total_bytes: u128,
    peak_bytes: u128,
    /// Counts the new peaks, of all profiles.
    pub peaks: u64,
    /// When the latest was, by [`os::now`].
    pub peaked_at: Duration,
}

// SAFETY: only it, and the samples under the same lock, lead to its sites.
unsafe impl Send for Sites {}

impl Sites {
    pub const fn new() -> Sites {
        Sites {
            table: Table::new(),
            live_at_peak: Queue::new(),
            idle: Queue::new(),
            folded: Queue::new(),
            live_bytes: 0,
            total_bytes: 0,
            peak_bytes: 0,
            peaks: 0,
            peaked_at: Duration::ZERO,
        }
    }

    /// # Safety
    /// No site is used again.
    pub unsafe fn clear(&mut self) {
        (self.live_at_peak, self.idle, self.folded) = (Queue::new(), Queue::new(), Queue::new());
        (self.live_bytes, self.total_bytes, self.peak_bytes, self.peaked_at) = (0, 0, 0, os::now());
        // SAFETY: the caller's promise.
        unsafe { self.table.clear() };
    }

    /// The sites that have any figures at that moment.
    pub fn at(&self, moment: Moment) -> impl Iterator<Item = (Ptr<Site>, Figures)> {
        let sites = self.table.iter().map(move |site| (site, self.figures(site, moment)));
        sites.filter(|(_, figures)| figures.live.bytes > 0 || figures.total.bytes > 0)
    }

    fn figures(&self, site: Ptr<Site>, moment: Moment) -> Figures {
        match moment {
            Moment::Peak if site.saved_for.get() == self.peaks => site.saved.get(),
            _ => site.now.get(),
        }
    }

    /// Finds or makes a site, which stays until it is [released](Self::release). `None` if there is no memory.
    pub fn hold(&mut self, stack: &[usize], arena: &str) -> Option<Ptr<Site>> {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((stack, arena));
        let is_it = |site: &Ptr<Site>| site.hash == hash && site.stack() == stack && site.arena() == arena;
        if let Some(site) = self.table.chain(hash).find(is_it) {
            return Some(self.hold_again(site));
        }
        Layout::from_size_align(size_of::<Site>() + size_of_val(stack) + arena.len(), align_of::<Site>()).ok()?;
        let site = self.table.add(Site {
            now: Cell::default(),
            saved: Cell::default(),
            saved_for: Cell::new(self.peaks),
            holders: Cell::new(1),
            hash,
            depth: stack.len(),
            name_len: arena.len(),
            chain: Links::new(),
            queue: Links::new(),
        })?;
        // SAFETY: the site's layout has room for both.
        unsafe {
            site.tail().0.copy_from_nonoverlapping(stack.as_ptr(), stack.len());
            site.tail().1.copy_from_nonoverlapping(arena.as_ptr(), arena.len());
        }
        Some(site)
    }

    pub fn hold_again(&self, site: Ptr<Site>) -> Ptr<Site> {
        if site.holders.replace(site.holders.get() + 1) == 0 {
            self.queue_of(site).remove(site);
        }
        site
    }

    /// Undoes a hold. Any site that is not held may go.
    pub fn release(&mut self, site: Ptr<Site>) {
        self.let_go(site);
        while let Some(oldest) = self.idle.first_if_too_long().or_else(|| self.folded.first_if_too_long()) {
            if self.fold(oldest).is_none() {
                break;
            }
        }
    }

    fn let_go(&self, site: Ptr<Site>) {
        if site.holders.replace(site.holders.get() - 1) == 1 {
            self.queue_of(site).push(site);
        }
    }

    /// For a site with no holder. Only a new peak changes it.
    fn queue_of(&self, site: Ptr<Site>) -> &Queue {
        match self.figures(site, Moment::Peak).live.bytes {
            1.. => &self.live_at_peak,
            0 if site.stack() == FOLDED => &self.folded,
            0 => &self.idle,
        }
    }

    /// Passes the totals of an idle site on and frees it, or else sends it to the back of its queue. `None`
    /// if there is no memory.
    fn fold(&mut self, site: Ptr<Site>) -> Option<()> {
        let name = if site.stack() == FOLDED { OTHER_ARENAS } else { site.arena() };
        if site.now.get().total.bytes > self.total_bytes / NOTABLE || (site.stack(), site.arena()) == (FOLDED, name) {
            self.let_go(self.hold_again(site));
            return Some(());
        }
        let heir = self.hold(FOLDED, name)?;
        self.change(heir, |figures| figures.plus(site.now.get()));
        heir.saved.set(heir.saved.get().plus(self.figures(site, Moment::Peak)));
        self.let_go(heir);
        self.queue_of(site).remove(site);
        // SAFETY: it has no holder, and is in no queue.
        unsafe { self.table.remove(site) };
        Some(())
    }

    fn change(&self, site: Ptr<Site>, change: impl FnOnce(Figures) -> Figures) {
        if site.saved_for.replace(self.peaks) != self.peaks {
            site.saved.set(site.now.get());
        }
        site.now.set(change(site.now.get()));
    }

    /// The site is held, here and below.
    pub fn add_total(&mut self, site: Ptr<Site>, weight: Weight) {
        self.change(site, |figures| Figures { total: figures.total.plus(weight), ..figures });
        self.total_bytes += weight.bytes;
    }

    pub fn add_live(&mut self, site: Ptr<Site>, weight: Weight) {
        self.change(site, |figures| Figures { live: figures.live.plus(weight), ..figures });
        self.live_bytes += weight.bytes;
        if self.live_bytes > self.peak_bytes {
            (self.peak_bytes, self.peaks, self.peaked_at) = (self.live_bytes, self.peaks + 1, os::now());
            core::iter::from_fn(|| self.live_at_peak.pop()).for_each(|site| self.idle.push(site));
        }
    }

    pub fn remove_live(&mut self, site: Ptr<Site>, weight: Weight) {
        self.change(site, |figures| Figures { live: figures.live.minus(weight), ..figures });
        self.live_bytes -= weight.bytes;
    }
}
