//! How near `peak_bytes` is to the most that was ever live.

use std::ops::RangeInclusive;

use grove_alloc::{Arena, settings};

use crate::common::{BRIEF, Block, KIB, MIB, Rng, blocks_in, isolated, live};
use crate::support::{TOLERANCE, block_in, with_hard_limit, with_limit};

type Sizes = RangeInclusive<usize>;

const SMALL: Sizes = 1..=KIB;
const MID: Sizes = KIB + 1..=32 * KIB;
const LARGE: Sizes = 32 * KIB + 1..=600 * KIB;

#[track_caller]
fn assert_peak_is_near(arena: &Arena, most: usize, case: &str) {
    for peak in [arena.stats().peak_bytes, arena.total_stats().peak_bytes] {
        assert!((most..=most + most / 4 + TOLERANCE).contains(&peak), "{case}: {peak} where {most} was the most");
    }
}

/// Each phase has sizes and a level of its own. It climbs to that level, churns there, and frees a part.
fn work_in_phases(arena: &Arena, kinds: &[Sizes], seed: u64) {
    let (mut rng, mut blocks, mut held, mut most) = (Rng::new(seed), Vec::<Block>::new(), 0, 0);
    let scale = (16 * KIB) << rng.below(6);
    for phase in 0..6 {
        let kind = rng.pick(kinds).unwrap();
        let largest = rng.within(kind.clone());
        let sizes = if rng.one_in(2) { *kind.start() } else { largest - largest / 4 }..=largest;
        let level = rng.within(scale / 2..=scale) + rng.below(4) * largest;
        for _ in 0..(3 * level / largest + 8).min(4000) {
            let block = block_in(arena, rng.within(sizes.clone()));
            held += block.rounded();
            most = most.max(held);
            blocks.push(block);
            while held > level {
                arena.scope(|| held -= rng.take(&mut blocks).unwrap().rounded());
            }
        }
        let kept = rng.below(3) * blocks.len() / 4;
        arena.scope(|| blocks.drain(kept..).for_each(|block| held -= block.rounded()));
        assert_eq!(live(arena), (blocks.len(), held));
        assert_peak_is_near(arena, most, &format!("seed {seed}, phase {phase}, sizes {sizes:?}"));
    }
    arena.scope(|| blocks.clear());
}

fn in_new_and_recycled_arenas(kinds: &[Sizes]) {
    let seeds = if BRIEF { 0..8 } else { 0..40 };
    let mut kept = Vec::new();
    for seed in seeds.clone() {
        kept.push(Arena::new("new"));
        work_in_phases(kept.last().unwrap(), kinds, seed);
    }
    seeds.for_each(|seed| work_in_phases(&Arena::new("recycled"), kinds, seed));
}

#[test]
fn the_peak_of_small_blocks_is_near_the_truth() {
    in_new_and_recycled_arenas(&[1..=128, SMALL]);
}

#[test]
fn the_peak_of_mid_sized_blocks_is_near_the_truth() {
    in_new_and_recycled_arenas(&[KIB + 1..=4 * KIB, MID]);
}

#[test]
fn the_peak_of_large_blocks_is_near_the_truth() {
    in_new_and_recycled_arenas(&[LARGE]);
}

#[test]
fn the_peak_of_phases_of_all_sizes_is_near_the_truth() {
    in_new_and_recycled_arenas(&[SMALL, MID, LARGE]);
}

#[test]
fn an_arena_does_not_inherit_the_peak_of_the_one_before() {
    for (count, size) in [(4000, 100), (1, 16), (3, 200 * KIB), (2, 100), (1, 200 * KIB), (30, 5000), (1, 5000)] {
        let arena = Arena::new("request");
        let mut blocks = blocks_in(&arena, count, size);
        let most = count * blocks[0].rounded();
        arena.scope(|| blocks.clear());
        assert_peak_is_near(&arena, most, &format!("{count} of {size}"));
    }
}

#[test]
fn buffers_used_one_at_a_time_are_charged_as_one_and_stay_far_below_a_limit() {
    isolated(|| {
        settings::set_purge_delay(None);
        for arena in [Arena::new("free"), with_limit("soft", MIB), with_hard_limit("hard", MIB)] {
            let mut rng = Rng::new(7);
            let sizes = (0..1500).map(|_| arena.scope(|| Block::new(rng.within(32 * KIB..=256 * KIB)).rounded()));
            assert_peak_is_near(&arena, sizes.max().unwrap(), arena.name());
            assert!(arena.check_limit().is_ok());
            // Had a charge met the limit, the cache would have been emptied.
            assert!(cfg!(feature = "debug-tracking") || arena.stats().reserved_bytes > MIB, "{:?}", arena.stats());
        }
    });
}
