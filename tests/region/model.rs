//! Random work across nested scopes, against a list of what each must hold.

use grove_alloc::{Arena, Region};

use crate::common::{Rng, layout, live};
use crate::region_in_new_arena;

/// A region or a scope, and the blocks that it has handed out, each filled with one byte.
struct Level<'r> {
    region: &'r Region,
    blocks: Vec<(*const u8, usize, u8)>,
}

impl Level<'_> {
    fn alloc(&mut self, rng: &mut Rng) {
        let most = *rng.weighted(&[(300, 40), (60, 600), (10, 9000), (1, 400_000)]);
        let (size, align) = (rng.within(1..=most), *rng.weighted(&[(5, 1), (2, 4), (5, 8), (1, 64), (1, 512)]));
        let (block, byte) = (self.region.alloc_layout(layout(size, align)), rng.bits() as u8);
        assert_eq!(block.addr().get() % align, 0);
        // SAFETY: the block is new, and this long.
        unsafe { block.write_bytes(byte, size) };
        self.blocks.push((block.as_ptr(), size, byte));
    }

    fn check(&self, others: &[Level]) {
        for &(block, size, byte) in &self.blocks {
            // SAFETY: the block was filled, and its region has not been rewound.
            assert!(unsafe { std::slice::from_raw_parts(block, size) } == vec![byte; size]);
            assert!(self.region.contains(block) && !others.iter().any(|other| other.region.contains(block)));
        }
        let stats = self.region.stats();
        assert_eq!(stats.used_bytes, self.blocks.iter().map(|&(_, size, _)| size).sum());
        let most_padding = |&(block, ..): &(*const u8, _, _)| (1 << block.addr().trailing_zeros().min(9)) - 1;
        assert!(stats.padding_bytes <= self.blocks.iter().map(most_padding).sum(), "bytes are lost: {stats:?}");
    }
}

/// Works in `region` and in the levels `outside` it, any of which may be the parent of the next scope.
fn work(region: &Region, outside: &mut [Level], arena: &Arena, rng: &mut Rng) {
    let moved =
        outside.iter_mut().map(|level| Level { region: level.region, blocks: std::mem::take(&mut level.blocks) });
    let mut levels = Vec::from_iter(moved.chain([Level { region, blocks: Vec::new() }]));
    for _ in 0..rng.below(40) {
        let chosen = if rng.one_in(3) { rng.below(levels.len()) } else { levels.len() - 1 };
        if levels.len() < 6 && rng.one_in(10) {
            let parent = levels[chosen].region;
            parent.scope(|scope| work(scope, &mut levels, arena, rng));
        } else {
            levels[chosen].alloc(rng);
        }
    }
    assert_eq!(levels.iter().map(|level| level.region.stats().held_bytes).sum::<usize>(), live(arena).1);
    levels.pop().unwrap().check(&levels);
    outside.iter_mut().zip(levels).for_each(|(level, moved)| level.blocks = moved.blocks);
}

#[test]
fn blocks_never_overlap_and_the_figures_add_up() {
    for seed in 0..12 {
        let ((mut region, arena), mut rng) = (region_in_new_arena(), Rng::new(seed));
        for _ in 0..6 {
            work(&region, &mut [], &arena, &mut rng);
            region.reset();
        }
        drop(region);
        assert_eq!(live(&arena), (0, 0), "seed {seed}");
    }
}
