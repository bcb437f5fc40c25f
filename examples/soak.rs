//! Works the allocator hard for a given time, checks it throughout, and prints how its memory moves.
//!
//! Run it with `cargo run --release --example soak -- 600`, which is in seconds. A fault ends it
//! with a message and a status other than zero.
//!
//! Busy phases, each with new threads and another favourite size, alternate with quiet ones, in
//! which nothing calls the allocator and the memory has to go back by itself.

#[path = "../tests/common/mod.rs"]
mod common;

use std::alloc::Layout;
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{env, fs, mem, thread};

use common::{Block, KIB, MIB, Rng, assert_heap_is_sound, blocks_in, layout, live, on_another_thread, total};
use grove_alloc::{Arena, Grove, settings, trim};

#[global_allocator]
static ALLOC: Grove = Grove;

const BUSY: Duration = Duration::from_secs(6);
const LONGEST_QUIET: Duration = Duration::from_secs(61);
const THREADS: u64 = 6;
const ARENAS: usize = 16;
/// A worker frees a block for each new one once it holds this many bytes or blocks.
const MOST_BYTES: usize = 48 * MIB;
const MOST_BLOCKS: usize = 60_000;
/// The blocks that outlive a phase, scattered over its slabs.
const SURVIVORS: usize = 500;
/// What may be resident after a quiet phase, beside the survivors and the pages that they pin.
const QUIET_SLACK: usize = 24 * MIB;

/// What the workers share. Every arena descends from `top`.
struct World {
    top: Arena,
    arenas: Mutex<Vec<Arena>>,
    /// Blocks on their way from one thread to another.
    mail: Mutex<Vec<Block>>,
}

struct Worker<'a> {
    world: &'a World,
    rng: Rng,
    /// Most blocks are no longer than this.
    favourite: usize,
    blocks: Vec<Block>,
    bytes: usize,
}

impl Worker<'_> {
    /// Gives the number of steps taken, and a few of the blocks.
    fn run(mut self, until: Instant) -> (u64, Vec<Block>) {
        let mut steps = 0;
        while Instant::now() < until {
            let arena = self.any_arena();
            for _ in 0..self.rng.within(1..=200) {
                self.step(&arena);
                steps += 1;
            }
            match self.rng.below(4000) {
                0 => assert_heap_is_sound(),
                1 if self.rng.one_in(4) => _ = trim(),
                2..40 => self.pass_a_limit(&arena),
                40..80 => self.release(&arena),
                80..120 => on_another_thread(|| self.step(&arena)),
                120..600 => self.replace_an_arena(arena),
                _ => {}
            }
        }
        self.rng.shuffle(&mut self.blocks);
        self.blocks.truncate(SURVIVORS);
        (steps, self.blocks)
    }

    fn any_arena(&mut self) -> Arena {
        let shared = self.world.arenas.lock().unwrap()[self.rng.below(ARENAS)].clone();
        if self.rng.one_in(3) { shared.child("passing") } else { shared }
    }

    fn any_layout(&mut self) -> Layout {
        let kinds = [(1, 40 * MIB), (30, 2 * MIB), (300, 256 * KIB), (3000, 8 * KIB), (30_000, self.favourite)];
        let most = *self.rng.weighted(&kinds);
        let align = if self.rng.one_in(50) { 1 << self.rng.below(17) } else { 8 };
        layout(self.rng.within(1..=most), align)
    }

    fn step(&mut self, arena: &Arena) {
        let layout = self.any_layout();
        let is_full = self.bytes > MOST_BYTES || self.blocks.len() > MOST_BLOCKS;
        let block = match self.rng.below(10) {
            _ if is_full => return arena.scope(|| drop(self.take())),
            0 => return drop(self.take()),
            1 => self.take().map(|mut block| {
                block.resize(layout.size());
                block
            }),
            2 => self.take().and_then(|block| {
                let mut mail = self.world.mail.lock().unwrap();
                mail.push(block);
                if mail.len() > SURVIVORS { self.rng.take(&mut mail) } else { None }
            }),
            3 | 4 => Some(arena.scope(|| Block::zeroed(layout))),
            _ => Some(arena.scope(|| Block::alloc(layout))),
        };
        self.bytes += block.as_ref().map_or(0, Block::size);
        self.blocks.extend(block);
    }

    fn take(&mut self) -> Option<Block> {
        self.rng.take(&mut self.blocks).inspect(|block| self.bytes -= block.size())
    }

    /// The old arena merges once its children and the threads inside have gone.
    fn replace_an_arena(&mut self, arena: Arena) {
        let new = if self.rng.one_in(3) { arena } else { self.world.top.child("shared") };
        let old = mem::replace(&mut self.world.arenas.lock().unwrap()[self.rng.below(ARENAS)], new);
        drop(old);
    }

    fn pass_a_limit(&mut self, parent: &Arena) {
        let arena = Arena::builder("limited").parent(parent).limit(MIB).build().unwrap();
        let size = self.rng.within(KIB..=64 * KIB);
        let under = blocks_in(&arena, MIB / 2 / size, size);
        assert!(arena.check_limit().is_ok(), "half a limit was taken for all of it");
        let over = blocks_in(&arena, MIB / size, size);
        assert!(arena.check_limit().is_err(), "a limit was passed unnoticed");
        assert_eq!(live(&arena), total(under.iter().chain(&over)));
    }

    fn release(&mut self, parent: &Arena) {
        let arena = parent.child("released");
        for _ in 0..self.rng.below(500) {
            let layout = self.any_layout();
            arena.scope(|| Block::alloc(layout)).into_raw();
        }
        // SAFETY: the arena holds only those blocks, and their addresses have been forgotten.
        unsafe { arena.release() }.unwrap();
        assert_eq!(live(&arena), (0, 0));
    }
}

/// Fills an arena until it is refused, which Grove reports on stderr.
fn meet_a_hard_limit(parent: &Arena) {
    const LIMIT: usize = 4 * MIB;
    let arena = Arena::builder("meant to be refused").parent(parent).hard_limit(LIMIT).build().unwrap();
    let attempts = (0..LIMIT / KIB).map_while(|_| arena.scope(|| Block::try_alloc(layout(2 * KIB, 8))));
    assert_eq!(total(&attempts.collect::<Vec<_>>()).1, LIMIT);
}

/// Gives the steps taken, and the most that was seen resident.
fn be_busy(world: &World, phase: u64, until: Instant, survivors: &mut Vec<Block>) -> (u64, Option<usize>) {
    let favourite = [64, 400, 3 * KIB, 40 * KIB][phase as usize % 4];
    thread::scope(|scope| {
        let worker = |seed| Worker { world, rng: Rng::new(seed), favourite, blocks: Vec::new(), bytes: 0 };
        let workers = (0..THREADS).map(|index| worker(phase * THREADS + index));
        let threads: Vec<_> = workers.map(|worker| scope.spawn(move || worker.run(until))).collect();
        survivors.clear();
        meet_a_hard_limit(&world.top);
        let (mut steps, mut peak) = (0, resident());
        while Instant::now() < until {
            thread::sleep(Duration::from_millis(100));
            peak = peak.max(resident());
        }
        for (taken, blocks) in threads.into_iter().map(|thread| thread.join().expect("a worker found a fault")) {
            steps += taken;
            survivors.extend(blocks);
        }
        survivors.append(&mut world.mail.lock().unwrap());
        Rng::new(phase).shuffle(survivors);
        survivors.truncate(SURVIVORS);
        (steps, peak)
    })
}

/// Sleeps until at most `most` bytes are resident, or should be. False if the settings do not promise that.
fn be_quiet(most: usize) -> bool {
    let (start, mut needed) = (Instant::now(), Duration::ZERO);
    loop {
        thread::sleep(Duration::from_secs(1));
        // The delay grows as the busy phases keep coming back, and shrinks again.
        needed = needed.max(settings::purge_delay().map_or(Duration::MAX, |delay| 2 * delay + Duration::from_secs(1)));
        if needed > LONGEST_QUIET || !settings::helper_thread() {
            return false;
        }
        if resident().is_none_or(|bytes| bytes <= most) || start.elapsed() >= needed {
            return true;
        }
    }
}

/// The resident set, where the system is Linux.
fn resident() -> Option<usize> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kib = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?.split_whitespace().next()?;
    Some(kib.parse::<usize>().ok()? * KIB)
}

fn mib(bytes: Option<usize>) -> String {
    bytes.map_or("-".into(), |bytes| format!("{:.1}", bytes as f64 / MIB as f64))
}

fn soak(time: Duration) {
    let top = Arena::new("soak");
    let world = World { arenas: Mutex::new(vec![top.clone(); ARENAS]), mail: Mutex::default(), top };
    let (start, mut survivors) = (Instant::now(), Vec::new());
    println!("{:>7} {:>10} {:>14} {:>15} {:>10}", "seconds", "steps", "busy RSS, MiB", "quiet RSS, MiB", "live, MiB");
    for phase in (0..).take_while(|_| start.elapsed() < time) {
        let until = Instant::now() + BUSY.min(time.saturating_sub(start.elapsed()));
        let (steps, peak) = be_busy(&world, phase, until, &mut survivors);
        let (blocks, bytes) = total(&survivors);
        let most = bytes + blocks * 64 * KIB + QUIET_SLACK;
        let (has_purged, quiet, stats) = (be_quiet(most), resident(), world.top.total_stats());
        let seconds = start.elapsed().as_secs();
        println!("{seconds:>7} {steps:>10} {:>14} {:>15} {:>10}", mib(peak), mib(quiet), mib(Some(bytes)));

        assert_heap_is_sound();
        survivors.iter().for_each(Block::check);
        assert_eq!((stats.live_blocks, stats.live_bytes), (blocks, bytes), "the figures are wrong");
        assert!(!has_purged || quiet.is_none_or(|quiet| quiet <= most), "free memory has not gone back");
    }
    drop((survivors, world));
    trim();
    assert_heap_is_sound();
    println!("no fault; with everything freed and trimmed, RSS is {} MiB", mib(resident()));
}

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let seconds = match &arguments[..] {
        [] => Some(60),
        [seconds] => seconds.to_str().and_then(|text| text.parse().ok()).filter(|&seconds| seconds > 0),
        _ => None,
    };
    let Some(seconds) = seconds else {
        eprintln!("soak takes one argument, a whole number of seconds from 1 up (60 by default), not {arguments:?}");
        return ExitCode::from(2);
    };
    soak(Duration::from_secs(seconds));
    ExitCode::SUCCESS
}
