//! The samples that are live, and the figures of each site. All of it is in the allocator's own
//! memory, under one lock, which comes after the tree's and before the shards'.

use core::alloc::Layout;
use core::cell::Cell;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::filter::{self, Filter};
use super::sampler;
use super::table::{Record, Table};
use crate::base::raw::{Addr, Links, List, Ptr, role};
use crate::base::sync::{Guard, Lock};
use crate::engine::tree::Node;
use crate::inspect::stack::StackId;

/// An estimate in fixed point, so that taking a sample away undoes adding it exactly.
#[derive(Clone, Copy, Default)]
pub(super) struct Weight {
    blocks: u128,
    bytes: u128,
}

impl Weight {
    const ONE: u128 = 1 << 24;

    /// What a sample stands for.
    fn of(size: usize, interval: usize) -> Weight {
        let blocks = (Self::ONE as f64 / sampler::chance(size, interval)).round() as u128;
        Weight { blocks, bytes: blocks * size as u128 }
    }

    pub fn plus(self, other: Weight) -> Weight {
        Weight { blocks: self.blocks + other.blocks, bytes: self.bytes + other.bytes }
    }

    fn minus(self, other: Weight) -> Weight {
        Weight { blocks: self.blocks - other.blocks, bytes: self.bytes - other.bytes }
    }

    /// Blocks and bytes.
    pub fn rounded(self) -> [u64; 2] {
        [self.blocks, self.bytes].map(|fixed| u64::try_from((fixed + Self::ONE / 2) / Self::ONE).unwrap_or(u64::MAX))
    }
}

/// A stack in all the arenas of one name.
pub(crate) struct Site {
    pub(super) stack: StackId,
    pub(super) live: Cell<Weight>,
    pub(super) total: Cell<Weight>,
    hash: u64,
    /// The name follows the site in memory.
    name_len: usize,
    chain: Links<Site>,
}

/// A live block that was picked.
pub(crate) struct Sample {
    block: Addr,
    weight: Weight,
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

role!(Sites: Site.chain);
role!(Samples: Sample.chain);
role!(Siblings: Sample.siblings);
role!(Owners: Owner.chain);

impl Record for Site {
    fn hash(&self) -> u64 {
        self.hash
    }

    fn layout(&self) -> Layout {
        // SAFETY: an arena's record, which is larger than a site, has a name of this length after it.
        unsafe { Layout::from_size_align_unchecked(size_of::<Site>() + self.name_len, align_of::<Site>()) }
    }
}

const _: () = assert!(size_of::<Site>() <= size_of::<Node>() && align_of::<Site>() <= align_of::<Node>());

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

impl Ptr<Site> {
    pub(super) fn arena(&self) -> &str {
        let start = (self.addr() + size_of::<Site>()).ptr();
        // SAFETY: `SampleStore::site` copied a string of this length to just after the site.
        unsafe { core::str::from_utf8_unchecked(core::slice::from_raw_parts(start, self.name_len)) }
    }
}

/// A sample whose block is being resized. It goes back if that fails.
pub(super) struct TakenSample {
    profile: u64,
    stack: StackId,
    weight: Weight,
}

pub(crate) struct SampleStore {
    /// Counts the starts.
    profile: u64,
    /// That of the latest profile, even once it has stopped.
    pub(super) interval: usize,
    pub(super) sites: Table<Sites>,
    samples: Table<Samples>,
    owners: Table<Owners>,
    /// It has a word for each bucket of `samples`, or fewer if memory was short.
    filter: Option<Ptr<Filter>>,
}

static SAMPLES: Lock<SampleStore> = Lock::new(SampleStore {
    profile: 0,
    interval: 0,
    sites: Table::new(),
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
        // SAFETY: only these records lead to each other.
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
    pub(super) fn add(&mut self, block: Addr, size: usize, interval: usize, stack: StackId, node: Ptr<Node>) {
        if interval == sampler::interval()
            && let Some(site) = self.site(stack, node.name())
        {
            let weight = Weight::of(size, interval);
            site.total.set(site.total.get().plus(weight));
            self.enter(block, weight, site, node);
        }
    }

    /// Takes a block out of the live figures, if it is a sample.
    pub(super) fn take(&mut self, block: Addr) -> Option<TakenSample> {
        let sample = self.samples.chain(filter::hash(block)).find(|sample| sample.block == block)?;
        let taken = TakenSample { profile: self.profile, stack: sample.site.get().stack, weight: sample.weight };
        self.remove(sample);
        Some(taken)
    }

    pub(super) fn restore(&mut self, block: Addr, taken: TakenSample, node: Ptr<Node>) {
        if taken.profile == self.profile
            && let Some(site) = self.site(taken.stack, node.name())
        {
            self.enter(block, taken.weight, site, node);
        }
    }

    /// Passes all the samples of an arena to `new_owner`, or drops them.
    fn reassign(&mut self, node: Ptr<Node>, new_owner: Option<Ptr<Node>>) {
        while let Some(sample) = self.find_owner(node).and_then(|owner| owner.samples.first()) {
            let stack = sample.site.get().stack;
            match new_owner.and_then(|new_owner| Some((self.site(stack, new_owner.name())?, self.owner(new_owner)?))) {
                Some((site, owner)) => {
                    self.detach(sample);
                    sample.site.set(site);
                    sample.owner.set(owner);
                    attach(sample);
                }
                None => self.remove(sample),
            }
        }
    }

    fn site(&mut self, stack: StackId, arena: &str) -> Option<Ptr<Site>> {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one((stack, arena));
        if let Some(site) = self.sites.chain(hash).find(|site| site.stack == stack && site.arena() == arena) {
            return Some(site);
        }
        let (live, total, chain) = (Cell::default(), Cell::default(), Links::new());
        let site = self.sites.add(Site { stack, live, total, hash, name_len: arena.len(), chain })?;
        // SAFETY: the site's layout has room for the name.
        unsafe { (site.addr() + size_of::<Site>()).ptr::<u8>().copy_from_nonoverlapping(arena.as_ptr(), arena.len()) };
        Some(site)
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
        let added = self.samples.add(sample).map(attach);
        self.prune(owner);
        self.refresh_filter(block);
        added
    }

    fn detach(&mut self, sample: Ptr<Sample>) {
        let (site, owner) = (sample.site.get(), sample.owner.get());
        site.live.set(site.live.get().minus(sample.weight));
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

fn attach(sample: Ptr<Sample>) {
    let site = sample.site.get();
    site.live.set(site.live.get().plus(sample.weight));
    sample.owner.get().samples.push_back(sample);
}
