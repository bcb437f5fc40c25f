//! `checked`, `check_room` and `reset_peak`.

use std::io::{self, BufRead, Read, Write};

use grove_alloc::{Arena, LimitExceeded};

use crate::common::{KIB, MIB, blocks_in};
use crate::{bytes_in, job, tenant};

fn limited(bytes: usize) -> Arena {
    Arena::builder("limited").limit(bytes).build().unwrap()
}

#[test]
fn a_checked_reader_stops_an_expanding_document_near_the_limit() {
    let (arena, json) = (limited(2 * MIB), format!("[{}0]", r#"{"a":1},"#.repeat(100_000)));
    let parsed = arena.scope(|| serde_json::from_reader::<_, serde_json::Value>(arena.checked(json.as_bytes())));
    let error = io::Error::from(parsed.unwrap_err());
    assert_eq!(error.kind(), io::ErrorKind::OutOfMemory);
    assert_eq!(error.get_ref().and_then(|inner| inner.downcast_ref::<LimitExceeded>()).unwrap().arena, "limited");
    assert!(arena.stats().peak_bytes < 2 * MIB + 512 * KIB);
}

#[test]
fn endless_reads_lines_and_writes_are_stopped() {
    let stops = |work: &dyn Fn(&Arena) -> io::Result<u64>| {
        let arena = limited(MIB);
        assert!(arena.scope(|| work(&arena)).is_err() && arena.stats().peak_bytes < 4 * MIB);
    };
    let endless = || io::repeat(b'x').take(64 * MIB as u64);
    stops(&|arena| arena.checked(endless()).read_to_end(&mut Vec::new()).map(|_| 0));
    stops(&|arena| arena.checked(io::BufReader::new(endless())).read_line(&mut String::new()).map(|_| 0));
    stops(&|arena| io::copy(&mut endless(), &mut arena.checked(Vec::new())));
}

#[test]
fn within_the_limit_a_checked_writer_changes_nothing() {
    let mut writer = limited(MIB).checked(Vec::new());
    write!(writer, "{}", 42).and_then(|()| writer.flush()).unwrap();
    assert_eq!(writer.into_inner(), b"42");
}

#[test]
fn check_room_knows_every_kind_of_limit_and_marks_nothing() {
    let tenant = tenant(4 * MIB);
    let capped = Arena::builder("capped").parent(&tenant).hard_limit(8 * MIB).build().unwrap();
    let (request, other) = (capped.child("request"), job(&tenant));
    let _held = (bytes_in(&request, MIB), bytes_in(&other, 2 * MIB));
    assert_eq!(request.check_room(MIB), Ok(()));
    let error = request.check_room(MIB + 1).unwrap_err();
    assert_eq!(error.to_string(), r#"arena "tenant" has no room for 1.0 MiB under a shared limit of 4.0 MiB"#);
    assert!(error.is_shared());
    for bytes in [7 * MIB + 1, usize::MAX] {
        assert!(request.check_room(bytes).is_err_and(|error| !error.is_shared() && error.arena == "capped"));
    }
    request.set_limit(Some(MIB + 10)).unwrap();
    assert_eq!([10, 11].map(|bytes| request.check_room(bytes).is_ok()), [true, false]);
    assert!([&tenant, &request, &other].iter().all(|arena| arena.check_limit().is_ok()));
}

#[test]
fn a_peak_starts_again_from_what_is_live() {
    let top = Arena::new("top");
    let child = top.child("child");
    let _kept = bytes_in(&child, 512 * KIB);
    for arena in [&top, &child] {
        arena.scope(|| [40, 700, 20 * KIB, 200 * KIB].map(|size| blocks_in(arena, MIB / size, size).len()));
    }
    top.reset_peak();
    let peaks = [top.stats(), child.stats(), top.total_stats()].map(|stats| stats.peak_bytes - stats.live_bytes);
    assert!(peaks.iter().all(|&above| above <= 64 * KIB), "{peaks:?}");
    drop(bytes_in(&child, MIB));
    assert!((1536 * KIB..1664 * KIB).contains(&top.total_stats().peak_bytes));
}
