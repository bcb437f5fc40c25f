//! Driving the model from bytes, which is what the fuzz target does.
//!
//! A step is three bytes: an operation, and a seed for all that the operation chooses. So a change
//! to one step leaves the choices of the others alone.

use std::thread;

use crate::actor::Actor;
use crate::common::{KIB, MIB, Rng, SPAN_MAX};
use crate::run::{Plan, Sizes, World};

const STEP: usize = 3;
/// In place of an operation: the thread exits where it is, and a new one goes on after an audit.
const NEW_THREAD: u8 = 255;

/// The first byte of a script picks one.
const SIZES: &[Sizes] = &[
    &[(3, 1..=64), (1, 65..=512)],
    &[(1, 600..=640), (1, 8 * KIB..=8 * KIB)],
    &[(10, 1..=128), (6, 129..=KIB), (3, KIB..=32 * KIB)],
    &[(100, 1..=KIB), (50, KIB..=256 * KIB), (10, 256 * KIB..=2 * MIB), (1, SPAN_MAX - MIB..=SPAN_MAX + MIB)],
];

const OPERATIONS: &[fn(&mut Actor)] = &[
    Actor::alloc,
    Actor::alloc_zeroed,
    Actor::realloc,
    Actor::free,
    Actor::alloc_batch,
    Actor::free_batch,
    Actor::thin_out,
    Actor::create_child,
    Actor::take_current,
    Actor::take_parent,
    Actor::drop_handle,
    Actor::enter,
    Actor::leave,
    Actor::leave_out_of_order,
    Actor::forget_guard,
    Actor::swap_current,
    Actor::visit_short_arenas,
    Actor::merge_chain,
    Actor::set_limit,
    Actor::meet_hard_limit,
    Actor::release_any,
    Actor::release_new_subtree,
    Actor::trim,
    Actor::send_blocks,
    Actor::receive_blocks,
    Actor::send_handle,
    Actor::receive_handle,
    Actor::read_stats,
    Actor::verify,
    Actor::serve_requests,
    Actor::free_burst,
];

/// Runs any bytes as a script, and leaves the root empty. Nothing else may use Grove meanwhile.
pub fn replay(script: &[u8]) {
    let Some((&sizes, steps)) = script.split_first() else { return };
    let sizes = SIZES[usize::from(sizes) % SIZES.len()];
    let plan = Plan { threads: 1, seeds: 1, rounds: 1, steps: 0, most_blocks: 3000, start_depth: 0, sizes, mix: &[] };
    let world = World::new(plan);
    for life in steps.as_chunks::<STEP>().0.split(|step| step[0] == NEW_THREAD) {
        let live = || {
            let mut actor = Actor::new(world.clone(), Rng::new(0), world.root.clone());
            for &[operation, low, high] in life {
                let rng = Rng::new(u16::from_le_bytes([low, high]).into());
                actor.perform_with(OPERATIONS[usize::from(operation) % OPERATIONS.len()], rng);
            }
            world.audit_with(&actor);
            actor.retire();
        };
        thread::scope(|scope| scope.spawn(live).join().unwrap());
        world.finish_audit();
    }
    world.wind_down(Rng::new(0));
}
