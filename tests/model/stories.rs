//! Longer operations, for states that single steps would seldom reach.

use std::sync::Arc;

use super::Actor;
use crate::common::{Block, KIB, layout};

impl Actor {
    /// Children of the current arena each leave it a few blocks, so that later ones borrow its slabs.
    pub fn visit_short_arenas(&mut self) {
        let parent = self.current();
        for _ in 0..self.rng.within(1..=12) {
            let mut child = parent.child();
            if self.rng.one_in(4) {
                child = child.child();
            }
            self.enter_arena(&child);
            let first = self.blocks.len();
            for _ in 0..self.rng.within(1..=10) {
                if self.rng.one_in(4) { self.alloc_zeroed() } else { self.alloc() }
            }
            let kept = self.rng.within(0..=3);
            self.blocks.truncate(first + kept);
            // These may hit either side of a loan that is still running.
            if self.rng.one_in(3) {
                self.free();
                self.realloc();
            }
            self.leave();
            if self.rng.one_in(8) {
                self.handles.push(child);
            }
        }
    }

    /// Requests with no children, which are recycled, under any parents. Each frees bursts of its own blocks
    /// and of older ones from outside, which opens outboxes, and leaves none, a few or many.
    pub fn serve_requests(&mut self) {
        let (mut parent, sizes) = (self.some_handle(), [self.some_size().min(KIB), self.some_size().min(64 * KIB)]);
        for _ in 0..self.rng.within(2..=6) {
            if self.rng.one_in(3) {
                parent = self.some_handle();
            }
            let (request, first) = (parent.child(), self.blocks.len());
            self.enter_arena(&request);
            for _ in 0..self.rng.within(1..=50) {
                let size = sizes[usize::from(self.rng.one_in(5))];
                self.keep(Block::new(size));
            }
            let mut own = self.blocks.split_off(first);
            self.rng.shuffle(&mut own);
            if self.rng.one_in(3) {
                self.blocks.truncate(first.saturating_sub(self.rng.within(8..=20)));
            }
            let kept = *self.rng.pick(&[0, 0, 1, 3, 20]).unwrap();
            own.truncate(kept + self.rng.below(2) * 30);
            self.leave();
            own.truncate(kept);
            self.blocks.append(&mut own);
            if self.rng.one_in(4) {
                self.send_blocks();
            }
            if self.rng.one_in(8) {
                self.world.handles.lock().unwrap().push(request);
            }
        }
    }

    /// Frees the blocks of one arena in a row, wherever this thread is.
    pub fn free_burst(&mut self) {
        self.receive_blocks();
        let Some(origin) = self.rng.pick(&self.blocks).map(|owned| owned.origin.clone()) else { return };
        let count = self.rng.within(8..=60);
        self.blocks.extract_if(.., |owned| Arc::ptr_eq(&owned.origin, &origin)).take(count).for_each(drop);
    }

    /// Fills the last of a chain of new arenas with more spans than a merge visits, and merges the
    /// chain link by link. It works in each link, so that spans with no tags get used.
    pub fn merge_chain(&mut self) {
        let mut link = self.current();
        let length = self.rng.within(2..=4);
        (0..length).for_each(|_| link = link.child());
        for spans in [self.rng.within(70..=100)].into_iter().chain([0; 4]).take(length) {
            self.enter_arena(&link);
            for _ in 0..spans {
                self.keep(Block::alloc(layout(KIB, 8 * KIB)));
                self.alloc();
            }
            for _ in 0..self.rng.below(20) {
                self.alloc();
                self.realloc();
                self.free();
            }
            if self.rng.one_in(2) {
                self.visit_short_arenas();
            }
            self.leave();
            link = link.parent().unwrap();
        }
    }
}
