//! Turning a group's readings into tables.

mod contention;
mod growth;
mod standings;
mod targets;

use crate::allocator::Allocator;
use crate::groups::Group;
use crate::profile::Profile;
use crate::race::Outcome;

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// Time and peak RSS under each allocator, with Grove's ratios to its peers.
    Standings,
    /// Each row's own figure under each allocator, with Grove's target.
    Targets,
    /// A subject, a baseline, their ratio and its target.
    Ratios,
    /// Time under each allocator at two scales, and their ratio.
    Growth,
    /// Grove's use of its locks and of shared cache lines.
    Contention,
}

pub fn render(group: &Group, profile: Profile, allocators: &[Allocator], outcomes: &[Outcome]) -> String {
    let title = format!("{}, {} (rounds: {})", group.title, profile.title(), group.rounds);
    match group.layout {
        Layout::Standings => standings::render(&title, allocators, outcomes),
        Layout::Targets => format!("**{title}**\n\n{}", targets::by_allocator(allocators, outcomes)),
        Layout::Ratios => format!("**{title}**\n\n{}", targets::ratios(outcomes)),
        Layout::Growth => format!("**{title}**\n\n{}", growth::render(allocators, outcomes)),
        Layout::Contention => format!("**{title}**\n\n{}", contention::render(outcomes)),
    }
}
