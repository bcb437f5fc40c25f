//! One thread of the model, and the operations that it can be given.

#[path = "stories.rs"]
mod stories;

use std::alloc::Layout;
use std::mem;
use std::sync::Arc;

use grove_alloc::{Arena, Entered};

use crate::audit::{Audit, has_passed_own_limit};
use crate::common::{Block, KIB, MIB, Rng, assert_heap_is_sound, layout, rounded};
use crate::run::World;
use crate::twin::{Handle, Owned, Twin};

const MOST_HANDLES: usize = 12;
const MOST_FRAMES: usize = 24;

/// A stay in an arena. A swap changes its twin and keeps its serial.
struct Frame {
    twin: Twin,
    serial: usize,
}

pub struct Actor {
    world: Arc<World>,
    rng: Rng,
    blocks: Vec<Owned>,
    handles: Vec<Handle>,
    /// The arenas that the thread is inside, the current one last.
    frames: Vec<Frame>,
    /// Oldest first, each with the serial of its frame, which may have ended already.
    guards: Vec<(Entered, usize)>,
    next_serial: usize,
}

impl Actor {
    pub fn new(world: Arc<World>, rng: Rng, start: Handle) -> Actor {
        let mut actor =
            Actor { world, rng, blocks: vec![], handles: vec![], frames: vec![], guards: vec![], next_serial: 0 };
        if start.arena != Arena::root() {
            actor.enter_arena(&start);
            actor.forget_guard();
        }
        actor.handles.push(start);
        actor
    }

    pub fn step(&mut self) {
        let group = self.rng.weighted(self.world.plan.mix);
        let operation = *self.rng.weighted(group);
        self.perform(operation);
    }

    /// Performs an operation that makes its choices with `rng`.
    pub fn perform_with(&mut self, operation: fn(&mut Actor), rng: Rng) {
        self.rng = rng;
        self.perform(operation);
    }

    fn perform(&mut self, operation: fn(&mut Actor)) {
        operation(self);
        assert_eq!(Arena::current().name(), self.current_twin().record().name);
        while self.blocks.len() > self.world.plan.most_blocks {
            self.free();
        }
        while self.handles.len() > MOST_HANDLES {
            self.drop_handle();
        }
    }

    pub fn declare(&self, audit: &mut Audit) {
        audit.add(&self.blocks, self.handles.iter().cloned().chain([self.current()]));
    }

    /// Hands everything on. The thread is still inside its arenas when it exits.
    pub fn retire(mut self) {
        self.world.blocks.lock().unwrap().append(&mut self.blocks);
        self.world.handles.lock().unwrap().append(&mut self.handles);
        self.guards.into_iter().for_each(mem::forget);
    }

    fn current_twin(&self) -> &Twin {
        self.frames.last().map_or(&self.world.root.twin, |frame| &frame.twin)
    }

    fn current(&self) -> Handle {
        Handle::pair(Arena::current(), self.current_twin().clone())
    }

    fn some_handle(&mut self) -> Handle {
        let is_root = self.rng.one_in(10);
        self.rng.pick(&self.handles).filter(|_| !is_root).unwrap_or(&self.world.root).clone()
    }

    fn some_size(&mut self) -> usize {
        let range = self.rng.weighted(self.world.plan.sizes).clone();
        let size = self.rng.within(range);
        // Classes and routes change at powers of two.
        if self.rng.one_in(16) { (size.next_power_of_two() + self.rng.below(3) - 1).max(1) } else { size }
    }

    fn some_layout(&mut self) -> Layout {
        let shifts = self.rng.weighted(&[(900, 0..=4), (80, 5..=12), (19, 13..=18), (1, 19..=26)]).clone();
        layout(self.some_size(), 1 << self.rng.within(shifts))
    }

    fn keep(&mut self, block: Block) {
        self.blocks.push(Owned { block, origin: self.current_twin().record().clone() });
    }
}

/// Blocks.
impl Actor {
    pub fn alloc(&mut self) {
        let block = Block::alloc(self.some_layout());
        self.keep(block);
    }

    pub fn alloc_zeroed(&mut self) {
        let block = Block::zeroed(self.some_layout());
        self.keep(block);
    }

    pub fn realloc(&mut self) {
        let Some(mut owned) = self.rng.take(&mut self.blocks) else { return };
        let old = owned.block.size();
        let size = if self.rng.one_in(2) { self.some_size() } else { self.rng.within(old - old / 4..=old + old / 4) };
        owned.block.resize(size);
        self.blocks.push(owned);
    }

    pub fn free(&mut self) {
        drop(self.rng.take(&mut self.blocks));
    }

    /// Enough blocks of one layout to outgrow the mixed slabs and to overflow a cache.
    pub fn alloc_batch(&mut self) {
        let layout = layout(self.some_size(), 8);
        for _ in 0..self.rng.within(1..=700).min(2 * MIB / layout.size()) {
            self.keep(Block::alloc(layout));
        }
    }

    /// Frees the latest blocks, oldest first or newest first.
    pub fn free_batch(&mut self) {
        let first = self.blocks.len().saturating_sub(self.rng.within(1..=700));
        let batch = self.blocks.drain(first..);
        if self.rng.one_in(2) { batch.for_each(drop) } else { batch.rev().for_each(drop) }
    }

    /// Leaves many slabs partly free, which is when other threads may take them.
    pub fn thin_out(&mut self) {
        self.blocks.retain(|_| self.rng.one_in(2));
    }
}

/// Handles and guards.
impl Actor {
    pub fn create_child(&mut self) {
        let child = self.some_handle().child();
        self.handles.push(child);
    }

    pub fn take_current(&mut self) {
        self.handles.push(self.current());
    }

    pub fn take_parent(&mut self) {
        let parent = self.some_handle().parent();
        self.handles.extend(parent);
    }

    pub fn drop_handle(&mut self) {
        drop(self.rng.take(&mut self.handles));
    }

    pub fn enter(&mut self) {
        if self.frames.len() < MOST_FRAMES {
            let handle = self.some_handle();
            self.enter_arena(&handle);
        }
    }

    pub fn leave(&mut self) {
        if let Some(guard) = self.guards.pop() {
            self.drop_guard(guard);
        }
    }

    pub fn leave_out_of_order(&mut self) {
        if !self.guards.is_empty() {
            let guard = self.guards.remove(self.rng.below(self.guards.len()));
            self.drop_guard(guard);
        }
    }

    pub fn forget_guard(&mut self) {
        mem::forget(self.guards.pop());
    }

    pub fn swap_current(&mut self) {
        let Handle { arena, twin } = self.some_handle();
        self.handles.push(Handle::pair(arena.swap_current(), self.current_twin().clone()));
        match self.frames.last_mut() {
            Some(frame) => frame.twin = twin,
            None => self.push_frame(twin),
        }
    }

    fn enter_arena(&mut self, handle: &Handle) {
        self.guards.push((handle.arena.enter(), self.next_serial));
        self.push_frame(handle.twin.clone());
    }

    fn push_frame(&mut self, twin: Twin) {
        self.frames.push(Frame { twin, serial: self.next_serial });
        self.next_serial += 1;
    }

    fn drop_guard(&mut self, (guard, serial): (Entered, usize)) {
        drop(guard);
        if let Some(depth) = self.frames.iter().position(|frame| frame.serial == serial) {
            self.frames.truncate(depth);
        }
    }
}

/// Limits, release and trimming.
impl Actor {
    /// Gives an arena a limit near what it holds, or none. That never fails an allocation.
    pub fn set_limit(&mut self) {
        let arena = self.some_handle().arena;
        let held = arena.total_stats().live_bytes;
        let limit =
            *self.rng.pick(&[None, Some(held / 2), Some(held), Some(held + 8 * KIB), Some(held + MIB)]).unwrap();
        arena.set_limit(limit).unwrap();
        if self.world.plan.threads == 1 {
            assert_eq!(has_passed_own_limit(&arena), limit.is_some_and(|limit| held > limit));
        }
    }

    /// Works under a hard limit that no other thread is under, so just what does not fit is refused.
    pub fn meet_hard_limit(&mut self) {
        let (top, limit) = (self.current().child(), self.some_size() * self.rng.below(30));
        top.arena.set_hard_limit(Some(limit)).unwrap();
        self.enter_arena(&top.child());
        let first = self.blocks.len();
        for _ in 0..self.rng.below(100) {
            let held: usize = self.blocks[first..].iter().map(|owned| owned.block.rounded()).sum();
            let layout = self.some_layout();
            let block = Block::try_alloc(layout);
            assert_eq!(block.is_some(), held + rounded(layout) <= limit, "{layout:?} beside {held} under {limit}");
            block.into_iter().for_each(|block| self.keep(block));
            if self.blocks.len() > first && self.rng.one_in(3) {
                self.blocks.swap_remove(self.rng.within(first..=self.blocks.len() - 1));
            }
        }
        self.leave();
    }

    /// Releases any arena. It is for plans of one thread, which knows of every block.
    pub fn release_any(&mut self) {
        assert_eq!(self.world.plan.threads, 1);
        self.blocks.append(&mut self.world.blocks.lock().unwrap());
        let top = self.some_handle();
        self.release(&top);
    }

    /// Fills and releases a subtree that no other thread knows of, though they may lend it slabs.
    pub fn release_new_subtree(&mut self) {
        let top = self.current().child();
        for _ in 0..self.rng.within(1..=2) {
            self.enter_arena(&top);
            (0..self.rng.below(30)).for_each(|_| self.alloc());
            self.visit_short_arenas();
            self.realloc();
            self.release(&top);
            self.leave();
            self.release(&top);
        }
        self.handles.push(top);
    }

    /// No other thread has a block of the subtree or is inside it.
    fn release(&mut self, top: &Handle) {
        let record = top.twin.record();
        let is_busy =
            top.arena == Arena::root() || self.frames.iter().any(|frame| frame.twin.record().is_within(record));
        for owned in self.blocks.extract_if(.., |owned| !is_busy && owned.origin.is_within(record)) {
            owned.block.check();
            owned.block.into_raw();
        }
        // SAFETY: the blocks have been given up, unless it refuses.
        assert_eq!(unsafe { top.arena.release() }.is_err(), is_busy);
    }

    pub fn trim(&mut self) {
        grove_alloc::trim();
    }
}

/// Other threads.
impl Actor {
    pub fn send_blocks(&mut self) {
        let first = self.blocks.len().saturating_sub(self.rng.within(1..=40));
        self.world.blocks.lock().unwrap().extend(self.blocks.drain(first..));
    }

    /// Frees some of them at once, while their arena may still be merging.
    pub fn receive_blocks(&mut self) {
        let mut shared = self.world.blocks.lock().unwrap();
        let first = shared.len().saturating_sub(self.rng.within(1..=50));
        let mut received = shared.split_off(first);
        drop(shared);
        received.retain(|_| !self.rng.one_in(3));
        self.blocks.append(&mut received);
    }

    pub fn send_handle(&mut self) {
        let handle = self.some_handle();
        self.world.handles.lock().unwrap().push(handle);
    }

    pub fn receive_handle(&mut self) {
        let handle = self.rng.take(&mut self.world.handles.lock().unwrap());
        self.handles.extend(handle);
    }

    /// The figures are not exact while others are at work, but they never wrap.
    pub fn read_stats(&mut self) {
        let stats = self.some_handle().arena.stats();
        let figures = [stats.live_bytes, stats.live_blocks, stats.peak_bytes, stats.reserved_bytes];
        assert!(figures.iter().all(|&figure| isize::try_from(figure).is_ok()), "{stats:?}");
        assert!(stats.peak_bytes >= stats.live_bytes, "{stats:?}");
    }

    pub fn verify(&mut self) {
        assert_heap_is_sound();
    }
}
