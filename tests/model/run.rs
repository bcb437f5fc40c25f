//! Driving threads through a plan.

use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, Barrier, Mutex};
use std::{env, mem, panic, process, thread};

use crate::actor::Actor;
use crate::audit::Audit;
use crate::common::{BRIEF, Rng, isolated};
use crate::twin::{Handle, Owned};

/// Operations, each with its weight.
pub type Ops = &'static [(usize, fn(&mut Actor))];
/// Ranges of sizes, each with its weight.
pub type Sizes = &'static [(usize, RangeInclusive<usize>)];

/// Each set of threads exits halfway through whatever it was doing, and leaves its blocks to the next.
const GENERATIONS: usize = 2;

#[derive(Clone, Copy)]
pub struct Plan {
    pub threads: usize,
    pub seeds: u64,
    /// The audits in a thread's life.
    pub rounds: usize,
    /// The operations of each thread between two audits.
    pub steps: usize,
    /// A thread that holds more blocks than this frees some.
    pub most_blocks: usize,
    /// All threads start in one arena, this far below the root.
    pub start_depth: usize,
    pub sizes: Sizes,
    /// Groups of operations, each with its weight.
    pub mix: &'static [(usize, Ops)],
}

/// What the threads share.
pub struct World {
    pub plan: Plan,
    pub root: Handle,
    /// Blocks and handles on their way between threads.
    pub blocks: Mutex<Vec<Owned>>,
    pub handles: Mutex<Vec<Handle>>,
    audit: Mutex<Audit>,
    pause: Barrier,
}

impl Plan {
    pub fn run(self) {
        isolated(|| {
            // One thread's panic would leave the others waiting at the next audit.
            let report = panic::take_hook();
            panic::set_hook(Box::new(move |info| {
                report(info);
                process::exit(1);
            }));
            for seed in chosen_seeds().unwrap_or(0..self.seeds) {
                eprintln!("seed {seed}");
                self.run_seed(Rng::new(seed));
            }
        });
    }

    fn run_seed(self, mut rng: Rng) {
        let world = World::new(self);
        let start = (0..self.start_depth).fold(world.root.clone(), |parent, _| parent.child());
        for _ in 0..GENERATIONS {
            let spawn = |_| {
                let (world, rng, start) = (world.clone(), Rng::new(rng.bits()), start.clone());
                thread::spawn(move || world.play(rng, start))
            };
            let threads: Vec<_> = (0..self.threads).map(spawn).collect();
            threads.into_iter().for_each(|thread| thread.join().unwrap());
            world.finish_audit();
        }
        drop(start);
        world.wind_down(rng);
    }
}

impl World {
    pub fn new(plan: Plan) -> Arc<World> {
        Arc::new(World {
            plan,
            root: Handle::root(),
            blocks: Mutex::default(),
            handles: Mutex::default(),
            audit: Mutex::default(),
            pause: Barrier::new(plan.threads),
        })
    }

    fn play(self: Arc<World>, rng: Rng, start: Handle) {
        let mut actor = Actor::new(self.clone(), rng, start);
        for _ in 0..self.plan.rounds.div_ceil(if BRIEF { 2 } else { 1 }) {
            (0..self.plan.steps).for_each(|_| actor.step());
            self.audit_with(&actor);
        }
        actor.retire();
    }

    /// Every thread calls it at once, each with its own actor.
    pub fn audit_with(&self, actor: &Actor) {
        self.pause.wait();
        actor.declare(&mut self.audit.lock().unwrap());
        if self.pause.wait().is_leader() {
            self.finish_audit();
        }
        self.pause.wait();
    }

    pub fn finish_audit(&self) {
        let mut audit = mem::take(&mut *self.audit.lock().unwrap());
        audit.add(&self.blocks.lock().unwrap(), self.handles.lock().unwrap().clone());
        audit.add(&[], [self.root.clone()]);
        audit.check();
    }

    /// Merges every arena and frees every block, in any order. The last audit finds the root empty.
    pub fn wind_down(&self, mut rng: Rng) {
        for parts_left in (1..=3).rev() {
            drop_a_part(&mut self.handles.lock().unwrap(), parts_left, &mut rng);
            drop_a_part(&mut self.blocks.lock().unwrap(), parts_left, &mut rng);
            self.finish_audit();
        }
    }
}

fn drop_a_part<T>(items: &mut Vec<T>, parts: usize, rng: &mut Rng) {
    (0..items.len() / parts).for_each(|_| drop(rng.take(items)));
}

fn chosen_seeds() -> Option<Range<u64>> {
    let text = env::var("GROVE_TEST_SEEDS").ok()?;
    let range = text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    Some(range.filter(|range| !range.is_empty()).expect("GROVE_TEST_SEEDS is a range such as 100..200"))
}
