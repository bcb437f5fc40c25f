//! The system's blocks, counted to arenas at the sizes that Grove would round them to.
//!
//! A charge is exact, since nothing is cached. The root's take no lock and are relaxed, so they
//! hide no race from ThreadSanitizer. All others hold the table's lock.
//!
//! `System`, and so `meta`, is never called under that lock. A tool's `malloc` may wait for the
//! loader's lock, or a fork may hold that of `malloc`, while the holder waits for the table.

use core::alloc::{GlobalAlloc, Layout};
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Relaxed;
use std::alloc::System;

use super::table::{Group, Key, Record, Table};
use crate::base::corruption::{Checked, ensure};
use crate::base::pass_through::meta;
use crate::base::raw::{Addr, List, Ptr};
use crate::base::sync::Cell;
use crate::engine::class::Route;
use crate::engine::heap::{Account, Fill, Holdings, Limits, Shortfall};

impl Holdings {
    /// Made with the first block, and never for the root.
    fn group(&self) -> &Cell<Option<Ptr<Group>>> {
        // SAFETY: this is the only use of the field.
        unsafe { self.group.as_link() }
    }
}

fn rounded(layout: Layout) -> usize {
    Route::of(layout).size()
}

/// It comes before a call of `System` too, so that a size over the limit is refused as such.
fn check_room(account: Ptr<Account>, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
    if bytes == 0 || account.has_room(bytes, limits) { Ok(()) } else { Err(Shortfall::Limit(bytes)) }
}

fn charge(account: Ptr<Account>, bytes: usize, limits: Limits) -> Result<(), Shortfall> {
    check_room(account, bytes, limits)?;
    if bytes == 0 || account.charge(bytes, limits) { Ok(()) } else { Err(Shortfall::Limit(bytes)) }
}

/// Calls `take` for a block of the root, and charges `bytes` for it. Under a limit the charge comes
/// first, since a realloc cannot be undone. With none, an impossible size leaves no peak.
fn charged(
    account: Ptr<Account>,
    bytes: usize,
    limits: Limits,
    take: impl FnOnce() -> *mut u8,
) -> Result<*mut u8, Shortfall> {
    let is_limited = bytes > 0 && !account.has_room(usize::MAX, limits);
    if is_limited {
        charge(account, bytes, limits)?;
    }
    let block = take();
    match (block.is_null(), is_limited) {
        (true, true) => account.discharge(bytes),
        (false, false) => _ = account.charge(bytes, Limits::Waived),
        _ => {}
    }
    if block.is_null() { Err(Shortfall::Memory) } else { Ok(block) }
}

/// # Safety
/// The size is not zero, and the account is alive.
pub(crate) unsafe fn alloc(
    account: Ptr<Account>,
    layout: Layout,
    fill: Fill,
    limits: Limits,
) -> Result<*mut u8, Shortfall> {
    // SAFETY: the caller's promise.
    let take = || unsafe { if fill == Fill::Zeroes { System.alloc_zeroed(layout) } else { System.alloc(layout) } };
    if account.is_root() {
        return charged(account, rounded(layout), limits, take)
            .inspect(|_| _ = account.holdings.count.fetch_add(1, Relaxed));
    }
    check_room(account, rounded(layout), limits)?;
    let block = NonNull::new(take()).ok_or(Shortfall::Memory)?.as_ptr();
    // SAFETY: nothing else knows of the block.
    register(account, block, layout, limits).map(|()| block).inspect_err(|_| unsafe { System.dealloc(block, layout) })
}

/// Charges an arena that is not the root for a new block, and gives that a record.
fn register(account: Ptr<Account>, block: *mut u8, layout: Layout, limits: Limits) -> Result<(), Shortfall> {
    let group = group_of(account).ok_or(Shortfall::Memory)?;
    let record = meta::make(Record::new(Key::of(exposed(block)), layout, group)).ok_or(Shortfall::Memory)?;
    let table = Table::lock();
    if let Err(shortfall) = charge(account, rounded(layout), limits) {
        drop(table);
        // SAFETY: nothing leads to the record yet.
        unsafe { meta::unmake(record) };
        return Err(shortfall);
    }
    account.holdings.count.fetch_add(1, Relaxed);
    // A child's merge may have replaced the group meanwhile.
    account.holdings.group().get().inspect(|&group| record.group.set(group));
    table.insert(record);
    record.group.get().records.push_back(record);
    Ok(())
}

/// Makes sure that a live arena has a group. It has one from then on, but not always this one.
fn group_of(account: Ptr<Account>) -> Option<Ptr<Group>> {
    let set_if_none = |new: Option<Ptr<Group>>| {
        let _table = Table::lock();
        let old = account.holdings.group().get();
        account.holdings.group().set(old.or(new));
        old
    };
    set_if_none(None).or_else(|| {
        let new = meta::make(Group { owner: Cell::new(account), records: List::new() })?;
        // SAFETY: if another thread was first, nothing leads to the new group.
        Some(set_if_none(Some(new)).inspect(|_| unsafe { meta::unmake(new) }).unwrap_or(new))
    })
}

/// Lets a release free the block by its address.
fn exposed(block: *mut u8) -> *mut u8 {
    Addr::of(block);
    block
}

/// The record of a live block, unless it is the root's.
fn find(block: *mut u8) -> Option<(Table, Ptr<Record>)> {
    let key = Key::of(block);
    let table = key.may_have_record().then(Table::lock)?;
    table.find(key).map(|record| (table, record))
}

fn owner(root: Ptr<Account>, found: &Option<(Table, Ptr<Record>)>) -> Ptr<Account> {
    found.as_ref().map_or(root, |(_, record)| record.owner())
}

/// # Safety
/// The record is in the table, and is not used again.
unsafe fn discard(table: Table, record: Ptr<Record>) {
    table.remove(record);
    record.group.get().records.remove(record);
    drop(table);
    // SAFETY: nothing leads to it now.
    unsafe { meta::unmake(record) };
}

/// # Safety
/// `block` is live, has this layout, and is not used again. `found` is what [`find`] gives for it, and
/// `account` owns it.
unsafe fn end(account: Ptr<Account>, block: *mut u8, layout: Layout, found: Option<(Table, Ptr<Record>)>) {
    account.discharge(rounded(layout));
    account.holdings.count.fetch_sub(1, Relaxed);
    // SAFETY: the caller's promise. The record goes first, since the address may be reused at once.
    unsafe {
        found.into_iter().for_each(|(table, record)| discard(table, record));
        System.dealloc(block, layout);
    }
}

/// # Safety
/// That of `GlobalAlloc::dealloc`.
pub(crate) unsafe fn free(root: Ptr<Account>, block: *mut u8, layout: Layout) {
    let found = find(block);
    // SAFETY: the caller's promise.
    unsafe { end(owner(root, &found), block, layout, found) }
}

/// Resizes a block within its arena. On failure it is intact.
///
/// # Safety
/// That of `GlobalAlloc::realloc`, and the layouts have one alignment.
pub(crate) unsafe fn realloc(
    root: Ptr<Account>,
    block: *mut u8,
    old: Layout,
    new: Layout,
    limits: Limits,
) -> Result<*mut u8, Shortfall> {
    let (from, to) = (rounded(old), rounded(new));
    let (growth, shrinkage) = (to.saturating_sub(from), from.saturating_sub(to));
    // `System.realloc` frees the old address while a record would still have it as its key.
    if let Some(room) = find(block).map(|(_table, record)| check_room(record.owner(), growth, limits)) {
        room?;
        // SAFETY: the caller's promise.
        let moved = NonNull::new(unsafe { System.alloc(new) }).ok_or(Shortfall::Memory)?.as_ptr();
        let rekeyed = find(block).map(|(table, record)| {
            charge(record.owner(), growth, limits)?;
            record.owner().discharge(shrinkage);
            table.remove(record);
            record.key.set(Key::of(exposed(moved)));
            record.layout.set(new);
            table.insert(record);
            Ok(moved)
        });
        // SAFETY: both blocks are this call's own, and the one that is freed has no record.
        unsafe {
            if let Some(Ok(_)) = rekeyed {
                moved.copy_from_nonoverlapping(block, old.size().min(new.size()));
                System.dealloc(block, old);
            } else {
                System.dealloc(moved, new);
            }
        }
        // With no record, the block has just passed to the root.
        if let Some(result) = rekeyed {
            return result;
        }
    }
    // SAFETY: the caller's promise.
    let moved = charged(root, growth, limits, || unsafe { System.realloc(block, old, new.size()) })?;
    root.discharge(shrinkage);
    Ok(moved)
}

/// Calls `f` with the account that owns a live block, while it cannot pass to another. For a block
/// of the root it gives `None`.
pub(crate) fn with_owner<R>(block: Addr, f: impl FnOnce(Ptr<Account>) -> Option<R>) -> Option<R> {
    let (_table, record) = find(core::ptr::without_provenance_mut(block.get()))?;
    f(record.owner())
}

/// Passes the blocks of a dead arena to its parent.
pub(crate) fn merge(child: Ptr<Account>, parent: Ptr<Account>) {
    let table = Table::lock();
    let Some(group) = child.holdings.group().take() else { return };
    // The figures go first, because a block with no record is freed with no lock.
    child.pass_charge(child.own.level(), parent);
    let moved = child.holdings.count.swap(0, Relaxed);
    let held = parent.holdings.count.fetch_add(moved, Relaxed);
    let spare = if parent.is_root() {
        group.records.iter().for_each(|record| table.remove(record));
        Some(group)
    } else {
        let (kept, spare) = match parent.holdings.group().get() {
            Some(own) if held >= moved => (own, Some(group)),
            own => (group, own),
        };
        kept.owner.set(parent);
        parent.holdings.group().set(Some(kept));
        spare.inspect(|spare| {
            spare.records.iter().for_each(|record| record.group.set(kept));
            kept.records.append(&spare.records);
        })
    };
    drop(table);
    let Some(spare) = spare else { return };
    // SAFETY: no account leads to that group any more, and its records, if any, have left the table.
    unsafe {
        while let Some(record) = spare.records.pop_front() {
            meta::unmake(record);
        }
        meta::unmake(spare);
    }
}

/// Frees every block of an arena that is not the root.
///
/// # Safety
/// None of the blocks is used again.
pub(crate) unsafe fn release(account: Ptr<Account>) {
    loop {
        let table = Table::lock();
        let Some(record) = account.holdings.group().get().and_then(|group| group.records.first()) else { return };
        // SAFETY: the block of a record is live; the rest is the caller's promise.
        unsafe { end(account, record.key.get().block().ptr(), record.layout.get(), Some((table, record))) };
    }
}

/// Checks the records of an arena that is not the root against the table and its figures.
pub(crate) fn verify(account: Ptr<Account>) -> Checked {
    let (table, mut bytes, mut count) = (Table::lock(), 0, 0);
    let group = account.holdings.group().get();
    for record in group.iter().flat_map(|group| group.records.iter()) {
        let is_found = table.find(record.key.get()) == Some(record) && record.owner() == account;
        ensure(is_found, "a block's record is not in the table, or names another arena", record.key.get().block())?;
        (bytes, count) = (bytes + rounded(record.layout.get()), count + 1);
    }
    let adds_up = (bytes, count) == (account.own.level(), account.holdings.count.load(Relaxed));
    ensure(adds_up, "an arena's charge is not that of its blocks", account.addr())
}
