//! The pprof file, as read by `go tool pprof`. CI runs these with `--include-ignored`.

use std::fs::{self, File};
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{self, Command};

use grove_alloc::{Arena, profile};

use crate::common::{KIB, MIB, isolated};
use crate::{EVERY_BLOCK, assert_within_a_tenth};

/// A name in the temporary directory that no other process uses.
pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-{name}", process::id()))
}

/// What pprof prints for the current profile.
pub fn pprof(options: &[&str]) -> String {
    let path = scratch("heap.pb.gz");
    profile::snapshot().write_pprof(File::create(&path).unwrap()).unwrap();
    let text = pprof_of(&path, options);
    fs::remove_file(&path).unwrap();
    text
}

pub fn pprof_of(path: &Path, options: &[&str]) -> String {
    let output = Command::new("go").args(["tool", "pprof"]).args(options).arg(path).output();
    let output = output.expect("`go` is installed; Debian has it in `golang-go`");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The first column of the line of `-top` that has `name` in it.
pub fn flat(top: &str, name: &str) -> f64 {
    let line = top.lines().find(|line| line.contains(name)).unwrap_or_else(|| panic!("no {name} in:\n{top}"));
    line.split_whitespace().next().unwrap().trim_end_matches('B').parse().unwrap()
}

#[inline(never)]
fn keep_300_mib(kept: &mut Vec<Vec<u8>>) {
    for _ in 0..300 * MIB / (32 * KIB) {
        kept.push(Vec::with_capacity(32 * KIB));
    }
}

#[inline(never)]
fn keep_100_mib(kept: &mut Vec<Vec<u8>>) {
    for _ in 0..100 * MIB / (4 * KIB) {
        kept.push(Vec::with_capacity(4 * KIB));
    }
}

#[test]
#[ignore = "needs Go"]
fn sites_that_keep_300_and_100_mib_show_as_three_to_one() {
    isolated(|| {
        let mut kept = Vec::with_capacity(40_000);
        // At this interval, 10% is seven standard deviations of the ratio.
        profile::start(16 * KIB);
        keep_300_mib(&mut kept);
        keep_100_mib(&mut kept);
        profile::stop();
        let top = pprof(&["-top", "-unit=B"]);
        let (large, small) = (flat(&top, "keep_300_mib"), flat(&top, "keep_100_mib"));
        assert_within_a_tenth(large / small, 3.0);
        assert_within_a_tenth(large, (300 * MIB) as f64);
    });
}

#[test]
#[ignore = "needs Go"]
fn pprof_reads_all_four_figures_the_line_and_the_arena() {
    const NAME: &str = "<a & \"b\">";
    isolated(|| {
        let (arena, other) = (Arena::new(NAME), Arena::new("other"));
        profile::start(EVERY_BLOCK);
        let (make, line) = (|_| black_box(Box::new([0u8; 100])), line!());
        let [_kept, _also_kept, _, _, _] = arena.scope(|| [0; 5].map(make));
        let _elsewhere = other.scope(|| make(0));
        profile::stop();

        let site = if cfg!(debug_assertions) { format!("pprof.rs:{line}") } else { "profiling::pprof".to_owned() };
        for (index, expected) in
            [("inuse_space", 200), ("inuse_objects", 2), ("alloc_space", 500), ("alloc_objects", 5)]
        {
            let top = pprof(&["-top", "-lines", "-tagfocus=arena=^<a", &format!("-sample_index={index}")]);
            assert_eq!(flat(&top, &site), f64::from(expected), "{top}");
        }
        assert!(pprof(&["-tags"]).contains(NAME));
    });
}

#[test]
#[ignore = "needs Go"]
fn pprof_reads_an_empty_profile() {
    isolated(|| assert!(pprof(&["-raw"]).contains("inuse_space/bytes")));
}
