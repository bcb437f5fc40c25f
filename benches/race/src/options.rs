//! The driver's command line.

use crate::Result;
use crate::allocator::Allocator;
use crate::groups::{self, Group};
use crate::huge_pages::HugePages;
use crate::profile::Profile;

pub const USAGE: &str = "\
Races Grove against other allocators and prints Markdown tables.

Usage: cargo run --release --manifest-path benches/race/Cargo.toml -- [OPTIONS]

  --rows A,B        rows or groups to run (default: all)
  --allocators A,B  any of glibc, mimalloc, jemalloc, snmalloc, grove and, for memory, jemalloc-bg (default: all);
                    a row with a fixed subject and baseline runs both regardless
  --rounds N        runs of each, of which the median counts (default: 7, and 3 for memory and pages)
  --profile P       release, lto or both (default: both); only bound and programs run in lto
  --huge-pages H    machine, never or always (default: machine); it changes no setting of the machine
  --write           also update docs/benchmarks.md and its chart; needs whole groups and all allocators;
                    with never or always, the page has room for apps and pages
  --list            list the groups and rows
  --help            print this
";

pub enum Action {
    Help,
    List,
    Race(Options),
}

pub struct Options {
    /// The chosen groups, with only their chosen rows and allocators. None is empty.
    pub groups: Vec<Group>,
    pub profiles: Vec<Profile>,
    pub huge_pages: HugePages,
    pub write: bool,
}

impl Options {
    pub fn groups_in(&self, profile: Profile) -> impl Iterator<Item = &Group> {
        self.groups.iter().filter(move |group| group.profiles.contains(&profile))
    }
}

pub fn parse(mut args: impl Iterator<Item = String>) -> Result<Action> {
    let mut options = Options {
        groups: groups::all(),
        profiles: Profile::ALL.to_vec(),
        huge_pages: HugePages::Machine,
        write: false,
    };
    let mut chosen_allocators = Allocator::ALL.to_vec();
    let mut chosen_rounds = None;
    while let Some(arg) = args.next() {
        let (flag, attached) = match arg.split_once('=') {
            Some((flag, value)) => (flag, Some(value.to_owned())),
            None => (arg.as_str(), None),
        };
        let value = || attached.or_else(|| args.next()).ok_or(format!("{flag} needs a value"));
        match flag {
            "--rows" => options.groups = select(&value()?)?,
            "--allocators" => chosen_allocators = allocators(&value()?)?,
            "--rounds" => chosen_rounds = Some(rounds(&value()?)?),
            "--profile" => options.profiles = profiles(&value()?)?,
            "--huge-pages" => options.huge_pages = HugePages::parse(&value()?)?,
            _ if arg == "--write" => options.write = true,
            _ if arg == "--list" => return Ok(Action::List),
            _ if arg == "--help" || arg == "-h" => return Ok(Action::Help),
            _ => return Err(format!("unknown argument `{arg}`; try --help")),
        }
    }
    for group in &mut options.groups {
        group.rounds = chosen_rounds.unwrap_or(group.rounds);
        group.allocators.retain(|allocator| chosen_allocators.contains(allocator));
        if let Some(row) = group.rows.iter().find(|row| row.runs(&group.allocators).is_empty()) {
            return Err(format!("none of these --allocators runs the row `{}`", row.name));
        }
    }
    if options.profiles.iter().all(|&profile| options.groups_in(profile).next().is_none()) {
        return Err("none of these rows runs in that --profile".into());
    }
    if options.write && !(options.groups.iter().all(is_whole) && chosen_allocators == Allocator::ALL) {
        return Err("--write replaces whole tables, so it needs whole groups and all allocators".into());
    }
    Ok(Action::Race(options))
}

fn is_whole(group: &Group) -> bool {
    groups::all().iter().any(|whole| whole.name == group.name && whole.rows.len() == group.rows.len())
}

fn select(list: &str) -> Result<Vec<Group>> {
    let mut groups = groups::all();
    let names = split(list, "row or group", &groups::names(&groups))?;
    for group in groups.iter_mut().filter(|group| !names.contains(&group.name)) {
        group.rows.retain(|row| names.contains(&&*row.name));
    }
    groups.retain(|group| !group.rows.is_empty());
    Ok(groups)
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
        let counts: Vec<_> = options.groups.iter().map(|group| group.rows.len()).collect();
        assert_eq!(counts, [1, workloads::programs::ROWS.len()]);
        assert!(options.groups.iter().all(|group| group.rounds == 3));
    }

    #[test]
    fn jemalloc_with_background_threads_runs_only_the_memory_rows() {
        let Ok(Action::Race(options)) = parse_line("--rows pairs,burst --allocators grove,jemalloc-bg") else {
            panic!("refused");
        };
        assert_eq!(options.groups[0].allocators, [Allocator::Grove]);
        assert_eq!(options.groups[1].allocators, [Allocator::JemallocBg, Allocator::Grove]);
    }

    #[test]
    fn an_error_names_the_bad_argument() {
        for (line, culprit) in [
            ("--rows pears", "`pears`"),
            ("--allocators grove,hoard", "`hoard`"),
            ("--rounds 0", "`0`"),
            ("--rounds", "--rounds"),
            ("--profile debug", "`debug`"),
            ("--rows memory --profile lto", "--profile"),
            ("--huge-pages sometimes", "`sometimes`"),
            ("--rows burst,pairs --allocators jemalloc-bg", "`pairs`"),
            ("--write=no", "`--write=no`"),
            ("--write --rows pairs", "--write"),
        ] {
            let error = parse_line(line).err().expect(line);
            assert!(error.contains(culprit), "{line}: {error}");
        }
    }
}
