//! The SVG.

use std::hint::black_box;
use std::io;

use grove_alloc::{Arena, profile};

use crate::EVERY_BLOCK;
use crate::common::isolated;

pub fn svg() -> String {
    svg_of(&profile::snapshot())
}

pub fn svg_of(profile: &profile::Profile) -> String {
    let mut svg = Vec::new();
    profile.write_flamegraph(&mut svg).unwrap();
    String::from_utf8(svg).unwrap()
}

/// The names of the boxes that are `bytes` wide, from the top of the picture down, as XML has them.
pub fn tower<'a>(svg: &'a str, bytes: &str) -> Vec<&'a str> {
    let width = format!(" ({bytes} bytes, ");
    let boxes = svg.split("<title>").filter_map(|rest| {
        let (title, rest) = rest.split_once("</title>")?;
        let y: u32 = rest.split_once(" y=\"")?.1.split_once('"')?.0.parse().ok()?;
        Some((y, title.split_once(&width)?.0))
    });
    std::collections::BTreeMap::from_iter(boxes).into_values().collect()
}

struct Sheep(Vec<u8>);

impl Clone for Sheep {
    #[inline(never)]
    fn clone(&self) -> Sheep {
        black_box(Sheep(self.0.clone()))
    }
}

trait Grow {
    fn grow() -> Vec<u8>;
}

impl Grow for [u8; 4] {
    #[inline(never)]
    fn grow() -> Vec<u8> {
        black_box(vec![1; 777])
    }
}

#[test]
fn a_tower_stands_on_its_arena_and_ends_in_the_programs_function() {
    isolated(|| {
        let (arena, sheep) = (Arena::new("flock"), Sheep(vec![0; 4321]));
        profile::start(EVERY_BLOCK);
        let _kept = arena.scope(|| sheep.clone());
        drop(arena.scope(|| black_box(vec![0u8; 1234])));
        let svg = svg();
        let names = tower(&svg, "4,321");
        assert_eq!(names[0], "&lt;profiling::flamegraph::Sheep as core::clone::Clone&gt;::clone");
        assert!(names.contains(&"arena &quot;flock&quot;"), "{names:?}");
        assert!(!svg.contains("__rust_begin_short_backtrace"));
        assert!(tower(&svg, "1,234").is_empty());
    });
}

#[test]
fn markup_separators_and_control_characters_in_names_stay_text() {
    isolated(|| {
        let arena = Arena::new("</title><script>a&b;'c'\n\0 12");
        profile::start(EVERY_BLOCK);
        let _kept = arena.scope(<[u8; 4]>::grow);
        let svg = svg();
        let names = tower(&svg, "777");
        assert_eq!(names[0], "&lt;[u8; 4] as profiling::flamegraph::Grow&gt;::grow");
        let escaped = r"arena &quot;&lt;/title&gt;&lt;script&gt;a&amp;b;&apos;c&apos;\n\u{0} 12&quot;";
        assert!(names.contains(&escaped), "{names:?}");
        assert!(!svg.contains("<script>a"));
    });
}

#[test]
fn bidirectional_controls_in_names_are_escaped_and_letters_are_not() {
    const CONTROLS: &str = "\u{61c}\u{200e}\u{200f}\u{202a}\u{202e}\u{2066}\u{2069}\u{2028}\u{85}\u{200b}\u{feff}";
    isolated(|| {
        let arena = Arena::new(&format!("שלום{CONTROLS}é"));
        profile::start(EVERY_BLOCK);
        let _kept = arena.scope(<[u8; 4]>::grow);
        let svg = svg();
        assert!(svg.contains(&format!("שלום{}é", CONTROLS.escape_default())));
        assert!(!svg.contains(|c| CONTROLS.contains(c)));
    });
}

#[test]
fn an_empty_profile_is_a_picture_that_says_so() {
    isolated(|| assert!(svg().starts_with("<svg") && svg().contains("No sampled block is live")));
}

#[test]
fn the_writers_errors_come_back() {
    let profile = profile::snapshot();
    for result in [profile.write_flamegraph(&mut [0; 8][..]), profile.write_pprof(&mut [0; 8][..])] {
        assert_eq!(result.unwrap_err().kind(), io::ErrorKind::WriteZero);
    }
}
