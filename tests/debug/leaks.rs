//! `Arena::leaks`.

use std::collections::HashMap;
use std::hint::black_box;
use std::mem;

use grove_alloc::{Arena, debug};

use crate::common::{Block, Rng, SIZE_OF_EACH_KIND, assert_heap_is_sound, isolated, layout, on_another_thread};
use crate::leak;

fn held(arena: &Arena) -> (usize, usize) {
    let leaks = arena.leaks();
    (leaks.blocks(), leaks.bytes())
}

#[test]
fn blocks_of_every_kind_are_listed_at_their_requested_size_until_they_are_freed() {
    let arena = Arena::new("kinds");
    let blocks = arena.scope(|| SIZE_OF_EACH_KIND.map(|size| Block::new(size + 1)));
    let aligned = arena.scope(|| Block::alloc(layout(10, 1 << 16)));
    assert_eq!(held(&arena), (blocks.len() + 1, blocks.iter().map(Block::size).sum::<usize>() + 10));
    on_another_thread(|| drop((blocks, aligned)));
    assert!(arena.leaks().is_empty());
    assert_eq!(arena.leaks().to_string(), "nothing leaked");
}

#[test]
fn descendants_are_included_and_a_merged_childs_blocks_are_its_parents() {
    let parent = Arena::new("parent");
    let (child, stranger) = (parent.child("child"), Arena::new("stranger"));
    let _blocks =
        [(&parent, 10), (&child, 200), (&stranger, 3000)].map(|(arena, size)| arena.scope(|| Block::new(size)));
    assert_eq!((held(&parent), held(&child)), ((2, 210), (1, 200)));
    drop(child);
    assert_eq!(held(&parent), (2, 210));
    assert_eq!(parent.leaks().to_string().matches("\"parent\"").count(), 1);
}

#[test]
fn the_report_gives_the_largest_site_first_and_starts_at_the_programs_own_line() {
    #[inline(never)]
    fn few_large() -> u32 {
        mem::forget(black_box(HashMap::<u64, u64>::with_capacity(1000)));
        line!() - 1
    }

    let arena = Arena::new("sites");
    let line = arena.scope(|| {
        (0..black_box(50)).for_each(|_| leak(20));
        few_large()
    });
    let report = arena.leaks().to_string();
    let sites: Vec<Vec<&str>> = report.split("\n\n").skip(1).map(|site| site.lines().collect()).collect();
    assert!(sites[0][0].contains("in 1 block of arena \"sites\"") && sites[0][1].contains("few_large"), "{report}");
    assert!(sites[1][1].contains("debug::leak"), "{report}");
    if cfg!(debug_assertions) {
        assert!(sites.len() == 2 && sites[1][0].contains("1000 B in 50 blocks"), "{report}");
        assert!(sites[0][2].ends_with(&format!("leaks.rs:{line}")), "{report}");
    }
}

#[test]
fn without_stacks_blocks_are_still_listed() {
    isolated(|| {
        let arena = Arena::new("quick");
        debug::set_stacks(false);
        arena.scope(|| leak(77));
        let report = arena.leaks().to_string();
        assert!(!debug::stacks() && report.contains("77 B in 1 block") && report.contains("no stack"), "{report}");
    });
}

#[test]
fn the_lists_follow_a_random_history_of_reallocs_merges_loans_and_releases() {
    let mut rng = Rng::new(5);
    let top = Arena::new("top");
    let mut kept: Vec<Block> = Vec::new();
    for round in 0..400 {
        let child = top.child("short");
        let mut own = Vec::with_capacity(8);
        child.scope(|| own.extend((0..1 + rng.below(8)).map(|_| Block::new(1 + rng.below(300)))));
        own[0].resize(1 + rng.below(5000));
        own.truncate(1 + rng.below(3));
        assert_eq!(held(&child), (own.len(), own.iter().map(Block::size).sum()));
        if round % 3 == 2 {
            own.drain(..).for_each(mem::forget);
            // SAFETY: its blocks have been forgotten.
            unsafe { child.release() }.unwrap();
            assert_eq!(held(&child), (0, 0));
        }
        kept.append(&mut own);
        if rng.below(2) == 0 {
            kept.swap_remove(rng.below(kept.len()));
        }
    }
    assert_eq!(held(&top), (kept.len(), kept.iter().map(Block::size).sum()));
    kept.iter().for_each(Block::check);
    assert_heap_is_sound();
}

struct Tree(#[allow(dead_code)] Option<[Box<Tree>; 2]>);

#[inline(never)]
fn build(depth: u32) -> Box<Tree> {
    black_box(Box::new(Tree(if depth > 0 { Some([build(depth - 1), build(depth - 1)]) } else { None })))
}

#[test]
#[cfg(target_os = "linux")]
fn a_forgotten_tree_is_one_root_with_its_total() {
    let arena = Arena::new("tree");
    mem::forget(arena.scope(|| build(10)));
    assert_eq!(held(&arena), (2047, 2047 * size_of::<Tree>()));
    let report = arena.leaks().to_string();
    assert!(report.contains("in 2,047 blocks of arena \"tree\", held by 1 root,"), "{report}");
    assert_eq!(report.matches("allocated at").count(), 1, "{report}");
}

#[test]
fn recursion_is_folded_and_what_does_not_fit_is_summed() {
    #[inline(never)]
    fn descend(depth: u32) {
        if depth == 0 {
            return leak(3);
        }
        descend(black_box(depth - 1));
        descend(black_box(depth - 1));
        black_box(());
    }

    let arena = Arena::new("leaves");
    arena.scope(|| descend(11));
    assert_eq!(held(&arena), (2048, 3 * 2048));
    let report = arena.leaks().to_string();
    assert!(report.split("\n\n").all(|site| site.matches("::descend\n").count() <= 3), "{report}");
    assert!(report.matches("allocated at").count() <= 20, "{report}");
    // A stack of an optimised build is too short to tell all the leaves apart.
    assert!(!cfg!(debug_assertions) || report.ends_with("in 1,024 blocks from other stacks\n"), "{report}");
}
