//! The profile at the peak.

use std::hint::black_box;
use std::sync::mpsc;
use std::time::Duration;
use std::{fs, io};

use grove_alloc::{Arena, profile, settings};

use crate::EVERY_BLOCK;
use crate::common::{Block, MIB, Rng, isolated};
use crate::flamegraph::{svg_of, tower};
use crate::pprof::scratch;

#[inline(never)]
pub fn spike(bytes: usize) -> Vec<u8> {
    black_box(vec![1; bytes])
}

#[test]
fn the_peak_shows_what_has_since_been_freed_until_the_next_start() {
    isolated(|| {
        let (early, late) = (Arena::new("early"), Arena::new("late"));
        assert_eq!(profile::peak().estimate(), profile::Estimate::default());
        profile::start(EVERY_BLOCK);
        drop(early.scope(|| spike(900_000)));
        drop(early);
        let _kept = late.scope(|| spike(1000));
        let peak = profile::peak();
        assert_eq!((peak.estimate_for("early").live_bytes, peak.estimate_for("late").total_bytes), (900_000, 0));
        assert!(tower(&svg_of(&peak), "900,000")[0].ends_with("peak::spike"));
        profile::start(EVERY_BLOCK);
        assert_eq!(profile::peak().estimate_for("early").live_bytes, 0);
    });
}

#[test]
fn the_peak_equals_the_highest_of_the_snapshots_taken_after_every_step() {
    const NAMES: [&str; 4] = ["a", "b", "c", "child"];
    isolated(|| {
        let arenas = [0, 1, 2].map(|index| Arena::new(NAMES[index]));
        let (mut rng, mut blocks) = (Rng::new(5), Vec::<Block>::with_capacity(3000));
        let figures = |profile: profile::Profile| NAMES.map(|name| profile.estimate_for(name));
        let bytes = |figures: &[profile::Estimate]| figures.iter().map(|it| it.live_bytes).sum::<u64>();
        // The harness's main thread has finished allocating by then.
        std::thread::sleep(Duration::from_millis(200));
        profile::start(EVERY_BLOCK);
        let (mut highest, mut child) = (figures(profile::snapshot()), arenas[0].child("child"));
        for step in 0..3000 {
            let size = rng.within(1..=5000);
            match rng.below(if step / 300 % 2 == 0 { 8 } else { 13 }) {
                0..3 => blocks.push(arenas[rng.below(3)].scope(|| Block::new(size))),
                3 => blocks.push(child.scope(|| Block::new(size))),
                4 => child = arenas[rng.below(3)].child("child"),
                5 => blocks.last_mut().into_iter().for_each(|block| block.resize(size)),
                _ => drop(rng.take(&mut blocks)),
            }
            let now = figures(profile::snapshot());
            if bytes(&now) > bytes(&highest) {
                highest = now;
            }
            assert_eq!(figures(profile::peak()), highest, "at step {step}");
        }
    });
}

#[test]
fn under_pressure_the_peak_is_written_once_for_each_rise() {
    isolated(|| {
        let directory = scratch("pressure");
        fs::create_dir_all(&directory).unwrap();
        let (path, (sender, rounds)) = (directory.join("peak.pb.gz"), mpsc::sync_channel(1000));
        profile::start(MIB);
        profile::write_peak_under_pressure(&path).unwrap();
        assert_eq!(fs::read_dir(&directory).unwrap().count(), 0);
        grove_alloc::on_pressure(move |_| _ = sender.try_send(()));
        // The first round may have begun before the call.
        let await_whole_round = || {
            rounds.try_iter().count();
            (0..2).for_each(|_| rounds.recv_timeout(Duration::from_secs(120)).unwrap());
        };

        let _first = spike(64 * MIB);
        profile::stop();
        settings::set_memory_limit(Some(32 * MIB));
        await_whole_round();
        assert!(fs::read(&path).unwrap().starts_with(&[0x1f, 0x8b]));
        fs::remove_file(&path).unwrap();
        await_whole_round();
        assert!(!path.exists());

        profile::start(MIB);
        let _second = spike(32 * MIB);
        profile::stop();
        await_whole_round();
        fs::remove_file(&path).unwrap();
        fs::remove_dir(&directory).unwrap();
    });
}

#[test]
fn a_path_that_cannot_be_written_is_refused_at_once_by_name() {
    let error = profile::write_peak_under_pressure(scratch("missing").join("peak.pb.gz")).unwrap_err();
    assert!(error.kind() == io::ErrorKind::NotFound && error.to_string().contains("missing"), "{error}");
    let error = profile::write_peak_under_pressure(env!("CARGO_TARGET_TMPDIR")).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::IsADirectory);
}
