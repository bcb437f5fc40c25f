//! Reaching into a cache that another thread may be using.

use super::charge::is_counted;
use super::{Batch, Cache, Role, State, sizing};
use crate::base::corruption::{Checked, ensure};
use crate::base::raw::{Addr, Ptr};
use crate::engine::heap::{self, Account, AllShards, Locked};
use crate::engine::page::Tag;

/// What any thread may do that holds the tree's part for the cache's home, which keeps the cache alive
/// and thieves apart.
impl Cache {
    /// Makes pops and pushes fail until the owner next locks the cache's home, which the caller has locked.
    pub fn freeze(&self, _home: &Locked) {
        self.state.set(self.state.get().max(State::Frozen));
        self.stacked.get().for_each(|class| self.bin(class).freeze());
    }

    /// Freezes the cache, and has its owner drain it if the owner comes before the thief.
    pub fn evict(&self, home: &Locked) {
        self.freeze(home);
        self.state.set(self.state.get().max(State::Evicted));
    }

    /// Gives the blocks of a frozen cache back to the heaps. It stops if the owner thaws it.
    ///
    /// # Safety
    /// Since [`Self::freeze`], there has been a heavy fence or the cache has had no other owner
    /// than the caller, or it is an outbox.
    pub unsafe fn drain(&self) {
        let mut shard = self.home.lock();
        let mut load = Batch::new();
        for class in self.stacked.get() {
            let bin = self.bin(class);
            if self.is_frozen() && self.role.get() == Role::Arena {
                // There may be thousands of these, and most are seldom used.
                bin.batch.set(bin.batch.get() / 2);
            }
            while self.is_frozen() && self.stacked.get().contains(class) && bin.len() > 0 {
                // SAFETY: the bin is still frozen; the rest is the caller's promise.
                let blocks = load.copy(unsafe { bin.blocks() });
                bin.note_taken(blocks.len());
                if let Some(heap) = self.heap.get().filter(|_| is_counted(class)) {
                    self.end_exemption(heap, blocks.len() * class.size());
                }
                // SAFETY: the blocks were freed, and have left the bin.
                unsafe { heap::give_all(shard, class, blocks, &self.in_transit) };
                shard = self.home.lock();
            }
        }
    }

    /// Empties a cache that has no owner, and whose blocks are about to be freed with their heap.
    pub fn forget(&self, home: &Locked) {
        self.stacked.get().map(|class| self.bin(class)).for_each(|bin| bin.note_taken(bin.len()));
        self.heap.get().into_iter().for_each(|heap| self.end_exemption(heap, usize::MAX));
        self.thaw(home);
    }

    /// Checks the blocks of a cache, if it is frozen.
    ///
    /// # Safety
    /// As for [`Self::drain`].
    pub unsafe fn verify(&self, shards: &AllShards, account: Ptr<Account>) -> Checked {
        let is_tagged = match self.role.get() {
            Role::Outbox => [account.tag(), Tag::NEVER].contains(&self.outbox_tag()),
            _ => self.tag() == account.tag(),
        };
        ensure(is_tagged, "a cache has another arena's tag", Addr::of(self))?;
        let mut load = Batch::new();
        self.stacked.get().filter(|_| self.is_frozen()).try_for_each(|class| {
            // SAFETY: the bin is frozen; the rest is the caller's promise.
            let blocks = unsafe { self.bin(class).blocks() };
            for start in (0..blocks.len()).step_by(sizing::MOST_BATCH) {
                let sorted = load.copy(&blocks[start..]);
                sorted.sort_unstable();
                let within = sorted.windows(2).find(|pair| pair[0] == pair[1]).map(|pair| &pair[0]);
                let later = || blocks[start + sorted.len()..].iter().find(|block| sorted.binary_search(block).is_ok());
                within.or_else(later).map_or(Ok(()), |&block| ensure(false, "a block was freed twice", block))?;
            }
            // SAFETY: a block is pushed only after its segment's table has been read.
            blocks.iter().try_for_each(|&block| unsafe { shards.verify_cached(account, class, block) })
        })
    }
}
