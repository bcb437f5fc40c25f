//! How much longer the same operations take at ten times the scale.

use crate::allocator::Allocator;
use crate::goal::Figure;
use crate::race::Outcome;

pub fn lines(allocators: &[Allocator], outcomes: &[Outcome]) -> Vec<Vec<String>> {
    let names = allocators.iter().map(|allocator| allocator.name());
    let mut lines = vec![["row"].into_iter().chain(names).map(str::to_owned).collect()];
    let mut add = |name: &str, figures: &[f64], digits: usize| {
        lines.push([name.to_owned()].into_iter().chain(figures.iter().map(|x| format!("{x:.digits$}"))).collect());
    };
    for outcome in outcomes {
        let (name, times) = (&outcome.row.name, outcome.medians(Figure::TIME));
        add(&format!("{name}, time in ms"), &times, 1);
        let Some(subject) = name.strip_suffix("-10x") else { continue };
        let Some(small) = outcomes.iter().find(|small| small.row.name == format!("{subject}-1x")) else { continue };
        let growth = times.iter().zip(small.medians(Figure::TIME)).map(|(large, small)| large / small);
        add(&format!("{subject}, growth"), &Vec::from_iter(growth), 2);
    }
    lines
}
