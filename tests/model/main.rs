//! Seeded random sequences of operations, checked against a model.
//!
//! Grove is not the global allocator here, and each test has a process to itself. So the model's
//! own records show in no figure, and even those of the root are exact.
//!
//! - `twin` models who keeps an arena alive, and so who owns a block.
//! - `actor` is one thread, and has a method for each operation. The longer ones are in `stories`.
//! - `audit` compares the allocator with the model while all threads pause.
//! - `run` drives the threads through a [`Plan`].
//! - `script` drives one thread at a time from bytes, for the fuzz target.
//!
//! To add an operation, write it as a method of [`Actor`] and give it a weight in the plans below.
//! List it in `script` too.
//!
//! `GROVE_TEST_SEEDS=100..200` runs those seeds in place of the first few. A seed fixes the whole
//! sequence on one thread; on many, the scheduler has a say too.

// These tests keep their own records in `System`, which that feature would make Grove's too.
#![cfg(not(all(feature = "malloc", target_os = "linux")))]

#[path = "../common/mod.rs"]
mod common;

mod actor;
mod audit;
mod run;
mod script;
mod twin;

use actor::Actor;
use common::{KIB, MIB, SPAN_MAX};
use run::{Ops, Plan, Sizes};

const TINY: Sizes = &[(3, 1..=64), (1, 65..=512)];
const SMALL: Sizes = &[(10, 1..=128), (6, 129..=KIB), (3, KIB..=5 * KIB), (1, 5 * KIB..=32 * KIB)];
const LARGE: Sizes = &[
    (10, 4 * KIB..=32 * KIB),
    (30, 32 * KIB..=256 * KIB),
    (20, 256 * KIB..=2 * MIB),
    (1, 2 * MIB..=SPAN_MAX),
    (3, SPAN_MAX..=2 * SPAN_MAX),
];
const ANY: Sizes = &[
    (500, 1..=128),
    (300, 129..=KIB),
    (150, KIB..=32 * KIB),
    (40, 32 * KIB..=256 * KIB),
    (10, 256 * KIB..=2 * MIB),
    (1, SPAN_MAX - MIB..=SPAN_MAX + 4 * MIB),
];

const BLOCKS: Ops = &[(30, Actor::alloc), (10, Actor::alloc_zeroed), (20, Actor::realloc), (36, Actor::free)];
const BATCHES: Ops = &[(2, Actor::alloc_batch), (1, Actor::free_batch), (1, Actor::thin_out)];
const ARENAS: Ops = &[
    (6, Actor::create_child),
    (1, Actor::take_current),
    (1, Actor::take_parent),
    (7, Actor::drop_handle),
    (12, Actor::enter),
    (10, Actor::leave),
    (2, Actor::leave_out_of_order),
    (1, Actor::forget_guard),
    (3, Actor::swap_current),
];
const VISITS: Ops = &[(1, Actor::visit_short_arenas)];
const REQUESTS: Ops = &[(3, Actor::serve_requests), (2, Actor::free_burst)];
const RELEASE_ANY: Ops = &[(1, Actor::release_any)];
const CHAINS: Ops = &[(1, Actor::merge_chain)];
const LIMITS: Ops = &[(6, Actor::set_limit), (1, Actor::meet_hard_limit)];
const RELEASES: Ops = &[(2, Actor::release_new_subtree), (1, Actor::trim)];
const TRADE: Ops =
    &[(20, Actor::send_blocks), (20, Actor::receive_blocks), (6, Actor::send_handle), (6, Actor::receive_handle)];
const WATCH: Ops = &[(30, Actor::read_stats), (1, Actor::verify)];

const ONE_THREAD: Plan =
    Plan { threads: 1, seeds: 3, rounds: 20, steps: 150, most_blocks: 3000, start_depth: 0, sizes: ANY, mix: &[] };
const MANY_THREADS: Plan = Plan { threads: 4, seeds: 2, rounds: 8, most_blocks: 1500, ..ONE_THREAD };

#[test]
fn blocks_of_every_size_match_the_model_in_the_root() {
    Plan { mix: &[(100, BLOCKS), (1, BATCHES)], ..ONE_THREAD }.run();
}

#[test]
fn figures_are_exact_after_every_single_step() {
    Plan { rounds: 300, steps: 1, most_blocks: 100, mix: &[(2, BLOCKS), (1, ARENAS)], ..ONE_THREAD }.run();
}

#[test]
fn arenas_entered_left_and_merged_in_any_order_match_the_model() {
    Plan { mix: &[(150, BLOCKS), (60, ARENAS), (2, BATCHES), (2, VISITS)], ..ONE_THREAD }.run();
}

#[test]
fn spans_and_mappings_match_the_model() {
    Plan { steps: 60, most_blocks: 60, sizes: LARGE, mix: &[(4, BLOCKS), (1, ARENAS)], ..ONE_THREAD }.run();
}

#[test]
fn short_arenas_that_borrow_mixed_slabs_match_the_model() {
    let mix = &[(40, BLOCKS), (4, ARENAS), (3, VISITS)];
    Plan { steps: 80, most_blocks: 400, start_depth: 1, sizes: TINY, mix, ..ONE_THREAD }.run();
}

#[test]
fn short_arenas_that_borrow_slabs_of_one_class_match_the_model() {
    const FEW_CLASSES: Sizes = &[(2, 600..=640), (1, 2 * KIB..=2 * KIB), (1, 8 * KIB..=8 * KIB)];
    let mix = &[(40, BLOCKS), (4, ARENAS), (3, VISITS)];
    Plan { steps: 80, most_blocks: 400, start_depth: 1, sizes: FEW_CLASSES, mix, ..ONE_THREAD }.run();
}

#[test]
fn recycled_arenas_and_outboxes_match_the_model() {
    let mix = &[(30, BLOCKS), (20, ARENAS), (40, REQUESTS), (10, TRADE), (3, RELEASE_ANY), (4, LIMITS), (1, RELEASES)];
    Plan { steps: 20, most_blocks: 400, sizes: SMALL, mix, ..ONE_THREAD }.run();
}

#[test]
fn outboxes_that_race_recycling_merges_limits_and_trims_match_the_model() {
    let mix = &[(20, BLOCKS), (15, ARENAS), (50, REQUESTS), (40, TRADE), (4, LIMITS), (2, RELEASES), (4, WATCH)];
    Plan { steps: 40, most_blocks: 400, sizes: SMALL, mix, ..MANY_THREADS }.run();
}

#[test]
fn chains_of_merges_that_carry_many_spans_match_the_model() {
    let mix = &[(200, BLOCKS), (20, ARENAS), (4, VISITS), (2, CHAINS)];
    Plan { rounds: 12, steps: 100, start_depth: 2, sizes: SMALL, mix, ..ONE_THREAD }.run();
}

#[test]
fn arenas_far_from_the_root_match_the_model() {
    Plan { rounds: 10, start_depth: 40, mix: &[(60, BLOCKS), (30, ARENAS), (1, VISITS)], ..ONE_THREAD }.run();
}

#[test]
fn any_arena_released_at_any_time_matches_the_model() {
    let mix = &[(150, BLOCKS), (60, ARENAS), (1, BATCHES), (6, VISITS), (8, RELEASE_ANY), (2, RELEASES), (4, LIMITS)];
    Plan { rounds: 10, mix, ..ONE_THREAD }.run();
}

#[test]
fn limits_that_change_on_both_sides_of_depth_16_match_the_model() {
    let mix = &[(60, BLOCKS), (30, ARENAS), (1, BATCHES), (2, VISITS), (10, LIMITS)];
    Plan { rounds: 40, steps: 20, most_blocks: 500, start_depth: 14, mix, ..ONE_THREAD }.run();
}

#[test]
fn releases_limits_and_trims_that_race_loans_and_remote_frees_match_the_model() {
    let mix = &[(200, BLOCKS), (30, ARENAS), (60, TRADE), (12, VISITS), (12, RELEASES), (12, LIMITS), (3, WATCH)];
    Plan { steps: 60, most_blocks: 400, start_depth: 15, sizes: SMALL, mix, ..MANY_THREADS }.run();
}

#[test]
fn threads_that_trade_blocks_in_the_root_match_the_model() {
    Plan { mix: &[(100, BLOCKS), (2, BATCHES), (20, TRADE), (2, WATCH)], ..MANY_THREADS }.run();
}

#[test]
fn threads_that_take_slabs_from_each_other_in_one_arena_match_the_model() {
    const TWO_CLASSES: Sizes = &[(1, 1000..=1000), (1, 5000..=5000)];
    let mix = &[(10, BLOCKS), (4, BATCHES), (4, TRADE)];
    Plan { steps: 25, start_depth: 1, sizes: TWO_CLASSES, mix, ..MANY_THREADS }.run();
}

#[test]
fn more_threads_than_shards_in_shared_arenas_match_the_model() {
    let mix = &[(100, BLOCKS), (20, ARENAS), (20, TRADE), (1, WATCH)];
    Plan { threads: 70, seeds: 1, rounds: 4, steps: 100, start_depth: 1, sizes: SMALL, mix, ..MANY_THREADS }.run();
}

#[test]
fn remote_frees_that_race_loans_and_merges_match_the_model() {
    let mix = &[(200, BLOCKS), (30, ARENAS), (100, TRADE), (15, VISITS), (1, CHAINS), (5, WATCH)];
    Plan { steps: 80, most_blocks: 400, start_depth: 1, sizes: TINY, mix, ..MANY_THREADS }.run();
}

#[test]
fn remote_reallocs_of_spans_and_mappings_that_race_merges_match_the_model() {
    let mix = &[(30, BLOCKS), (15, ARENAS), (15, TRADE), (2, WATCH)];
    Plan { steps: 60, most_blocks: 30, sizes: LARGE, mix, ..MANY_THREADS }.run();
}

#[test]
fn scripts_of_random_bytes_match_the_model() {
    common::isolated(|| {
        let mut rng = common::Rng::new(1);
        for sizes in 0..4 {
            script::replay(&Vec::from_iter([sizes].into_iter().chain((0..600).map(|_| rng.bits() as u8))));
        }
    });
}

#[test]
fn everything_at_once_on_many_threads_matches_the_model() {
    let mix = &[
        (400, BLOCKS),
        (4, BATCHES),
        (120, ARENAS),
        (100, TRADE),
        (6, VISITS),
        (10, REQUESTS),
        (1, CHAINS),
        (6, LIMITS),
        (3, RELEASES),
        (10, WATCH),
    ];
    Plan { mix, ..MANY_THREADS }.run();
}
