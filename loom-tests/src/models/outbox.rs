//! A thread uses its outbox while another merges, recycles, releases, purges or counts the arena.
//!
//! | Model | A fault that makes it fail |
//! |---|---|
//! | A push meets a merge, a trim or stats | `drain` reads the length again for `note_taken` |
//! | A push meets recycling | `take_over` does that, or `recycle` skips `pass_outboxes` |
//! | An overflow meets any of them | `overflow` unlocks its shard for a moment before it picks the blocks to give |
//! | A close meets a merge, a release or stats | `close` takes no part of the tree lock |
//! | A close meets recycling | `retire` does not freeze an outbox |
//! | A close meets a round | `retire` does not drain an outbox |
//! | A push to another outbox meets a release | `free_blocks` does not empty outboxes |

use super::{
    Arena, Block, Thread, alloc, assert_owns, assert_owns_all, is_recycled, model, race, release, request, sometimes,
    unrecyclable,
};
use crate::engine::page::Reach;
use crate::engine::purge::round;
use crate::engine::thread;

/// Few of these fill an outbox.
const SIZE: usize = 1 << 10;

#[derive(Clone, Copy, PartialEq)]
enum Act {
    /// A free that takes no lock.
    Push,
    /// A free that finds the outbox full.
    Overflow,
    Close,
}

/// The number of blocks in the calling thread's latest outbox. Not for use in a race.
fn waiting() -> usize {
    thread::with(|thread| thread.outbox().lengths().map(|(_, len)| len).sum())
}

/// A thread that allocates in an arena, and one on another shard that frees from outside it.
struct Pipeline {
    maker: Thread,
    freer: Thread,
    /// Whether the outbox is to hold a block from the freer's shard too, which is in no bin on its way back.
    has_stray: bool,
}

impl Pipeline {
    fn new(has_stray: bool) -> Pipeline {
        Pipeline { maker: Thread::seasoned(0), freer: Thread::seasoned(1), has_stray }
    }

    fn make(&self, arena: &Arena) -> Block {
        self.maker.run(|| arena.scope(|| alloc(SIZE)))
    }

    /// With the primary cache taken, the freer gets one on its own shard.
    fn make_stray(&self, arena: &Arena) -> Block {
        self.maker.run(|| arena.scope(|| self.freer.run(|| arena.scope(|| alloc(SIZE)))))
    }

    /// Gives the number of blocks in the outbox afterwards.
    fn pass(&self, block: Block) -> usize {
        self.freer.run(|| block.free());
        self.freer.run(waiting)
    }

    fn pass_one(&self, arena: &Arena) -> usize {
        self.pass(self.make(arena))
    }

    /// Gives the freer an outbox with blocks of `arena`, and the work that does `act` to it. The block that
    /// the work frees, if any, is the only one that this leaves live.
    fn prepare(&self, arena: &Arena, act: Act) -> impl FnOnce() + use<> {
        assert!((0..32).any(|_| self.pass_one(arena) == 2), "no outbox was opened");
        if act == Act::Overflow {
            let mut room = 2;
            while self.pass_one(arena) > room {
                room += 1;
            }
            while self.pass_one(arena) < room - 1 {}
        }
        self.pass(if self.has_stray { self.make_stray(arena) } else { self.make(arena) });
        let last = (act != Act::Close).then(|| self.make(arena));
        move || match last {
            Some(block) => block.free(),
            // Setting the meter closes a thread's outboxes, and unlike its exit does little else.
            None => _ = thread::with(|thread| thread.set_reading(None)),
        }
    }
}

/// Races `act` against the death of the arena and the birth of another with its record, and so its tag.
fn against_death(child: fn(&Arena) -> Arena, recycles: bool, act: Act) {
    for leaves_survivor in [false, true] {
        model(2, move || {
            // An arena with heaps on two shards is never recycled.
            let (pipeline, parent) = (Pipeline::new(leaves_survivor && !recycles), Arena::new("parent"));
            let arena = pipeline.maker.run(|| child(&parent));
            let _survivor = leaves_survivor.then(|| pipeline.make(&arena));
            let (work, mut next) = (pipeline.prepare(&arena, act), None);
            let replace = || {
                drop(arena);
                next = Some(child(&parent));
            };
            race([pipeline.maker.task(replace), pipeline.freer.task(work)]);
            let next = next.unwrap();
            assert_eq!(is_recycled(&next), recycles);
            if act == Act::Push {
                sometimes("the push came after the outbox was emptied", pipeline.freer.run(waiting) == 1);
            }
            pipeline.pass_one(&next);
            assert_owns(&next, &[]);
            assert_owns_all(&parent);
        });
    }
}

#[test]
fn a_push_meets_a_merge() {
    against_death(unrecyclable, false, Act::Push);
}

#[test]
fn an_overflow_meets_a_merge() {
    against_death(unrecyclable, false, Act::Overflow);
}

#[test]
fn a_close_meets_a_merge() {
    against_death(unrecyclable, false, Act::Close);
}

#[test]
fn a_push_meets_recycling() {
    against_death(request, true, Act::Push);
}

#[test]
fn an_overflow_meets_recycling() {
    against_death(request, true, Act::Overflow);
}

#[test]
fn a_close_meets_recycling() {
    against_death(request, true, Act::Close);
}

/// Races `act` against `other`, in an arena that keeps one more block.
fn against(act: Act, preemptions: usize, before: fn(), other: fn(&Arena, Act)) {
    model(preemptions, move || {
        let (pipeline, arena) = (Pipeline::new(act == Act::Close), Arena::new("source"));
        let _kept = pipeline.make(&arena);
        let work = pipeline.prepare(&arena, act);
        before();
        race([pipeline.maker.task(|| other(&arena, act)), pipeline.freer.task(work)]);
        assert_owns_all(&arena);
    });
}

fn against_trim(act: Act) {
    against(act, 2, || (), |_, _| _ = crate::trim());
}

#[test]
fn a_push_meets_a_trim() {
    against_trim(Act::Push);
}

#[test]
fn an_overflow_meets_a_trim() {
    against_trim(Act::Overflow);
}

/// The first round freezes the outbox, and the second drains it.
#[test]
fn a_close_meets_a_round() {
    against(Act::Close, 2, || round(Reach::Old), |_, _| round(Reach::Old));
}

/// Only the block that is being freed may count or not.
fn against_stats(act: Act) {
    let count = |arena: &Arena, act| {
        let live = arena.stats().live_blocks;
        assert!(live == 1 || (live == 2 && act != Act::Close), "{live} blocks were counted");
    };
    against(act, 3, || (), count);
}

#[test]
fn a_push_meets_stats() {
    against_stats(Act::Push);
}

#[test]
fn an_overflow_meets_stats() {
    against_stats(Act::Overflow);
}

#[test]
fn a_close_meets_stats() {
    against_stats(Act::Close);
}

#[test]
fn a_close_meets_a_release() {
    model(3, || {
        let (pipeline, arena) = (Pipeline::new(true), Arena::new("released"));
        let (blocks, close) = (vec![pipeline.make(&arena)], pipeline.prepare(&arena, Act::Close));
        race([pipeline.maker.task(|| assert!(release(&arena, blocks))), pipeline.freer.task(close)]);
        assert_owns_all(&arena);
    });
}

/// No block of an arena may be freed during its release, but every foreign free looks at the latest outbox,
/// which the release empties and thaws. It must serve the arena afterwards.
#[test]
fn a_push_to_another_outbox_meets_a_release() {
    model(3, || {
        let (pipeline, arena, other) = (Pipeline::new(false), Arena::new("released"), Arena::new("other"));
        let push = pipeline.prepare(&other, Act::Push);
        assert!((0..32).any(|_| pipeline.pass_one(&arena) == 1), "no second outbox was opened");
        race([pipeline.maker.task(|| assert!(release(&arena, Vec::new()))), pipeline.freer.task(push)]);
        assert_eq!(pipeline.pass_one(&arena), 1, "the outbox kept released blocks");
        assert_owns(&arena, &[]);
        assert_owns_all(&other);
    });
}
