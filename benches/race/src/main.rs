//! The driver: builds the binaries, races them and prints the tables.

mod allocator;
mod binary;
mod chart;
mod docs;
mod goal;
mod groups;
mod huge_pages;
mod machine;
mod markdown;
mod options;
mod profile;
mod race;
mod row;
mod stats;
mod tables;

use huge_pages::HugePages;
use options::{Action, Options};
use profile::Profile;
use std::process::ExitCode;

/// Errors are only ever printed, so they are plain messages.
type Result<T> = std::result::Result<T, String>;

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run() -> Result<()> {
    let args = std::env::args_os().skip(1).map(|arg| arg.to_string_lossy().into_owned());
    match options::parse(args)? {
        Action::Help => print!("{}", options::USAGE),
        Action::List => list(),
        Action::Race(options) => race(&options)?,
    }
    Ok(())
}

fn list() {
    for group in groups::all() {
        println!("{}: {}", group.name, group.title);
        for row in group.rows {
            println!("  {:<18} {}", row.name, row.about);
        }
    }
}

fn race(options: &Options) -> Result<()> {
    // Everything that can fail early does so before the minutes of racing.
    if options.write {
        docs::check(&section_names(options))?;
    }
    let environment = options.huge_pages.prepare()?;
    let build = |&profile| {
        let groups = options.groups_in(profile);
        let runs = groups.flat_map(|group| group.rows.iter().flat_map(|row| row.runs(&group.allocators)));
        binary::build(profile, runs.map(|run| run.binary))
    };
    let directories: Vec<_> = options.profiles.iter().map(build).collect::<Result<_>>()?;

    let mut sections = vec![machine::describe()];
    println!("{}", sections[0]);
    if options.huge_pages != HugePages::Machine {
        println!("These runs have transparent huge pages `{}`.\n", options.huge_pages.name());
    }
    let mut charted = Vec::new();
    for (&profile, directory) in options.profiles.iter().zip(&directories) {
        for group in options.groups_in(profile) {
            let outcomes = race::run(directory, &environment, group)?;
            println!("{}", tables::render(group, profile, &outcomes));
            if options.write {
                let section = match (profile, options.huge_pages) {
                    (Profile::Release, HugePages::Machine) => tables::page::section,
                    _ => tables::page::means,
                };
                sections.push(section(group, &outcomes));
            }
            if profile == Profile::Release && chart::GROUPS.contains(&group.name) {
                charted.push(outcomes);
            }
        }
    }
    if options.write {
        docs::write(&section_names(options), &sections)?;
        if charted.len() == chart::GROUPS.len() {
            docs::write_chart(&chart::draw(&Vec::from_iter(charted.into_iter().flatten())))?;
        }
    }
    Ok(())
}

/// The names of the sections that [`race`] produces, in its order.
fn section_names(options: &Options) -> Vec<String> {
    let policy = match options.huge_pages {
        HugePages::Machine => String::new(),
        other => format!("-{}", other.name()),
    };
    let mut names = vec!["hardware".to_owned()];
    for &profile in &options.profiles {
        names.extend(options.groups_in(profile).map(|group| format!("{}-{}{policy}", group.name, profile.name())));
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_page_has_a_place_for_every_table() {
        for line in ["--write", "--rows=apps,pages --huge-pages=never", "--rows=apps,pages --huge-pages=always"] {
            let Ok(Action::Race(options)) = options::parse(line.split(' ').map(str::to_owned)) else {
                panic!("`{line}` is refused");
            };
            assert_eq!(docs::check(&section_names(&options)), Ok(()));
        }
    }
}
