//! Turning a group's readings into tables.

mod contention;
mod growth;
mod noise;
pub mod page;
mod pages;
mod standings;
mod targets;

use crate::groups::Group;
use crate::markdown;
use crate::profile::Profile;
use crate::race::Outcome;

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// Time and peak RSS under each allocator, with Grove's ratios to its peers.
    Standings,
    /// Each row's own figure under each allocator, with Grove's target.
    Targets,
    /// Time and memory under each allocator, with targets that follow Grove's peers.
    Pages,
    /// A subject, a baseline, their ratio and its target.
    Ratios(page::Summary),
    /// Time under each allocator at two scales, and their ratio.
    Growth,
    /// Grove's use of its locks and of shared cache lines.
    Contention,
}

/// The tables for the terminal, which have every figure and the targets.
pub fn render(group: &Group, profile: Profile, outcomes: &[Outcome]) -> String {
    let title = format!("{}, {} (rounds: {})", group.title, profile.title(), group.rounds);
    let allocators = &group.allocators;
    let tables = match group.layout {
        Layout::Standings => standings::render(&title, allocators, outcomes),
        Layout::Targets => format!("**{title}**\n\n{}", targets::by_allocator(allocators, outcomes)),
        Layout::Pages => format!("**{title}**\n\n{}", pages::render(allocators, outcomes)),
        Layout::Ratios(_) => format!("**{title}**\n\n{}", targets::ratios(outcomes)),
        Layout::Growth => format!("**{title}**\n\n{}", markdown::table(&growth::lines(allocators, outcomes))),
        Layout::Contention => format!("**{title}**\n\n{}", contention::render(outcomes)),
    };
    match noise::describe(group.layout, outcomes) {
        Some(noise) => format!("{tables}\nGrove against itself: {noise}.\n"),
        None => tables,
    }
}
