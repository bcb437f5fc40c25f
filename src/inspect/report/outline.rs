//! Folding the tree of arenas into few enough lines to read.

use std::collections::{HashMap, VecDeque};

use super::ArenaReport;
use crate::engine::tree::Stats;

const MOST_LINES: usize = 400;
const MOST_SIBLINGS: usize = 100;
const MOST_DEPTH: usize = 24;

/// The arenas that have one name, and whose parents share a line.
#[derive(Default)]
pub(crate) struct Line<'a> {
    pub name: &'a str,
    pub depth: usize,
    pub count: usize,
    /// Summed, but for the peak, which is the highest.
    pub stats: Stats,
    pub total_bytes: usize,
    /// The highest of each limit.
    pub limit: Option<usize>,
    pub hard_limit: Option<usize>,
    pub shared_limit: Option<usize>,
    pub exceeded: usize,
    /// Of the arena that is nearest to a limit: what it holds with its descendants, and that limit.
    pub fullest: Option<(usize, usize)>,
    /// The arenas of this line and all their descendants.
    subtree_count: usize,
    children: Vec<usize>,
    /// How many of `children` are printed.
    shown: usize,
}

pub(crate) enum Row<'a> {
    Line(&'a Line<'a>),
    /// Arenas that are only counted.
    Rest {
        depth: usize,
        count: usize,
        total_bytes: usize,
    },
}

pub(crate) struct Outline<'a>(Vec<Line<'a>>);

impl<'a> Outline<'a> {
    pub fn new(arenas: &'a [ArenaReport]) -> Outline<'a> {
        let mut lines: Vec<Line> = Vec::new();
        let mut by_place = HashMap::new();
        let mut line_of: Vec<usize> = Vec::with_capacity(arenas.len());
        for arena in arenas {
            let parent = arena.parent.and_then(|parent| line_of.get(parent).copied());
            let index = *by_place.entry((parent, arena.name.as_str())).or_insert_with(|| {
                let index = lines.len();
                parent.into_iter().for_each(|parent| lines[parent].children.push(index));
                let depth = parent.map_or(0, |parent| lines[parent].depth + 1);
                lines.push(Line { name: &arena.name, depth, ..Line::default() });
                index
            });
            line_of.push(index);
            let line = &mut lines[index];
            line.count += 1;
            line.stats = line.stats.including(arena.stats);
            line.total_bytes = line.total_bytes.saturating_add(arena.total_stats.live_bytes);
            line.limit = line.limit.max(arena.limit);
            line.hard_limit = line.hard_limit.max(arena.hard_limit);
            line.shared_limit = line.shared_limit.max(arena.shared_limit);
            let limit = [arena.limit, arena.shared_limit, arena.hard_limit].into_iter().flatten().min();
            let fills = limit.map(|limit| (arena.total_stats.live_bytes, limit)).into_iter().chain(line.fullest);
            line.fullest = fills.max_by(|&a, &b| share(a).total_cmp(&share(b)));
            line.exceeded += usize::from(arena.limit_exceeded);
        }
        for index in (0..lines.len()).rev() {
            let mut children = core::mem::take(&mut lines[index].children);
            children.sort_by_key(|&child| core::cmp::Reverse(lines[child].total_bytes));
            let below: usize = children.iter().map(|&child| lines[child].subtree_count).sum();
            lines[index].subtree_count = lines[index].count + below;
            lines[index].children = children;
        }
        choose(&mut lines);
        Outline(lines)
    }

    /// What to print, in order.
    pub fn rows(&'a self) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        let mut pending: Vec<Row> = self.0.first().map(Row::Line).into_iter().collect();
        while let Some(row) = pending.pop() {
            if let Row::Line(line) = row {
                let (shown, hidden) = line.children.split_at(line.shown);
                let hidden = hidden.iter().map(|&child| &self.0[child]);
                let count = hidden.clone().map(|child| child.subtree_count).sum();
                if count > 0 {
                    let total_bytes = hidden.fold(0, |sum: usize, child| sum.saturating_add(child.total_bytes));
                    pending.push(Row::Rest { depth: line.depth + 1, count, total_bytes });
                }
                pending.extend(shown.iter().rev().map(|&child| Row::Line(&self.0[child])));
            }
            rows.push(row);
        }
        rows
    }
}

pub(crate) fn share((bytes, limit): (usize, usize)) -> f64 {
    bytes as f64 / limit.max(1) as f64
}

/// Spends the lines that may be printed level by level, on the children that hold the most.
fn choose(lines: &mut [Line]) {
    let mut left = MOST_LINES;
    let mut queue: VecDeque<usize> = (0..lines.len().min(1)).collect();
    while let Some(line) = queue.pop_front().map(|index| &mut lines[index]) {
        if line.depth < MOST_DEPTH {
            line.shown = line.children.len().min(MOST_SIBLINGS).min(left);
            left -= line.shown;
            queue.extend(&line.children[..line.shown]);
        }
    }
}
