//! The assertion that memory does not keep growing.

use core::future::poll_fn;
use core::pin::pin;
use core::task::Poll;

use super::headroom::with_deep_stack;
use super::leak_check::{Candidates, require_global};
use super::sites::Sites;
use super::strays::Strays;
use super::tally::{Holding, Tally};
use super::trend::{Trend, Verdict};
use super::{leaks, store};
use crate::arena::{Arena, FutureExt};
use crate::base::pass_through;
use crate::base::units::Count;
use crate::engine::tree::Tree;

/// Runs `f` again and again, and panics with the stacks that grow if live memory keeps growing, whether
/// or not it is reachable. See [`GrowthCheck`] for what counts, and to set the rounds.
///
/// ```should_panic
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let mut log = Vec::new();
/// grove_alloc::debug::assert_no_growth(|| log.push("handled"));
/// # }
/// ```
///
/// # Panics
/// If memory keeps growing, or if Grove is not the global allocator.
#[track_caller]
pub fn assert_no_growth<R>(f: impl FnMut() -> R) {
    GrowthCheck::new().run(f);
}

/// Like [`assert_no_growth`], for the futures that `f` makes, on any executor.
pub async fn assert_no_growth_async<R>(f: impl AsyncFnMut() -> R) {
    GrowthCheck::new().run_async(f).await;
}

/// [`assert_no_growth`] with a number of rounds.
///
/// It counts the blocks that the code itself allocates or resizes, in any arena. Of other threads and
/// tasks it counts only what they allocate in the arena that is current in a round, so tests that run
/// in parallel do not disturb each other. Output that a test captures is left out, if stacks are on. In
/// pass-through mode it sees only the sum of that arena and its descendants.
///
/// Memory grows if some stack holds over an eighth more at the end than it ever did in the first 3/10 of
/// the rounds. The check then runs on to 3.3 times the rounds, or 11 times if the growth is in few blocks,
/// and fails if it goes on. So whatever stops growing within the rounds passes. So may a collection that
/// already has room for more items than the rounds add.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// let mut recent = std::collections::VecDeque::new();
/// grove_alloc::debug::GrowthCheck::new().rounds(200).run(|| {
///     recent.push_front(String::from("handled"));
///     recent.truncate(150);
/// });
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use = "it checks nothing until it is run"]
pub struct GrowthCheck {
    rounds: usize,
}

impl Default for GrowthCheck {
    fn default() -> GrowthCheck {
        GrowthCheck::new()
    }
}

impl GrowthCheck {
    /// A check of 4,000 rounds.
    pub const fn new() -> GrowthCheck {
        GrowthCheck { rounds: 4000 }
    }

    /// Sets how many rounds are run at least, which is also how many a cache may take to fill.
    ///
    /// # Panics
    /// If they are fewer than 16.
    #[track_caller]
    pub fn rounds(self, rounds: usize) -> GrowthCheck {
        assert!(rounds >= 16, "a growth check needs at least 16 rounds, not {rounds}");
        GrowthCheck { rounds }
    }

    /// Calls `f` once in each round, and drops its result.
    ///
    /// # Panics
    /// If memory keeps growing, or if Grove is not the global allocator.
    #[track_caller]
    pub fn run<R>(self, mut f: impl FnMut() -> R) {
        let mut run = Run::new(self.rounds);
        loop {
            run.strays.during(|| run.arena.scope(|| drop(f())));
            if run.is_over() {
                return;
            }
        }
    }

    /// Awaits one future of `f` in each round. It yields between rounds, so that spawned tasks can end.
    ///
    /// # Panics
    /// As [`run`](Self::run) does.
    pub async fn run_async<R>(self, mut f: impl AsyncFnMut() -> R) {
        let mut run = Run::new(self.rounds);
        loop {
            let mut round = pin!(async { drop(f().await) }.in_arena(run.arena.clone()));
            poll_fn(|context| run.strays.during(|| round.as_mut().poll(context))).await;
            yield_once().await;
            if run.is_over() {
                return;
            }
        }
    }
}

fn yield_once() -> impl Future<Output = ()> {
    let mut has_yielded = false;
    poll_fn(move |context| {
        if core::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
}

struct Run {
    arena: Arena,
    strays: Strays,
    trend: Trend,
    round: usize,
}

impl Run {
    #[track_caller]
    fn new(rounds: usize) -> Run {
        require_global("assert_no_growth");
        let arena = Arena::current().child("assert_no_growth");
        Run { strays: Strays::new(arena.0.node()), arena, trend: Trend::new(rounds), round: 0 }
    }

    /// Ends a round, and panics if the check has failed.
    #[track_caller]
    fn is_over(&mut self) -> bool {
        self.round += 1;
        if !self.trend.wants(self.round) {
            return false;
        }
        let verdict = with_deep_stack(|| {
            let sample = self.sample();
            self.trend.add(self.round, sample, |stack| self.strays.is_printing(stack))
        });
        let sites = match verdict {
            Verdict::Open => return false,
            Verdict::Steady => return true,
            Verdict::Growing(holdings) => Sites::new(holdings),
        };
        let (rounds, sum) = (Count(self.round), sites.sum());
        let complaint = with_deep_stack(|| {
            format!("memory keeps growing: after {rounds} rounds, the stacks that grow hold {sum}\n{sites}")
        });
        panic!("{complaint}");
    }

    fn sample(&mut self) -> Vec<Holding> {
        if pass_through::is_on() {
            return leaks::from_figures(&self.arena);
        }
        let (home, tree, mut tally) = (self.arena.0.node(), Tree::lock(), Tally::by_block());
        store::each_live(&tree, home, |arena, block, record| tally.add(arena, block, record));
        self.strays.prune(|block, record| {
            // SAFETY: the block cannot be freed while its record is locked.
            let arena = unsafe { store::owner(&tree, block, record.route(), home) };
            if !Candidates::Under(home).includes(arena) {
                tally.add(arena, block, record);
            }
        });
        tally.finish(tree)
    }
}
