//! Each fault, in a process of its own.

use std::alloc::{GlobalAlloc, Layout};
use std::hint::black_box;

use grove_alloc::{Arena, Grove};

use crate::common::{Block, MIB, aborts_with, aborts_with_all, isolated, layout, on_another_thread};

pub const VICTIM: &str = "in arena \"victim\"";

/// Blocks here are misused on purpose. Their process ends before that can do harm.
#[derive(Clone, Copy)]
pub struct Raw(pub usize, pub Layout);

impl Raw {
    pub fn ptr(self) -> *mut u8 {
        black_box(std::ptr::with_exposed_provenance_mut(self.0))
    }

    pub fn poke(self, offset: usize) {
        // SAFETY: none; see `Raw`.
        unsafe { self.ptr().add(offset).write_volatile(7) };
    }

    fn realloc(self, size: usize) -> Raw {
        // SAFETY: none; see `Raw`.
        Raw(unsafe { Grove.realloc(self.ptr(), self.1, size) }.expose_provenance(), layout(size, self.1.align()))
    }
}

#[inline(never)]
pub fn birthplace(arena: &Arena, size: usize) -> Raw {
    let (ptr, layout) = arena.scope(|| Block::alloc(layout(size, 1))).into_raw();
    Raw(ptr.expose_provenance(), layout)
}

#[inline(never)]
pub fn deathplace(raw: Raw) {
    // SAFETY: none; see `Raw`.
    unsafe { Grove.dealloc(raw.ptr(), raw.1) };
    black_box(());
}

fn victim(size: usize) -> Raw {
    let arena = Arena::new("victim");
    let raw = birthplace(&arena, size);
    std::mem::forget(arena);
    raw
}

fn free_twice(raw: Raw) {
    on_another_thread(|| deathplace(raw));
    deathplace(raw);
}

#[test]
fn a_double_free_names_the_arena_and_three_stacks() {
    let words =
        ["double free", VICTIM, "this happened", "free_twice", "allocated at", "birthplace", "freed at", "deathplace"];
    aborts_with_all(&words[..if cfg!(debug_assertions) { words.len() } else { 3 }], || free_twice(victim(40)));
}

#[test]
fn a_double_free_in_the_root_aborts() {
    aborts_with_all(&["double free", "in arena \"root\""], || free_twice(birthplace(&Arena::root(), 40)));
}

#[test]
fn a_double_free_of_a_block_too_large_to_hold_back_aborts() {
    aborts_with("double free", || free_twice(victim(40 * MIB)));
}

#[test]
fn a_realloc_of_a_freed_block_aborts() {
    aborts_with_all(&["realloc after free", VICTIM], || {
        let raw = victim(40);
        raw.realloc(4000);
        raw.realloc(50);
    });
}

#[test]
fn a_free_of_an_unknown_pointer_aborts() {
    static NOT_A_BLOCK: u64 = 0;
    aborts_with("free of an unknown pointer", || deathplace(Raw((&raw const NOT_A_BLOCK).addr(), layout(8, 8))));
}

#[test]
fn a_free_of_an_interior_pointer_names_the_block() {
    aborts_with_all(&["interior pointer, 50000 bytes into", "size 100000", VICTIM, "birthplace"], || {
        let Raw(address, layout) = victim(100_000);
        deathplace(Raw(address + 50_000, layout));
    });
}

#[test]
fn a_free_with_a_size_of_the_same_class_aborts() {
    aborts_with_all(&["free with the wrong layout (size 39, align 1)", "(size 40, align 1)", VICTIM], || {
        deathplace(Raw(victim(40).0, layout(39, 1)));
    });
}

#[test]
fn a_realloc_with_another_alignment_aborts() {
    aborts_with("realloc with the wrong layout (size 40, align 2)", || {
        _ = Raw(victim(40).0, layout(40, 2)).realloc(41)
    });
}

#[test]
fn a_write_past_the_end_aborts_at_the_free() {
    aborts_with_all(&["write past the end", "offset 64 ", VICTIM, "birthplace"], || {
        let raw = victim(64);
        raw.poke(64);
        deathplace(raw);
    });
}

#[test]
fn the_guard_follows_a_block_that_is_resized_in_place() {
    aborts_with("offset 34 ", || {
        let raw = victim(40).realloc(33);
        raw.poke(34);
        raw.realloc(100);
    });
}

fn verify_reports(fault: &str, raw: Raw) {
    let corruption = grove_alloc::verify().unwrap_err();
    assert_eq!((corruption.address, corruption.arena.as_deref()), (raw.0, Some("victim")));
    assert!(corruption.fault.contains(fault), "{corruption}");
}

#[test]
fn verify_finds_a_write_past_the_end_of_a_live_block() {
    isolated(|| {
        let raw = victim(20 * MIB);
        raw.poke(20 * MIB + 15);
        verify_reports("past the end", raw);
    });
}

#[test]
fn a_write_after_free_shows_in_verify_and_aborts_at_exit() {
    aborts_with_all(&["verified", "write after free, at offset 999", VICTIM], || {
        let raw = victim(1000);
        deathplace(raw);
        raw.poke(999);
        verify_reports("after free", raw);
        eprintln!("verified");
        std::process::exit(0);
    });
}

#[test]
fn a_write_after_free_aborts_when_the_block_has_been_quarantined_long_enough() {
    aborts_with_all(&["write after free, at offset 3", "in arena \"root\"", "birthplace", "deathplace"], || {
        let raw = birthplace(&Arena::root(), 8);
        deathplace(raw);
        raw.poke(3);
        (0..5000).for_each(|n| drop(black_box(n.to_string())));
    });
}

#[test]
fn a_fault_is_reported_in_full_from_an_arena_at_its_hard_limit_with_more_faults_waiting() {
    aborts_with_all(&["double free", "birthplace"], || {
        let raws = [24; 10].map(victim);
        for raw in raws {
            deathplace(raw);
            raw.poke(0);
        }
        Arena::builder("full").hard_limit(1).build().unwrap().scope(|| deathplace(raws[0]));
    });
}
