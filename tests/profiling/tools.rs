//! What Grove's tools allocate counts to nobody.

use std::{io, thread};

use grove_alloc::{Arena, profile};

use crate::EVERY_BLOCK;
use crate::common::{KIB, assert_heap_is_sound, blocks_in, isolated};

#[test]
fn writing_profiles_and_taking_reports_passes_no_limit_and_makes_no_peak() {
    isolated(|| {
        let (root, reader) = (Arena::root(), Arena::builder("reader").limit(0).hard_limit(0).build().unwrap());
        let tenants: Vec<_> = (0..3000).map(|_| Arena::new("tenant")).collect();
        profile::start(EVERY_BLOCK);
        let _kept = blocks_in(&tenants[0], 100, 100);
        root.reset_peak();
        let before = root.total_stats();
        root.set_limit(Some(before.live_bytes + 256 * KIB)).unwrap();

        let held = reader.scope(|| {
            let profile = profile::snapshot();
            profile.write_pprof(io::sink()).unwrap();
            profile.write_flamegraph(io::sink()).unwrap();
            (profile, profile::peak(), grove_alloc::detailed_report())
        });
        assert!(size_of_val(&*held.2.arenas) > 256 * KIB);
        let after = root.total_stats();
        assert!(grove_alloc::report().arenas.iter().all(|arena| !arena.limit_exceeded));
        assert!(after.live_bytes < before.live_bytes + 4 * KIB, "{before:?} became {after:?}");
        assert!(after.peak_bytes < before.peak_bytes + 128 * KIB, "{before:?} became {after:?}");
        assert_eq!(held.2.arenas.len(), tenants.len() + 2);
    });
}

#[test]
fn a_report_can_be_resized_and_freed_in_any_arena_and_thread() {
    isolated(|| {
        let editor = Arena::builder("editor").hard_limit(0).build().unwrap();
        let mut report = grove_alloc::report();
        let edit = || {
            (0..100_000).for_each(|_| report.arenas[0].name.push_str("and more"));
            report.arenas.reserve(1000);
            report.arenas.pop();
        };
        thread::scope(|scope| scope.spawn(|| editor.scope(edit)).join().unwrap());
        assert_eq!(report.arenas[0].name.len(), "root".len() + 800_000);
        assert!(Arena::root().total_stats().live_bytes < 400_000);
        assert_heap_is_sound();
        editor.scope(|| drop(report));
        grove_alloc::trim();
        assert_heap_is_sound();
    });
}
