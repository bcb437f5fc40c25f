//! Many large blocks against the kernel's limit of about 65,000 mappings.

use std::hint::black_box;

use grove_alloc::trim;

use super::probe::{address_space, is_emulated, mappings};
use super::{NEVER, with_delay};
use crate::common::{KIB, MIB, Rng, SPAN_MAX, assert_heap_is_sound};

fn untouched(size: usize) -> Vec<u8> {
    black_box(Vec::with_capacity(size))
}

/// Frees every second of many blocks, fills the gaps, and frees all.
fn comb(size: usize) {
    with_delay(NEVER, || {
        // QEMU keeps a record for every page that is mapped.
        let count = if is_emulated() { 20_000.min(4096 * MIB / size) } else { 20_000 };
        let (entries, mapped) = (mappings(), address_space());
        let check = |stage: &str| {
            trim();
            eprintln!("{size}-byte blocks, {stage}: {} mappings", mappings());
            assert!(mappings() <= 2500);
        };
        let mut blocks: Vec<_> = (0..count).map(|_| untouched(size)).collect();
        check("all live");
        blocks.iter_mut().step_by(2).for_each(|block| *block = Vec::new());
        check("every second freed");
        blocks.iter_mut().step_by(2).for_each(|block| *block = untouched(size));
        check("refilled");
        drop(blocks);
        check("all freed");
        assert!(mappings() <= entries + 50, "{entries} mappings became {}", mappings());
        assert!(address_space() <= mapped + 256 * MIB, "{} MiB are mapped", address_space() / MIB);
        assert_heap_is_sound();
    });
}

#[test]
fn every_second_block_of_300_kib_can_be_freed() {
    comb(300 * KIB);
}

#[test]
fn every_second_block_of_3_mib_can_be_freed() {
    comb(3 * MIB);
}

#[test]
fn every_second_of_the_longest_spans_can_be_freed() {
    comb(SPAN_MAX);
}

#[test]
fn every_second_of_the_shortest_mappings_can_be_freed() {
    comb(SPAN_MAX + 1);
}

#[test]
fn every_second_block_of_64_mib_can_be_freed() {
    comb(64 * MIB);
}

#[test]
fn thousands_of_mappings_replaced_at_random_do_not_pile_up_address_space() {
    if is_emulated() {
        return;
    }
    with_delay(NEVER, || {
        const COUNT: usize = 2200;
        let (mapped, mut rng) = (address_space(), Rng::new(4));
        // Zeroed blocks take no idle mapping, and their sizes seldom match a vacant one.
        let block = |rng: &mut Rng| black_box(vec![0u8; SPAN_MAX + rng.within(1..=1600) * 64 * KIB]);
        let mut blocks: Vec<_> = (0..COUNT).map(|_| block(&mut rng)).collect();
        for _ in 0..10 * COUNT {
            blocks[rng.below(COUNT)] = block(&mut rng);
        }
        let live: usize = blocks.iter().map(Vec::len).sum();
        assert!(address_space() <= 4 * live, "{} MiB are mapped for {}", address_space() / MIB, live / MIB);
        assert!(mappings() <= 4 * COUNT, "{} mappings", mappings());
        drop(blocks);
        trim();
        assert!(address_space() <= mapped + 256 * MIB);
    });
}
