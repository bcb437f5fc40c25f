//! The set of entries behind an interner or a uniquer.
//!
//! A hit only reads. A miss takes the lock of one shard, checks that the slot which its probe found
//! is still the place for the value, and fills it; if not, it probes again. So values are hashed and
//! compared with no lock held. Memory is also taken with none held, because the program's
//! out-of-memory handler may intern.

use core::alloc::Layout;
use core::ptr::NonNull;

use super::chunks::{Chunk, Chunks};
use super::entry::{Entry, Header, Owner};
use super::hash::Seed;
use super::table::{Newest, Table, Tag, Vacancy};
use crate::arena::Arena;
use crate::base::raw::Addr;
use crate::base::sync::Ordering::{AcqRel, Acquire};
use crate::base::sync::{AtomicUsize, Lock};
use crate::typed::{AllocError, blocks};

const SHARDS: usize = 16;

/// What the lock of a shard guards, besides the right to fill or replace its table.
struct Shard {
    len: usize,
    chunks: Chunks,
}

#[repr(align(64))]
struct CacheLine<T>(T);

type Shards = [CacheLine<Lock<Shard>>; SHARDS];

/// Where a probe ended without a match. `None` if the shard had no table.
pub(super) type Miss = Option<(Table, Vacancy)>;

pub(super) struct Store {
    tables: [Newest; SHARDS],
    /// The address of the [`Shards`], or zero before the first miss.
    shards: AtomicUsize,
    pub seed: Seed,
    pub owner: Owner,
    pub arena: Arena,
}

#[inline(always)]
fn shard_of(hash: u64) -> usize {
    (hash >> (u64::BITS - SHARDS.ilog2())) as usize
}

impl Store {
    pub fn new(arena: &Arena, seed: Seed) -> Store {
        let tables = [const { Newest::none() }; SHARDS];
        Store { tables, shards: AtomicUsize::new(0), seed, owner: Owner::new(), arena: arena.clone() }
    }

    /// `matches` is given only entries of this store, fully written.
    #[inline(always)]
    pub fn find(&self, hash: u64, matches: impl FnMut(Entry) -> bool) -> Result<Entry, Miss> {
        let table = self.tables[shard_of(hash)].get().ok_or(None)?;
        table.probe(Tag::of(hash), matches).map_err(|vacancy| Some((table, vacancy)))
    }

    /// Adds a copy of the bytes at `value`, unless an entry that `matches` has come since `miss`.
    /// Gives the entry, and whether it is new.
    ///
    /// # Safety
    /// `miss` came from [`Self::find`] on this store with this hash. `value` can be read for `layout`.
    #[inline(always)]
    pub unsafe fn add(
        &self,
        (hash, mut miss): (u64, Miss),
        shape: usize,
        (value, layout): (*const u8, Layout),
        mut matches: impl FnMut(Entry) -> bool,
    ) -> Result<(Entry, bool), AllocError> {
        let index = shard_of(hash);
        let (newest, lock) = (&self.tables[index], &self.shards().map_or_else(|| self.open(), Ok)?[index].0);
        let mut spare = None;
        loop {
            let mut shard = lock.lock();
            match miss {
                Some((table, vacancy)) if newest.get() != Some(table) || !table.is_still(vacancy) => drop(shard),
                Some((table, vacancy)) if shard.len < table.capacity() => {
                    if let Some(entry) = shard.chunks.cut(layout, &mut spare) {
                        shard.len += 1;
                        // SAFETY: the entry's memory is new and fits. The lock is held, and the arms checked the slot.
                        unsafe {
                            entry.header().write(Header { owner: self.owner, shape });
                            entry.value::<u8>().copy_from_nonoverlapping(value, layout.size());
                            table.fill(vacancy, Tag::of(hash), entry);
                        }
                        return Ok((entry, true));
                    }
                    let usual = shard.chunks.usual;
                    drop(shard);
                    spare = Some(Chunk::new(&self.arena, usual, layout)?);
                    continue;
                }
                _ => {
                    drop(shard);
                    self.grow(newest, lock, miss.map(|(table, _)| table))?;
                }
            }
            match self.find(hash, &mut matches) {
                Ok(entry) => return Ok((entry, false)),
                Err(later) => miss = later,
            }
        }
    }

    /// Replaces the table `full`, unless another thread does.
    #[cold]
    fn grow(&self, newest: &Newest, lock: &Lock<Shard>, full: Option<Table>) -> Result<(), AllocError> {
        let table = Table::after(full, &self.arena)?;
        let shard = lock.lock();
        if newest.get() == full {
            // SAFETY: the table is new.
            unsafe { table.inherit() };
            newest.publish(table);
        } else {
            drop(shard);
            // SAFETY: it was never shared.
            unsafe { table.free() };
        }
        Ok(())
    }

    #[inline(always)]
    fn shards(&self) -> Option<&Shards> {
        // SAFETY: `open` wrote them before it stored their address, and they last as long as the store.
        unsafe { Addr::new(self.shards.load(Acquire)).ptr::<Shards>().as_ref() }
    }

    #[cold]
    fn open(&self) -> Result<&Shards, AllocError> {
        let ours = blocks::take(&self.arena, Layout::new::<Shards>())?.cast::<Shards>();
        // SAFETY: the block is new and fits. It is freed here only if it was never shared.
        unsafe {
            ours.write([const { CacheLine(Lock::new(Shard { len: 0, chunks: Chunks::new() })) }; SHARDS]);
            match self.shards.compare_exchange(0, Addr::of(ours.as_ptr()).get(), AcqRel, Acquire) {
                Ok(_) => Ok(ours.as_ref()),
                Err(theirs) => {
                    blocks::give(ours.cast(), Layout::new::<Shards>());
                    Ok(&*Addr::new(theirs).ptr())
                }
            }
        }
    }

    pub fn len(&self) -> usize {
        self.shards().into_iter().flatten().map(|shard| shard.0.lock().len).sum()
    }

    /// Each entry once, in no particular order. It takes no lock.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        self.tables.iter().filter_map(Newest::get).flat_map(Table::entries).map(|(_, entry)| entry)
    }
}

impl Drop for Store {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the store any more, and each block is freed once, with its layout.
        unsafe {
            for newest in &self.tables {
                let mut ahead = newest.get();
                while let Some(table) = ahead {
                    ahead = table.free();
                }
            }
            if let Some(shards) = NonNull::new(Addr::new(self.shards.load(Acquire)).ptr::<Shards>()) {
                shards.drop_in_place();
                blocks::give(shards.cast(), Layout::new::<Shards>());
            }
        }
    }
}
