//! A profile that stays on while new stacks and names keep coming.

use std::hint::black_box;

use grove_alloc::{Arena, profile};

use crate::common::{Block, MIB, assert_heap_is_sound, isolated};
use crate::flamegraph::{svg, svg_of, tower};
use crate::pprof::{flat, pprof};
use crate::{EVERY_BLOCK, live, total};

const DEPTH: u32 = 16;

/// Each path has a stack of its own.
#[inline(never)]
fn parse_value(path: u32, depth: u32, size: usize) -> Vec<u8> {
    match (depth, path & 1) {
        (0, _) => black_box(vec![1; size]),
        (_, 0) => black_box(parse_value(path >> 1, depth - 1, size)),
        _ => black_box(parse_object(path >> 1, depth - 1, size)),
    }
}

#[inline(never)]
fn parse_object(path: u32, depth: u32, size: usize) -> Vec<u8> {
    black_box(parse_value(path, depth, size))
}

fn parse_all(arena: &Arena, paths: std::ops::Range<u32>) {
    arena.scope(|| paths.for_each(|path| drop(parse_value(path, DEPTH, 10))));
}

fn objects_in(svg: &str, bytes: &str) -> usize {
    tower(svg, bytes).iter().filter(|name| name.ends_with("parse_object")).count()
}

#[test]
fn endless_stacks_take_no_more_memory_and_leave_totals_and_live_stacks_right() {
    isolated(|| {
        let arenas = ["parser", "kept", "spike"].map(Arena::new);
        profile::start(EVERY_BLOCK);
        let _kept = arenas[1].scope(|| parse_value(0b10101, DEPTH, 777));
        drop(arenas[2].scope(|| parse_value(0b11111, DEPTH, 99_999)));
        parse_all(&arenas[0], 0..6000);
        let before = grove_alloc::process_stats().overhead_bytes;
        parse_all(&arenas[0], 6000..30_000);
        let gained = grove_alloc::process_stats().overhead_bytes.saturating_sub(before);
        // Tracking keeps every stack for its own use.
        assert!(gained < MIB || cfg!(feature = "debug-tracking"), "{gained} bytes");

        assert_eq!((total("parser"), live("parser")), ((30_000, 300_000), (0, 0)));
        assert_eq!(objects_in(&svg(), "777"), 3);
        assert_eq!(objects_in(&svg_of(&profile::peak()), "99,999"), 5);
        assert_eq!(profile::peak().estimate_for("parser").total_blocks, 0);
        assert_heap_is_sound();
    });
}

#[test]
fn endless_names_fold_into_one_that_keeps_their_total() {
    isolated(|| {
        let names: Vec<_> = (0..20_000).map(|number| format!("request {number}")).collect();
        profile::start(EVERY_BLOCK);
        names.iter().for_each(|name| drop(Arena::new(name).scope(|| Block::new(10))));
        let profile = profile::snapshot();
        let others = profile.estimate_for("[other arenas]").total_blocks;
        assert!(others > 10_000);
        let in_root = profile.estimate_for("root").total_blocks;
        assert!((20_000..20_010).contains(&(profile.estimate().total_blocks - in_root)));
        assert_eq!(profile.estimate_for("request 19999").total_blocks, 1);
    });
}

#[test]
#[ignore = "needs Go"]
fn old_stacks_fold_into_a_row_that_says_so_unless_they_allocated_much() {
    #[inline(never)]
    fn load_once() {
        drop(black_box(vec![1u8; 5000]));
    }

    isolated(|| {
        let arena = Arena::new("parser");
        profile::start(EVERY_BLOCK);
        arena.scope(load_once);
        let _higher_peak = Block::new(10_000);
        parse_all(&arena, 0..10_000);
        let top = pprof(&["-top", "-unit=B", "-sample_index=alloc_space", "-tagfocus=arena=parser"]);
        assert_eq!(flat(&top, "load_once"), 5000.0);
        let folded = flat(&top, "[older stacks, all freed]");
        assert!(folded > 50_000.0 && folded + flat(&top, "parse_value") == 100_000.0, "{top}");
    });
}
