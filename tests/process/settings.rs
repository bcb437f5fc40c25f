//! The `GROVE_*` variables, and the setters that override them.

use std::ffi::OsStr;
use std::process;
use std::time::Duration;

use grove_alloc::settings;

use crate::common::{child_command, is_child, on_another_thread};

const DELAY: &str = "GROVE_PURGE_DELAY";
const HELPER: &str = "GROVE_HELPER_THREAD";
const HUGE_PAGES: &str = "GROVE_HUGE_PAGES";

/// The purge delay in milliseconds, the helper thread and huge pages.
type Values = (Option<u128>, bool, bool);

const DEFAULTS: Values = (Some(1000), true, true);

fn values() -> Values {
    (settings::purge_delay().map(|delay| delay.as_millis()), settings::helper_thread(), settings::huge_pages())
}

/// Asserts what a child with just these variables ends up with, and gives its other lines on stderr.
#[track_caller]
fn warnings_under<V: AsRef<OsStr>>(variables: &[(&str, V)], expected: Values) -> Vec<String> {
    if is_child() {
        // A second thread must not make the warnings come twice.
        eprintln!("{:?}", on_another_thread(values));
        process::exit(0);
    }
    let variables: Vec<_> = variables.iter().map(|(name, value)| (name, value.as_ref())).collect();
    let mut command = child_command();
    command.env_remove(DELAY).env_remove(HELPER).env_remove(HUGE_PAGES).envs(variables.clone());
    let stderr = String::from_utf8(command.output().unwrap().stderr).unwrap();
    let mut lines: Vec<_> = stderr.lines().map(String::from).collect();
    assert_eq!(lines.pop(), Some(format!("{expected:?}")), "with {variables:?}:\n{stderr}");
    lines
}

#[track_caller]
fn assert_read_as(variables: &[(&str, &str)], expected: Values) {
    assert_eq!(warnings_under(variables, expected), [""; 0]);
}

#[test]
fn unset_and_blank_variables_give_the_defaults_in_silence() {
    assert_read_as(&[], DEFAULTS);
    assert_read_as(&[(DELAY, ""), (HELPER, " "), (HUGE_PAGES, "\t")], DEFAULTS);
}

#[test]
fn switches_are_read_as_people_type_them() {
    for (on, off) in [("on", "off"), ("ON", "OFF"), ("true", "False"), ("1", "0"), ("Yes", "no"), (" on ", "\toff\r")] {
        assert_read_as(&[(HELPER, on), (HUGE_PAGES, off)], (DEFAULTS.0, true, false));
        assert_read_as(&[(HELPER, off), (HUGE_PAGES, on)], (DEFAULTS.0, false, true));
    }
}

#[test]
fn huge_pages_take_the_words_of_the_kernel_and_of_jemalloc() {
    for (word, on) in [("always", true), ("madvise", true), ("default", true), ("Never", false)] {
        assert_read_as(&[(HUGE_PAGES, word)], (DEFAULTS.0, true, on));
    }
}

#[test]
fn delays_are_read_as_people_type_them() {
    let times = [
        ("500ms", 500),
        ("2 s", 2000),
        (" 1.5S ", 1500),
        ("3 minutes", 180_000),
        ("1h", 3_600_000),
        ("1d", 86_400_000),
        ("0", 0),
    ];
    for (text, millis) in times {
        assert_read_as(&[(DELAY, text)], (Some(millis), true, true));
    }
    for text in ["never", " OFF", "none", "-1"] {
        assert_read_as(&[(DELAY, text)], (None, true, true));
    }
}

#[test]
fn a_bad_value_gives_one_line_that_names_the_variable_and_what_it_accepts() {
    let long = "x".repeat(5000);
    let cases = [
        (DELAY, "500", "500ms"),
        (DELAY, "-1s", "never"),
        (DELAY, "1s\n2s", "500ms"),
        (HELPER, "maybe", "on, true"),
        (HUGE_PAGES, &long, "off, false"),
    ];
    for (name, value, accepted) in cases {
        let lines = warnings_under(&[(name, value)], DEFAULTS);
        let [line] = &lines[..] else { panic!("{name}={value:?} gave {lines:?}") };
        assert!(line.starts_with(&format!("grove: {name}=\"{}", &value[..2])), "{line}");
        assert!(line.contains(accepted) && line.len() < 300, "{line}");
    }
}

#[test]
fn a_bad_value_leaves_the_other_variables_in_force() {
    let lines = warnings_under(&[(DELAY, "soon"), (HELPER, "off"), (HUGE_PAGES, "2")], (DEFAULTS.0, false, true));
    assert_eq!(lines.len(), 2, "{lines:?}");
}

#[cfg(unix)]
#[test]
fn a_value_that_is_not_text_is_shown_escaped() {
    use std::os::unix::ffi::OsStrExt;
    let lines = warnings_under(&[(HELPER, OsStr::from_bytes(b"o\xff"))], DEFAULTS);
    assert!(matches!(&lines[..], [line] if line.contains(r"o\xff")), "{lines:?}");
}

#[test]
fn setters_override_the_variables() {
    if is_child() {
        settings::set_purge_delay(Some(Duration::from_micros(7900)));
        settings::set_helper_thread(true);
        settings::set_huge_pages(false);
    }
    assert_read_as(&[(DELAY, "never"), (HELPER, "off"), (HUGE_PAGES, "on")], (Some(7), true, false));
}

#[test]
fn a_delay_too_long_to_store_is_cut_to_49_days() {
    if is_child() {
        settings::set_purge_delay(Some(Duration::MAX));
    }
    assert_read_as(&[], (Some(u128::from(u32::MAX) - 1), true, true));
}
