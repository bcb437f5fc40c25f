//! Reports, as data and as text.

use std::thread;

use grove_alloc::{Arena, detailed_report, report};

use crate::common::{Block, KIB, MIB, blocks_in, isolated};
use crate::support::{block_in, entry, take_each, with_hard_limit};

/// The lines of `text`, indented as they were, with single spaces between their words.
fn squeezed(text: &str) -> Vec<String> {
    let indent = |line: &str| " ".repeat(line.len() - line.trim_start().len());
    text.lines().map(|line| indent(line) + &line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_data_has_each_arena_after_its_parent_with_its_figures_and_limits() {
    let top = Arena::builder("data top").limit(KIB).hard_limit(MIB).build().unwrap();
    let child = top.child("data child");
    let _blocks = [block_in(&top, 100), block_in(&child, 100 * KIB)];
    let report = report();
    assert_eq!((&*report.arenas[0].name, report.arenas[0].parent), ("root", None));

    let (above, below) = (entry(&report, "data top"), entry(&report, "data child"));
    assert_eq!((above.parent, above.depth, below.depth), (Some(0), 1, 2));
    assert_eq!(&report.arenas[below.parent.unwrap()], above);
    assert_eq!((above.limit, above.hard_limit, above.limit_exceeded), (Some(KIB), Some(MIB), true));
    assert_eq!((below.limit, below.hard_limit, below.limit_exceeded), (None, None, false));
    assert_eq!((above.stats.live_bytes, above.total_stats.live_bytes), (104, 104 + 104 * KIB));
    assert_eq!((below.stats, &below.detail), (child.stats(), &None));
}

#[test]
fn the_text_is_a_tree_in_readable_units_with_siblings_of_one_name_on_one_line() {
    isolated(|| {
        let server = with_hard_limit("server", 1 << 30);
        let requests = [1, 4, 2].map(|mib| Arena::builder("request").parent(&server).limit(mib * MIB).build().unwrap());
        let parsers = requests.each_ref().map(|request| request.child("parse"));
        let elsewhere = Arena::new("request");
        let _blocks = (requests.each_ref().map(|arena| block_in(arena, 1536 * KIB)), block_in(&parsers[1], 512 * KIB));

        let lines = squeezed(&report().to_string());
        assert_eq!(lines[0], "arena live blocks peak reserved subtree limit");
        assert!(lines[1].starts_with("root "), "{lines:#?}");
        let expected = [
            "  server 0 B 0 0 B 0 B 5.0 MiB hard 1.0 GiB",
            "    request ×3 4.5 MiB 3 1.5 MiB 4.5 MiB 5.0 MiB 4.0 MiB, 1 exceeded",
            "      parse ×3 512.0 KiB 1 514.0 KiB 512.0 KiB 512.0 KiB -",
            "  request 0 B 0 0 B 0 B 0 B -",
        ];
        assert_eq!(lines[2..], expected);
        drop(elsewhere);
        assert_eq!(report().to_string().lines().count(), 5);
    });
}

#[test]
fn control_characters_in_a_name_are_escaped_in_the_text_and_kept_in_the_data() {
    isolated(|| {
        let name = "a\nb\r\t\u{1b}[31m\0\u{202e}é";
        let _arena = Arena::new(name);
        let report = detailed_report();
        assert_eq!(report.arenas[1].name, name);
        let text = report.to_string();
        assert_eq!(text.matches(r"a\nb\r\t\u{1b}[31m\u{0}\u{202e}é").count(), 2, "{text}");
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
    });
}

#[test]
fn the_details_of_an_arena_add_up() {
    isolated(|| {
        grove_alloc::settings::set_purge_delay(None);
        let arena = Arena::builder("detailed").page_size(16 * KIB).build().unwrap();
        let mut slabbed = [blocks_in(&arena, 300, KIB), blocks_in(&arena, 100, 2 * KIB)];
        arena.scope(|| slabbed[0].truncate(290));
        let (_tiny, _spans) = (block_in(&arena, 16), take_each(&arena, [512 * KIB, 20 * MIB, MIB]));
        let detail = entry(&detailed_report(), "detailed").detail.clone().unwrap();

        assert_eq!((detail.page_size, detail.mixed_pages, detail.large_pages), (16 * KIB, 1, 3));
        assert_eq!(detail.large_spans, [20 * MIB, MIB, 512 * KIB]);
        let in_spans: usize = detail.large_spans.iter().sum();
        assert_eq!(detail.used_bytes, 16 + 490 * KIB + in_spans);
        assert_eq!(detail.used_bytes + detail.free_bytes, detail.reserved_bytes);
        let classes = detail.classes.iter();
        assert_eq!(detail.small_pages, 1 + classes.clone().map(|class| class.slabs).sum::<usize>());
        let in_slabs: usize = classes.clone().map(|class| class.reserved_bytes).sum();
        assert_eq!(detail.reserved_bytes, 4 * KIB + in_slabs + in_spans);

        for blocks in &slabbed {
            let class = classes.clone().find(|class| class.block_size == blocks[0].size()).unwrap();
            assert_eq!(class.reserved_bytes / class.block_size, blocks.len() + class.free_blocks + class.cached_blocks);
        }
        let free: Vec<_> = classes.map(|class| class.free_blocks + class.cached_blocks).collect();
        assert_eq!(Some(&detail.longest_free_list), free.iter().max());
        assert_eq!(detail.mean_free_list, free.iter().sum::<usize>() as f64 / free.len() as f64);
    });
}

#[test]
fn the_detailed_text_has_a_line_for_each_class_and_each_large_span() {
    isolated(|| {
        let arena = Arena::builder("index").page_size(4 * KIB).build().unwrap();
        let _blocks = take_each(&arena, [KIB, 2 * KIB, MIB, 2 * MIB]);
        grove_alloc::trim();
        let lines = squeezed(&detailed_report().to_string());
        let section: Vec<_> = lines.iter().skip_while(|line| *line != "index").map(|line| line.trim()).collect();
        let expected = [
            "index",
            "page size 4.0 KiB; small pages 2 (0 mixed); large pages 2",
            "reserved 3.0 MiB; free 5.0 KiB; in use 3.0 MiB",
            "free lists: longest 3, mean 2.0",
            "class slabs reserved free cached",
            "1,024 B 1 4.0 KiB 3 0",
            "2,048 B 1 4.0 KiB 1 0",
            "large span 2.0 MiB",
            "large span 1.0 MiB",
        ];
        assert_eq!(section[..expected.len()], expected);
    });
}

#[test]
fn a_report_can_be_taken_inside_a_full_arena_and_charges_it_nothing() {
    let full = with_hard_limit("full to the brim", 0);
    let report = full.scope(detailed_report);
    assert_eq!(entry(&report, "full to the brim").hard_limit, Some(0));
    assert_eq!(full.stats().peak_bytes, 0);
}

#[test]
fn reports_stay_whole_while_other_threads_make_and_drop_arenas() {
    let steady = Arena::new("steady");
    let churn = || (0..3000).for_each(|size| drop(steady.child("a").child("b").scope(|| Block::new(1 + size))));
    thread::scope(|scope| {
        let threads = [scope.spawn(churn), scope.spawn(churn)];
        loop {
            let report = detailed_report();
            assert_eq!(entry(&report, "steady").depth, 1);
            for arena in &report.arenas[1..] {
                assert_eq!(report.arenas[arena.parent.unwrap()].depth + 1, arena.depth);
                assert!(isize::try_from(arena.total_stats.live_bytes).is_ok(), "{arena:?}");
            }
            if threads.iter().all(|thread| thread.is_finished()) {
                break;
            }
        }
    });
}

#[test]
#[cfg(feature = "serde")]
fn serde_gives_the_same_figures_as_data() {
    use serde_json::{json, to_value};

    let name = "as \"data\"\n";
    let arena = Arena::builder(name).limit(8 * MIB).build().unwrap();
    let (_block, usage) = grove_alloc::measure(|| block_in(&arena, MIB));
    let report = to_value(detailed_report()).unwrap();
    let found = report["arenas"].as_array().unwrap().iter().find(|arena| arena["name"] == name).unwrap();

    let peak = arena.stats().peak_bytes;
    let stats = json!({"live_bytes": MIB, "live_blocks": 1, "peak_bytes": peak, "reserved_bytes": MIB});
    let detail = json!({
        "page_size": 64 * KIB, "small_pages": 0, "mixed_pages": 0, "large_pages": 1,
        "reserved_bytes": MIB, "free_bytes": 0, "used_bytes": MIB,
        "longest_free_list": 0, "mean_free_list": 0.0, "classes": [], "large_spans": [MIB],
    });
    let expected = json!({
        "name": name, "parent": 0, "depth": 1, "stats": stats, "total_stats": stats,
        "limit": 8 * MIB, "hard_limit": null, "limit_exceeded": false, "detail": detail,
    });
    assert_eq!(*found, expected);
    let expected = json!({"allocations": 1, "reallocations": 0, "frees": 0, "bytes": MIB, "peak_bytes": MIB});
    assert_eq!(to_value(usage).unwrap(), expected);
}
