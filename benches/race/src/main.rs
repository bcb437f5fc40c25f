//! The driver: builds one binary per allocator, races them and prints the tables.

mod allocator;
mod docs;
mod machine;
mod markdown;
mod options;
mod profile;
mod race;
mod stats;
mod tables;

use options::{Action, Options};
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
    for group in workloads::GROUPS {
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
    let build = |profile: &profile::Profile| profile.build(&options.allocators);
    let directories: Vec<_> = options.profiles.iter().map(build).collect::<Result<_>>()?;

    let mut sections = vec![machine::describe(options.rounds)];
    println!("{}", sections[0]);
    for (&profile, directory) in options.profiles.iter().zip(&directories) {
        for (group, rows) in &options.groups {
            let medians = race::run(directory, rows, &options.allocators, options.rounds)?;
            let section = tables::render(group, profile, &options.allocators, &medians);
            println!("{section}");
            sections.push(section);
        }
    }
    if options.write {
        docs::write(&section_names(options), &sections)?;
    }
    Ok(())
}

/// The names of the sections that [`race`] produces, in its order.
fn section_names(options: &Options) -> Vec<String> {
    let mut names = vec!["hardware".to_owned()];
    for profile in &options.profiles {
        for (group, _) in &options.groups {
            names.push(format!("{}-{}", group.name, profile.name()));
        }
    }
    names
}
