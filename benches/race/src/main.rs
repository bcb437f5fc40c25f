//! The driver: builds the binaries, races them and prints the tables.

mod allocator;
mod binary;
mod chart;
mod docs;
mod goal;
mod groups;
mod machine;
mod markdown;
mod options;
mod profile;
mod race;
mod row;
mod stats;
mod tables;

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
    let build = |&profile| {
        let rows = options.groups_in(profile).flat_map(|group| &group.rows);
        binary::build(profile, rows.flat_map(|row| row.runs(&options.allocators)).map(|run| run.binary))
    };
    let directories: Vec<_> = options.profiles.iter().map(build).collect::<Result<_>>()?;

    let mut sections = vec![machine::describe()];
    println!("{}", sections[0]);
    let mut charted = Vec::new();
    for (&profile, directory) in options.profiles.iter().zip(&directories) {
        for group in options.groups_in(profile) {
            let outcomes = race::run(directory, &group.rows, &options.allocators, group.rounds)?;
            println!("{}", tables::render(group, profile, &options.allocators, &outcomes));
            if options.write {
                sections.push(tables::page::section(group, profile, &outcomes));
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
    let mut names = vec!["hardware".to_owned()];
    for &profile in &options.profiles {
        names.extend(options.groups_in(profile).map(|group| format!("{}-{}", group.name, profile.name())));
    }
    names
}
