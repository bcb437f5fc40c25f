//! Profiles with no symbols, read later with the binary that has them.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc;
use std::{env, thread};

use grove_alloc::{profile, settings};

use crate::EVERY_BLOCK;
use crate::common::{MIB, isolated};
use crate::flamegraph::{svg, tower};
use crate::peak::spike;
use crate::pprof::{flat, pprof_of, scratch};

const DIRECTORY: &str = "GROVE_TEST_STRIPPED_OUTPUT";

fn stdout_of(command: &mut Command) -> String {
    let output = command.output().expect("binutils are installed");
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The functions in `binary` at these offsets.
fn functions_at<'a>(binary: &str, offsets: impl IntoIterator<Item = &'a str>) -> String {
    stdout_of(Command::new("addr2line").args(["-f", "-i", "-e", binary]).args(offsets))
}

/// Asserts that a profile has no symbols, and that with those of `binary` it shows `spike` holding `bytes`.
fn assert_resolves_to_spike(file: &Path, binary: &str, bytes: usize) {
    let raw = pprof_of(file, &["-raw", "-symbolize=none"]);
    let offsets = raw.split_whitespace().filter_map(|word| Some(word.split_once('+')?.1));
    assert!(raw.contains(&format!(" {bytes}: ")) && !raw.contains("peak::spike"), "{raw}");
    assert!(functions_at(binary, offsets).contains("spike"));
    // Go reads only debug information, and no symbol table.
    if cfg!(debug_assertions) {
        let top = pprof_of(file, &["-top", "-lines", "-unit=B", "-show=profiling/peak.rs", binary]);
        assert_eq!(flat(&top, "peak.rs:"), bytes as f64);
        let top = pprof_of(file, &["-top", binary]);
        assert!(!top.contains("alloc_sample") && !top.contains("with_addresses"), "{top}");
    }
}

/// Has a stripped copy of this binary, `server`, write `heap.svg` and `heap.pb.gz`, and then calls `check` with
/// their directory and this binary.
fn with_stripped_profile(check: impl FnOnce(&Path, &str)) {
    if let Some(directory) = env::var_os(DIRECTORY).map(PathBuf::from) {
        profile::start(EVERY_BLOCK);
        let _kept = spike(54_321);
        profile::stop();
        fs::write(directory.join("heap.svg"), svg()).unwrap();
        return profile::snapshot().write_pprof(File::create(directory.join("heap.pb.gz")).unwrap()).unwrap();
    }
    // Under an emulator, binutils are those of another processor.
    if env::var_os("GROVE_TEST_RUNNER").is_some() {
        return;
    }
    let (test, binary) = (thread::current().name().unwrap().to_owned(), env::current_exe().unwrap());
    let directory = scratch(&test.replace(':', "-"));
    let copy = directory.join("server");
    fs::create_dir_all(&directory).unwrap();
    stdout_of(Command::new("strip").arg("-o").args([&copy, &binary]));
    stdout_of(Command::new(&copy).args([&test, "--exact", "--include-ignored"]).env(DIRECTORY, &directory));
    check(&directory, binary.to_str().unwrap());
    fs::remove_dir_all(directory).unwrap();
}

#[test]
fn a_frame_with_no_symbol_has_a_module_and_an_offset_that_addr2line_takes() {
    with_stripped_profile(|directory, binary| {
        let svg = fs::read_to_string(directory.join("heap.svg")).unwrap();
        let offsets: Vec<_> = tower(&svg, "54,321").iter().filter_map(|name| name.strip_prefix("server+")).collect();
        assert!(!offsets.is_empty() && !svg.contains("spike") && !svg.contains("<title>0x"));
        let functions = functions_at(binary, offsets);
        assert!(functions.contains("spike"), "{functions}");
    });
}

#[test]
#[ignore = "needs Go"]
fn pprof_has_the_build_id_and_finds_the_functions_in_the_unstripped_binary() {
    with_stripped_profile(|directory, binary| {
        let file = directory.join("heap.pb.gz");
        let notes = stdout_of(Command::new("readelf").args(["-n", binary]));
        let build_id = notes.split_once("Build ID: ").unwrap().1.lines().next().unwrap();
        let raw = pprof_of(&file, &["-raw", "-symbolize=none"]);
        assert!(raw.contains(&format!("/server {build_id}")) && raw.contains("server+0x"), "{raw}");
        assert_resolves_to_spike(&file, binary, 54_321);
    });
}

#[test]
#[ignore = "needs Go"]
fn the_file_written_under_pressure_names_the_spike_given_the_binary() {
    isolated(|| {
        let (path, (sender, rounds)) = (scratch("peak.pb.gz"), mpsc::channel());
        profile::start(MIB);
        drop(spike(96 * MIB));
        profile::stop();
        profile::write_peak_under_pressure(&path).unwrap();
        grove_alloc::on_pressure(move |_| _ = sender.send(()));
        let _kept = spike(32 * MIB);
        settings::set_memory_limit(Some(16 * MIB));
        rounds.recv_timeout(std::time::Duration::from_secs(120)).unwrap();
        assert_resolves_to_spike(&path, env::current_exe().unwrap().to_str().unwrap(), 96 * MIB);
        fs::remove_file(path).unwrap();
    });
}
