//! The samples that are live. They and their sites are in the allocator's own memory, under one lock,
//! which comes after the tree's and before the shards'.

use core::cell::Cell;

use super::filter::{self, Filter};
use super::sampler;
use super::sites::{Site, Sites};
use super::table::{Record, Table};
use super::weight::Weight;
use crate::base::raw::{Addr, Links, List, Ptr, role};
use crate::base::sync::{Guard, Lock};
use crate::engine::tree::Node;

/// A live block that was picked.
pub(crate) struct Sample {
    block: Addr,
    weight: Weight,
    /// It holds this.
    site: Cell<Ptr<Site>>,
    owner: Cell<Ptr<Owner>>,
    chain: Links<Sample>,
    siblings: Links<Sample>,
}

/// An arena that has samples.
pub(crate) struct Owner {
    node: Addr,
    samples: List<Siblings>,
    chain: Links<Owner>,
}

role!(Samples: Sample.chain);
role!(Siblings: Sample.siblings);
role!(Owners: Owner.chain);

impl Record for Sample {
    fn hash(&self) -> u64 {
        filter::hash(self.block)
    }
}

impl Record for Owner {
    fn hash(&self) -> u64 {
        filter::hash(self.node)
    }
}

/// A sample whose block is being resized. It holds its site until it is [settled](SampleStore::settle).
pub(super) struct TakenSample {
    profile: u64,
    site: Ptr<Site>,
    weight: Weight,
}

pub(crate) struct SampleStore {
    /// Counts the starts.
    profile: u64,
    /// That of the latest profile, even once it has stopped.
    pub(super) interval: usize,
    pub(super) sites: Sites,
    samples: Table<Samples>,
    owners: Table<Owners>,
    /// It has a word for each bucket of `samples`, or fewer if memory was short.
    filter: Option<Ptr<Filter>>,
}

static SAMPLES: Lock<SampleStore> = Lock::new(SampleStore {
    profile: 0,
    interval: 0,
    sites: Sites::new(),
    samples: Table::new(),
    owners: Table::new(),
    filter: None,
});

pub(crate) type Locked = Guard<'static, SampleStore>;

/// Nothing may use the global allocator while this is held.
pub(crate) fn lock() -> Locked {
    SAMPLES.lock()
}

/// Takes the samples of an arena out of the live figures, before its blocks are released.
pub(crate) fn note_release(node: Ptr<Node>) {
    if filter::in_use().is_some() {
        lock().reassign(node, None);
    }
}

/// Passes the samples of a dead arena to its parent.
pub(crate) fn note_merge(node: Ptr<Node>, parent: Ptr<Node>) {
    if filter::in_use().is_some() {
        lock().reassign(node, Some(parent));
    }
}

impl SampleStore {
    pub(super) fn start(&mut self, interval: usize) {
        self.samples.iter().for_each(|sample| self.filter.iter().for_each(|filter| filter.set(sample.hash(), [])));
        filter::set_in_use(None);
        // SAFETY: only these records lead to each other, and taken samples, whose profile ends here.
        unsafe {
            self.samples.clear();
            self.owners.clear();
            self.sites.clear();
        }
        (self.profile, self.interval) = (self.profile + 1, interval);
        sampler::set_interval(interval);
    }

    pub(super) fn stop(&mut self) {
        sampler::set_interval(0);
    }

    /// Records a block that was picked at `interval`, unless that has changed since or memory is short.
    pub(super) fn add(&mut self, block: Addr, size: usize, interval: usize, stack: &[usize], node: Ptr<Node>) {
        if interval == sampler::interval()
            && let Some(site) = self.sites.hold(stack, node.name())
        {
            let weight = Weight::of(size, interval);
            self.sites.add_total(site, weight);
            self.enter(block, weight, site, node);
            self.sites.release(site);
        }
    }

    /// Takes a block out of the live figures, if it is a sample.
    pub(super) fn forget(&mut self, block: Addr) {
        self.find(block).inspect(|&sample| self.remove(sample));
    }

    /// The same, for a block that may come back.
    pub(super) fn take(&mut self, block: Addr) -> Option<TakenSample> {
        let sample = self.find(block)?;
        let site = self.sites.hold_again(sample.site.get());
        let taken = TakenSample { profile: self.profile, site, weight: sample.weight };
        self.remove(sample);
        Some(taken)
    }

    /// Ends a resize. If that failed, `intact` has the block and its arena.
    pub(super) fn settle(&mut self, taken: TakenSample, intact: Option<(Addr, Ptr<Node>)>) {
        if taken.profile != self.profile {
            return;
        }
        if let Some((block, node)) = intact
            && let Some(site) = self.sites.hold(taken.site.stack(), node.name())
        {
            self.enter(block, taken.weight, site, node);
            self.sites.release(site);
        }
        self.sites.release(taken.site);
    }

    fn find(&self, block: Addr) -> Option<Ptr<Sample>> {
        self.samples.chain(filter::hash(block)).find(|sample| sample.block == block)
    }

    /// Passes all the samples of an arena to `new_owner`, or drops them.
    fn reassign(&mut self, node: Ptr<Node>, new_owner: Option<Ptr<Node>>) {
        while let Some(sample) = self.find_owner(node).and_then(|owner| owner.samples.first()) {
            let site = new_owner.and_then(|new_owner| self.sites.hold(sample.site.get().stack(), new_owner.name()));
            match site.and_then(|site| Some((site, self.owner(new_owner?)?))) {
                Some((site, owner)) => {
                    self.detach(sample);
                    sample.site.set(site);
                    sample.owner.set(owner);
                    self.attach(sample);
                }
                None => self.remove(sample),
            }
            site.inspect(|&site| self.sites.release(site));
        }
    }

    fn find_owner(&self, node: Ptr<Node>) -> Option<Ptr<Owner>> {
        self.owners.chain(filter::hash(node.addr())).find(|owner| owner.node == node.addr())
    }

    /// The caller gives it a sample, or else [prunes](Self::prune) it.
    fn owner(&mut self, node: Ptr<Node>) -> Option<Ptr<Owner>> {
        let new = || Owner { node: node.addr(), samples: List::new(), chain: Links::new() };
        self.find_owner(node).or_else(|| self.owners.add(new()))
    }

    fn prune(&mut self, owner: Ptr<Owner>) {
        if owner.samples.is_empty() {
            // SAFETY: only its samples lead to an owner.
            unsafe { self.owners.remove(owner) };
        }
    }

    /// Makes a sample live. `None` if there is no memory.
    fn enter(&mut self, block: Addr, weight: Weight, site: Ptr<Site>, node: Ptr<Node>) -> Option<()> {
        self.fit_filter()?;
        let owner = self.owner(node)?;
        let (chain, siblings) = (Links::new(), Links::new());
        let sample = Sample { block, weight, site: Cell::new(site), owner: Cell::new(owner), chain, siblings };
        let added = self.samples.add(sample).map(|sample| self.attach(sample));
        self.prune(owner);
        self.refresh_filter(block);
        added
    }

    fn attach(&mut self, sample: Ptr<Sample>) {
        let site = self.sites.hold_again(sample.site.get());
        self.sites.add_live(site, sample.weight);
        sample.owner.get().samples.push_back(sample);
    }

    fn detach(&mut self, sample: Ptr<Sample>) {
        let (site, owner) = (sample.site.get(), sample.owner.get());
        self.sites.remove_live(site, sample.weight);
        self.sites.release(site);
        owner.samples.remove(sample);
        self.prune(owner);
    }

    fn remove(&mut self, sample: Ptr<Sample>) {
        let block = sample.block;
        self.detach(sample);
        // SAFETY: its owner no longer leads to it.
        unsafe { self.samples.remove(sample) };
        self.refresh_filter(block);
    }

    /// Makes room for one more sample, in the table and in the filter.
    fn fit_filter(&mut self) -> Option<()> {
        let buckets = self.samples.reserve()?;
        if self.filter.is_none_or(|filter| filter.len() < buckets) {
            let filter = Filter::new(buckets)?;
            self.samples.iter().for_each(|sample| self.set_word(&filter, sample.hash()));
            self.filter = Some(filter);
            self.publish_filter();
        }
        Some(())
    }

    fn refresh_filter(&self, block: Addr) {
        self.filter.inspect(|filter| self.set_word(filter, filter::hash(block)));
        self.publish_filter();
    }

    fn set_word(&self, filter: &Filter, hash: u64) {
        filter.set(hash, self.samples.folded_chain(hash, filter.len()).map(|sample| sample.hash()));
    }

    fn publish_filter(&self) {
        filter::set_in_use(self.filter.filter(|_| self.samples.len() > 0));
    }
}
