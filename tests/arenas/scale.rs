//! Very large trees. Recursion would overflow the stack, and quadratic work would never end.

use std::thread;

use grove_alloc::{Arena, report};

use crate::common::{BRIEF, Block, MIB, isolated, live, total};
use crate::support::{block_in, entry};

const MANY: usize = if BRIEF { 10_000 } else { 100_000 };

/// A count from 1,000 to 999,999, as a report writes it.
fn grouped(count: usize) -> String {
    format!("{},{:03}", count / 1000, count % 1000)
}

fn on_a_stack_of_1_mib(body: fn()) {
    isolated(|| thread::Builder::new().stack_size(MIB).spawn(body).unwrap().join().unwrap());
}

/// Checks the figures and the report of `top`, below which `MANY` arenas hold `blocks`. Gives the text.
fn survey(top: &Arena, blocks: &[Block]) -> String {
    let report = report();
    assert_eq!(report.arenas.len(), MANY + 2);
    for stats in [top.total_stats(), entry(&report, "top").total_stats] {
        assert_eq!((stats.live_blocks, stats.live_bytes), total(blocks));
    }
    let text = report.to_string();
    assert!(text.lines().count() < 120 && text.lines().all(|line| line.chars().count() < 140), "{text}");
    text
}

#[test]
fn a_chain_100_000_deep_is_built_reported_and_dropped() {
    on_a_stack_of_1_mib(|| {
        let top = Arena::new("top");
        let mut last = top.clone();
        let mut extend = || {
            last = last.child("link");
            block_in(&last, 64)
        };
        let blocks: Vec<_> = (0..MANY).map(|_| extend()).collect();
        let text = survey(&top, &blocks);
        assert!(text.contains(&format!("… {} more", grouped(MANY - 23))), "{text}");
        drop(last);
        assert_eq!(live(&top), total(&blocks));
    });
}

#[test]
fn a_chain_100_000_deep_with_a_limit_on_each_link_is_judged_and_released() {
    on_a_stack_of_1_mib(|| {
        let top = Arena::new("top");
        let link = |parent: Arena, _| Arena::builder("link").parent(&parent).limit(MIB).build().unwrap();
        let last = (0..MANY).fold(top.clone(), link);
        block_in(&last, 2 * MIB).into_raw();
        assert_eq!(report().arenas.iter().filter(|arena| arena.limit_exceeded).count(), MANY);
        // SAFETY: its one block has been given up.
        unsafe { top.release() }.unwrap();
        assert_eq!(live(&last), (0, 0));
    });
}

#[test]
fn siblings_by_the_100_000_are_built_reported_and_dropped() {
    on_a_stack_of_1_mib(|| {
        let top = Arena::new("top");
        // Half share a name, and the rest have one each.
        let name = |index: usize| if index.is_multiple_of(2) { "request".to_owned() } else { format!("user {index}") };
        let siblings: Vec<_> = (0..MANY).map(|index| top.child(&name(index))).collect();
        let blocks: Vec<_> = siblings.iter().map(|arena| block_in(arena, 64)).collect();
        let text = survey(&top, &blocks);
        let (folded, rest) = (format!("request ×{}", grouped(MANY / 2)), format!("… {} more", grouped(MANY / 2 - 99)));
        assert!(text.contains(&folded) && text.contains(&rest), "{text}");
        drop(siblings);
        assert_eq!(live(&top), total(&blocks));
    });
}

#[test]
#[cfg(target_os = "linux")]
fn guards_nested_40_000_deep_over_nine_arenas_stay_small() {
    use crate::address_space::mapped_bytes;
    use crate::common::KIB;

    isolated(|| {
        let arenas = [(); 9].map(|()| Arena::new("in turn"));
        let mut guards = Vec::with_capacity(40_000);
        let before = mapped_bytes();
        for arena in arenas.iter().cycle().take(40_000) {
            guards.push(arena.enter());
            drop(Block::new(1));
        }
        drop(guards);
        // A cache for each guard would hold blocks of its own, and take several segments.
        let reserved: usize = arenas.iter().map(|arena| arena.stats().reserved_bytes).sum();
        let mapped = mapped_bytes().saturating_sub(before);
        assert!(reserved <= 256 * KIB && mapped <= 96 * MIB, "{reserved} reserved and {mapped} mapped");
    });
}
