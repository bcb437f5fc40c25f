//! The figures of the process, and its memory limit. Each test has a process of its own.

use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use grove_alloc::{Arena, on_pressure, pressure, process_stats, settings, trim};

use crate::common::{KIB, MIB, Rng, child_command, is_child, isolated};
use crate::{bytes_in, is_shed, job};

fn kib_in(file: &str, name: &str) -> usize {
    let text = std::fs::read_to_string(file).unwrap();
    let line = text.lines().find_map(|line| line.strip_prefix(name)).unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

fn resident() -> usize {
    kib_in("/proc/self/status", "RssAnon:") * KIB
}

fn filled(total: usize, size: usize) -> Vec<Vec<u8>> {
    (0..total / size).map(|_| black_box(vec![1; size])).collect()
}

#[track_caller]
fn assert_figures_are_true() {
    let (stats, kernel) = (process_stats(), resident());
    assert!(stats.resident_bytes.abs_diff(kernel) <= kernel / 20 + 6 * MIB, "{stats:?}, but {kernel}");
    assert_eq!(stats.live_bytes + stats.reusable_bytes + stats.overhead_bytes, stats.resident_bytes);
    assert!(stats.overhead_bytes > 0 && stats.resident_bytes <= stats.mapped_bytes);
    assert!(stats.live_bytes.abs_diff(Arena::root().total_stats().live_bytes) < KIB);
}

#[test]
fn the_resident_bytes_follow_the_kernels() {
    isolated(|| {
        settings::set_purge_delay(None);
        let mut rng = Rng::new(4);
        for size in [100, 3000, 100 * KIB, 3 * MIB, 80 * MIB] {
            let mut blocks = Arena::new("load").scope(|| filled(if size < KIB { 24 } else { 80 } * MIB, size));
            assert_figures_are_true();
            blocks.retain(|_| rng.one_in(10));
            blocks.shrink_to_fit();
            assert_figures_are_true();
            trim();
            assert_figures_are_true();
        }
    });
}

#[test]
fn near_the_limit_free_memory_goes_at_once_and_nobody_is_shed_for_it() {
    isolated(|| {
        settings::set_purge_delay(None);
        assert_eq!(pressure(), 0.0);
        settings::set_memory_limit(Some(64 * MIB));
        let (mut sparse, mut index) = (filled(48 * MIB, 8 * KIB), 0..);
        sparse.retain(|_| index.next().unwrap() % 8 == 0);
        let job = job(&Arena::root());
        let _held = job.scope(|| filled(44 * MIB, MIB));
        assert!(!is_shed(&job) && resident() < 64 * MIB);
        assert!((0.7..1.0).contains(&pressure()), "{}", pressure());
    });
}

#[test]
fn above_it_the_hog_is_shed_in_time_and_small_jobs_are_not() {
    isolated(|| {
        settings::set_memory_limit(Some(64 * MIB));
        let small = job(&Arena::root());
        let _held = bytes_in(&small, 100 * KIB);
        for size in [200, 20 * KIB, MIB, 200] {
            let (hog, mut blocks) = (job(&Arena::root()), std::collections::LinkedList::new());
            while hog.check_limit().is_ok() && blocks.len() * size < 256 * MIB {
                hog.scope(|| blocks.push_back(black_box(vec![1u8; size])));
            }
            assert!((56 * MIB..70 * MIB).contains(&resident()), "{} MiB in blocks of {size}", resident() / MIB);
            assert!(is_shed(&hog) && !is_shed(&small));
            assert!(small.check_room(8 * MIB).is_err_and(|error| error.is_shared()));
            drop(blocks);
            assert_eq!(small.check_room(8 * MIB), Ok(()));
        }
    });
}

#[test]
fn a_callback_may_take_a_lock_that_the_allocating_thread_holds() {
    static CACHE: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
    static EARLY: AtomicUsize = AtomicUsize::new(0);
    isolated(|| {
        let (emptied, wait) = mpsc::channel();
        on_pressure(|stats| _ = EARLY.fetch_add(usize::from(stats.resident_bytes < 48 * MIB), Relaxed));
        on_pressure(|_| std::panic::resume_unwind(Box::new("a bad callback stops no other")));
        on_pressure(move |stats| {
            CACHE.lock().unwrap().clear();
            let _ = emptied.send(stats);
        });
        settings::set_memory_limit(Some(64 * MIB));
        let mut cache = CACHE.lock().unwrap();
        *cache = filled(61 * MIB, 64 * KIB);
        drop(cache);
        let stats = wait.recv_timeout(Duration::from_secs(60)).unwrap();
        assert!(stats.live_bytes > 48 * MIB && CACHE.lock().unwrap().is_empty());
        assert_eq!(EARLY.load(Relaxed), 0);
    });
}

#[test]
fn with_its_live_data_above_the_limit_a_program_does_not_thrash() {
    let faults = || {
        let stat = std::fs::read_to_string("/proc/thread-self/stat").unwrap();
        stat.rsplit_once(") ").unwrap().1.split(' ').nth(7).unwrap().parse::<usize>().unwrap()
    };
    isolated(|| {
        settings::set_huge_pages(false);
        settings::set_memory_limit(Some(16 * MIB));
        let _live = filled(40 * MIB, 4 * KIB);
        let lap = || [300, 20 * KIB, 2 * MIB].map(|size| filled(2 * MIB, size).len());
        let before = faults();
        (0..100).for_each(|_| _ = lap());
        let pages = 100 * 6 * MIB / (4 * KIB);
        assert!(faults() - before < pages / 10, "{} faults", faults() - before);
        assert!(pressure() > 2.0);
    });
}

#[test]
fn the_variable_takes_a_size_or_a_share() {
    if is_child() {
        eprintln!("{:?}", settings::memory_limit());
        std::process::exit(0);
    }
    let read =
        |value| String::from_utf8(child_command().env("GROVE_MEMORY_LIMIT", value).output().unwrap().stderr).unwrap();
    assert_eq!(["1.5G", " 512 MiB", "off"].map(read), ["Some(1610612736)\n", "Some(536870912)\n", "None\n"]);
    let bytes = |share| read(share).trim_matches(|c: char| !c.is_ascii_digit()).parse::<usize>().unwrap();
    assert!(bytes("1%") > 0 && bytes("1%") <= (kib_in("/proc/meminfo", "MemTotal:") / 100 + 2) * KIB);
    assert_eq!(bytes("2%") / 2, bytes("1%"));
    let complaint = read("lots");
    assert!(complaint.contains(r#"GROVE_MEMORY_LIMIT="lots" is not understood"#) && complaint.ends_with("None\n"));
}

#[test]
fn callbacks_get_their_turn_before_a_job_is_shed_for_a_cache() {
    static CACHE: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());
    isolated(|| {
        on_pressure(|_| CACHE.lock().unwrap().clear());
        settings::set_memory_limit(Some(64 * MIB));
        // The wait is short, so a busy machine may miss it now and then.
        let is_spared = |_| {
            *CACHE.lock().unwrap() = filled(40 * MIB, MIB);
            let job = job(&Arena::root());
            let held = job.scope(|| Vec::<u8>::with_capacity(30 * MIB));
            drop(black_box(held));
            trim();
            !is_shed(&job) || {
                std::thread::sleep(Duration::from_millis(1100));
                false
            }
        };
        assert!((0..10).any(is_spared));
    });
}

#[test]
fn a_hog_that_reuses_the_memory_of_the_last_is_shed_too() {
    isolated(|| {
        settings::set_memory_limit(Some(64 * MIB));
        for _ in 0..3 {
            let hog = job(&Arena::root());
            let _held = bytes_in(&hog, 80 * MIB);
            assert!(is_shed(&hog));
        }
    });
}
