//! The body of a report: the stacks with the most bytes, in a bounded length.

use core::cmp::Reverse;
use core::fmt;
use std::collections::{BTreeMap, BTreeSet};

use super::headroom::with_deep_stack;
use super::quietly;
use super::tally::{Holding, MOST_NAMED, Sum};
use super::text::{without_start_up, write_frames};
use crate::base::units::Count;
use crate::inspect::stack::{Frame, StackId, Symboliser};

/// How many stacks are kept and symbolised. Several may make one site.
const MOST_STACKS: usize = 1024;
const MOST_SITES: usize = 20;
const MOST_FRAMES: usize = 40;

/// A stack, with the sum of its blocks and the names of their arenas.
type Site<'a> = (Vec<Frame>, (Sum, BTreeSet<&'a str>));

#[derive(Clone)]
pub(super) struct Sites {
    largest: Vec<Holding>,
    rest: Sum,
}

impl Sites {
    pub fn new(mut largest: Vec<Holding>) -> Sites {
        let mut rest = Sum::ZERO;
        if largest.len() > MOST_STACKS {
            with_deep_stack(|| _ = largest.select_nth_unstable_by_key(MOST_STACKS, |holding| rank(holding.sum)));
            rest = largest.drain(MOST_STACKS..).map(|holding| holding.sum).fold(rest, Sum::plus);
            quietly(|| largest.shrink_to_fit());
        }
        Sites { largest, rest }
    }

    pub fn sum(&self) -> Sum {
        self.largest.iter().map(|holding| holding.sum).fold(self.rest, Sum::plus)
    }

    /// Stacks that differ only inside std and the allocator, or in their recursion, make one site.
    fn symbolise(&self) -> Vec<Site<'_>> {
        let (mut symboliser, mut sites) = (None, BTreeMap::new());
        for holding in &self.largest {
            let frames = match holding.stack {
                StackId::NONE => Vec::new(),
                stack => fold(&symboliser.get_or_insert_with(Symboliser::new).frames(stack)),
            };
            let (sum, arenas) = sites.entry(frames).or_insert((Sum::ZERO, BTreeSet::new()));
            *sum = sum.plus(holding.sum);
            arenas.extend(holding.arenas.iter().flatten().map(|name| name.as_str()));
        }
        symboliser.into_iter().for_each(Symboliser::finish);
        let mut sites = Vec::from_iter(sites);
        sites.sort_by_key(|&(_, (sum, _))| rank(sum));
        sites
    }
}

fn rank(sum: Sum) -> impl Ord {
    (Reverse(sum.bytes), sum.first)
}

/// The innermost frames, each only once.
fn fold(frames: &[Frame]) -> Vec<Frame> {
    let mut seen = BTreeSet::new();
    without_start_up(frames).iter().filter(|&frame| seen.insert(frame)).take(MOST_FRAMES).cloned().collect()
}

impl fmt::Display for Sites {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sites = with_deep_stack(|| self.symbolise());
        for (frames, (sum, arenas)) in sites.iter().take(MOST_SITES) {
            write!(f, "\n  {sum} of arena{}", if arenas.len() == 1 { "" } else { "s" })?;
            for (index, name) in arenas.iter().take(MOST_NAMED).enumerate() {
                write!(f, "{} {name:?}", if index == 0 { "" } else { "," })?;
            }
            if arenas.len() > MOST_NAMED {
                write!(f, " and others")?;
            }
            if sum.roots < sum.blocks {
                write!(f, ", held by {} root{}", Count(sum.roots), if sum.roots == 1 { "" } else { "s" })?;
            }
            let place = if frames.is_empty() { "with no stack recorded" } else { "at:" };
            writeln!(f, ", first #{}, allocated {place}", sum.first)?;
            write_frames(f, frames)?;
        }
        let rest = sites.iter().skip(MOST_SITES).map(|&(_, (sum, _))| sum).fold(self.rest, Sum::plus);
        if rest.blocks > 0 { writeln!(f, "\n  and {rest} from other stacks") } else { Ok(()) }
    }
}
