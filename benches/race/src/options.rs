//! The driver's command line.

use crate::Result;
use crate::allocator::Allocator;
use crate::profile::Profile;
use workloads::{GROUPS, Group, Row};

pub const USAGE: &str = "\
Races Grove against other allocators and prints Markdown tables.

Usage: cargo run --release --manifest-path benches/race/Cargo.toml -- [OPTIONS]

  --rows A,B        rows or groups to run (default: all)
  --allocators A,B  any of glibc, mimalloc, jemalloc, snmalloc, grove (default: all)
  --rounds N        runs of each, of which the median counts (default: 7)
  --profile P       release, lto or both (default: both)
  --write           also update docs/benchmarks.md; needs whole groups and all allocators
  --list            list the groups and rows
  --help            print this
";

pub enum Action {
    Help,
    List,
    Race(Options),
}

/// The chosen rows, by group. No group is empty.
type Selection = Vec<(&'static Group, Vec<&'static Row>)>;

pub struct Options {
    pub groups: Selection,
    pub allocators: Vec<Allocator>,
    pub rounds: usize,
    pub profiles: Vec<Profile>,
    pub write: bool,
}

pub fn parse(mut args: impl Iterator<Item = String>) -> Result<Action> {
    let mut options = Options {
        groups: select(|_, _| true),
        allocators: Allocator::ALL.to_vec(),
        rounds: 7,
        profiles: Profile::ALL.to_vec(),
        write: false,
    };
    while let Some(arg) = args.next() {
        let (flag, attached) = match arg.split_once('=') {
            Some((flag, value)) => (flag, Some(value.to_owned())),
            None => (arg.as_str(), None),
        };
        let value = || attached.or_else(|| args.next()).ok_or(format!("{flag} needs a value"));
        match flag {
            "--rows" => options.groups = rows(&value()?)?,
            "--allocators" => options.allocators = allocators(&value()?)?,
            "--rounds" => options.rounds = rounds(&value()?)?,
            "--profile" => options.profiles = profiles(&value()?)?,
            _ if arg == "--write" => options.write = true,
            _ if arg == "--list" => return Ok(Action::List),
            _ if arg == "--help" || arg == "-h" => return Ok(Action::Help),
            _ => return Err(format!("unknown argument `{arg}`; try --help")),
        }
    }
    let whole_groups = options.groups.iter().all(|(group, rows)| rows.len() == group.rows.len());
    if options.write && !(whole_groups && options.allocators == Allocator::ALL) {
        return Err("--write replaces whole tables, so it needs whole groups and all allocators".into());
    }
    Ok(Action::Race(options))
}

fn select(chosen: impl Fn(&Group, &Row) -> bool) -> Selection {
    GROUPS
        .iter()
        .map(|group| (group, Vec::from_iter(group.rows.iter().filter(|row| chosen(group, row)))))
        .filter(|(_, rows)| !rows.is_empty())
        .collect()
}

fn rows(list: &str) -> Result<Selection> {
    let groups = GROUPS.iter().map(|group| group.name);
    let known: Vec<_> = groups.chain(workloads::rows().map(|row| row.name)).collect();
    let names = split(list, "row or group", &known)?;
    Ok(select(|group, row| names.contains(&group.name) || names.contains(&row.name)))
}

fn allocators(list: &str) -> Result<Vec<Allocator>> {
    let names = split(list, "allocator", &Allocator::ALL.map(Allocator::name))?;
    let chosen = |allocator: &Allocator| names.contains(&allocator.name());
    Ok(Allocator::ALL.into_iter().filter(chosen).collect())
}

fn rounds(text: &str) -> Result<usize> {
    let rounds = text.parse().ok().filter(|&rounds| rounds > 0);
    rounds.ok_or(format!("--rounds takes a whole number above 0, not `{text}`"))
}

fn profiles(name: &str) -> Result<Vec<Profile>> {
    match Profile::ALL.into_iter().find(|profile| profile.name() == name) {
        Some(profile) => Ok(vec![profile]),
        None if name == "both" => Ok(Profile::ALL.to_vec()),
        None => Err(format!("--profile takes release, lto or both, not `{name}`")),
    }
}

/// Splits a list at its commas, and refuses any name that is not `known`.
fn split<'a>(list: &'a str, kind: &str, known: &[&str]) -> Result<Vec<&'a str>> {
    let names: Vec<_> = list.split(',').map(str::trim).collect();
    match names.iter().find(|name| !known.contains(name)) {
        Some(name) => Err(format!("unknown {kind} `{name}`; choose from {}", known.join(", "))),
        None => Ok(names),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse_line(line: &str) -> Result<Action> {
        parse(line.split(' ').map(str::to_owned))
    }

    #[test]
    fn rows_and_groups_can_be_mixed() {
        let Ok(Action::Race(options)) = parse_line("--rows programs,pairs --rounds=3") else {
            panic!("refused");
        };
        let counts: Vec<_> = options.groups.iter().map(|(_, rows)| rows.len()).collect();
        assert_eq!(counts, [1, GROUPS[1].rows.len()]);
        assert_eq!(options.rounds, 3);
    }

    #[test]
    fn an_error_names_the_bad_argument() {
        for (line, culprit) in [
            ("--rows pears", "`pears`"),
            ("--allocators grove,hoard", "`hoard`"),
            ("--rounds 0", "`0`"),
            ("--rounds", "--rounds"),
            ("--profile debug", "`debug`"),
            ("--write=no", "`--write=no`"),
            ("--write --rows pairs", "--write"),
        ] {
            let error = parse_line(line).err().expect(line);
            assert!(error.contains(culprit), "{line}: {error}");
        }
    }
}
