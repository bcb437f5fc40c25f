//! What arenas cost in memory.

use grove_alloc::Arena;
use std::collections::HashMap;
use std::hint::black_box;
use workloads::{Reading, Row};

pub const LIVE_ARENAS: Row =
    Row { name: "live-arenas", about: "10,000 live arenas, each with 50 blocks in 10 sizes", run: live_arenas };

pub const MAP_FROM_ARENAS: Row = Row {
    name: "map-from-arenas",
    about: "a million arenas in turn, each leaving a block of 50 B in a shared map",
    run: || fill_map(|insert| Arena::new("entry").scope(insert)),
};

pub const MAP_FROM_ROOT: Row =
    Row { name: "map-from-root", about: "the same map without arenas", run: || fill_map(|insert| insert()) };

fn live_arenas() -> Reading {
    /// Five blocks of each make 5 KiB.
    const SIZES: [usize; 10] = [16, 32, 48, 64, 80, 96, 112, 128, 192, 256];
    let mut arenas = Vec::with_capacity(10_000);
    Reading::take(|| {
        arenas.resize_with(10_000, || {
            let arena = Arena::new("session");
            // Leaking the blocks keeps them live with no list of them.
            arena.scope(|| SIZES.iter().cycle().take(50).for_each(|&size| _ = black_box(vec![1_u8; size].leak())));
            arena
        });
        arenas.len() as u64
    })
}

fn fill_map(run: impl Fn(&mut dyn FnMut())) -> Reading {
    let mut map = HashMap::new();
    Reading::take(|| {
        for key in 0..1_000_000_u32 {
            run(&mut || drop(map.insert(key, Box::new([key as u8; 50]))));
        }
        map.values().map(|block| u64::from(block[49])).sum()
    })
}
