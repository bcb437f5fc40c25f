//! regex on a log file.

use super::digest;
use crate::rng::Rng;
use crate::{Reading, Row};
use regex::Regex;

pub const ROW: Row =
    Row { name: "regex", about: "compile sets of 20 patterns and collect their captures from a log", run };

fn run() -> Reading {
    const SETS: usize = 15;
    let mut rng = Rng::new(1);
    let words: Vec<_> = (0..40).map(|_| rng.word()).collect();
    let log: Vec<_> = (0..300).map(|_| line(&mut rng, &words)).collect();
    let patterns: Vec<_> = (0..SETS * 20).map(|_| pattern(&mut rng, &words)).collect();
    Reading::take(|| patterns.chunks(20).map(|set| search(set, &log)).sum())
}

fn search(patterns: &[String], log: &[String]) -> u64 {
    let compile = |pattern: &String| Regex::new(pattern).expect("the pattern is valid");
    let regexes: Vec<_> = patterns.iter().map(compile).collect();
    let mut found = Vec::new();
    for line in log {
        for captures in regexes.iter().flat_map(|regex| regex.captures_iter(line)) {
            found.extend(captures.iter().flatten().map(|group| group.as_str().to_owned()));
        }
    }
    found.iter().map(|text| digest(text)).sum()
}

fn line(rng: &mut Rng, words: &[String]) -> String {
    let [module, user, host, path, key] = std::array::from_fn(|_| rng.pick(words));
    let level = rng.pick(&["INFO", "WARN", "ERROR"]);
    let (hour, minute, value) = (rng.below(24), rng.below(60), rng.below(5_000));
    format!("{hour:02}:{minute:02} {level} [{module}] {user}@{host}.org GET /{path}/{value} {key}={value}ms")
}

fn pattern(rng: &mut Rng, words: &[String]) -> String {
    let [a, b, c] = std::array::from_fn(|_| rng.pick(words));
    match rng.below(5) {
        0 => format!(r"^(\d{{2}}):(\d{{2}}) (WARN|ERROR) \[({a}|{b})\]"),
        1 => format!(r"(?<user>\w+)@(?<host>{a}|{b}|{c})\.(com|org)"),
        2 => format!(r"(GET|POST) /{a}/([0-9]+)"),
        3 => format!(r"(?i)\b({a}|{b})=(\d+)ms"),
        _ => format!(r"\[([a-z]+)\]\s+{a}@(\S+)"),
    }
}
