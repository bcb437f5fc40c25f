//! Running the binaries, interleaved, and checking that they agree.

use crate::Result;
use crate::goal::Figure;
use crate::groups::Group;
use crate::huge_pages::Environment;
use crate::row::{Row, Run};
use std::path::Path;
use std::process::{Command, Stdio};
use workloads::Reading;

/// What a row measured.
pub struct Outcome<'a> {
    pub row: &'a Row,
    /// By entrant, then by round.
    pub readings: Vec<Vec<Reading>>,
    /// The index of Grove among the entrants, and the readings of a second entry of the same command.
    pub twin: Option<(usize, Vec<Reading>)>,
}

impl Outcome<'_> {
    /// One for each entrant.
    pub fn medians(&self, figure: Figure) -> Vec<f64> {
        self.readings.iter().map(|runs| figure.median(runs)).collect()
    }
}

/// Races the binaries in `directory`.
///
/// A round runs every row once, so that a spell of noise spoils one run of several rows and not
/// every run of one. Each round starts each row with its next entrant.
pub fn run<'a>(directory: &Path, environment: &Environment, group: &'a Group) -> Result<Vec<Outcome<'a>>> {
    let Group { rows, allocators, rounds, .. } = group;
    let mut outcomes = Vec::from_iter(rows.iter().map(|row| Outcome { row, readings: Vec::new(), twin: None }));
    for round in 0..*rounds {
        eprint!("round {}/{rounds}:", round + 1);
        let result = outcomes.iter_mut().try_for_each(|Outcome { row, readings, .. }| {
            eprint!(" {}", row.name);
            let mut runs = row.runs(allocators);
            runs.extend(row.subject(allocators).map(|column| runs[column].clone()));
            readings.resize(runs.len(), Vec::new());
            for turn in 0..runs.len() {
                let column = (round + turn) % runs.len();
                readings[column].push(run_once(directory, environment, &runs[column])?);
            }
            check_agreement(&runs, readings)
        });
        eprintln!();
        result?;
    }
    for Outcome { row, readings, twin } in &mut outcomes {
        *twin = row.subject(allocators).and_then(|column| Some((column, readings.pop()?)));
    }
    Ok(outcomes)
}

fn run_once(directory: &Path, environment: &Environment, run: &Run) -> Result<Reading> {
    let command = format!("`{}/{run}`", directory.display());
    let output = Command::new(directory.join(run.binary.name()))
        .args(&run.args)
        .envs(environment.iter().cloned())
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run {command}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command} failed with {}", output.status));
    }
    let line = String::from_utf8_lossy(&output.stdout);
    Reading::parse(&line).ok_or_else(|| format!("{command} printed {line:?}, not a reading"))
}

/// Compares every reading of a row so far with the first entrant's first.
fn check_agreement(runs: &[Run], readings: &[Vec<Reading>]) -> Result<()> {
    let (first, expected) = (&runs[0], readings[0][0].checksum);
    for (run, readings) in runs.iter().zip(readings) {
        if let Some(stray) = readings.iter().map(|reading| reading.checksum).find(|&sum| sum != expected) {
            return Err(format!("checksums disagree: `{first}` gave {expected:016x} and `{run}` gave {stray:016x}"));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::allocator::Allocator;
    use crate::binary::Binary;

    #[test]
    fn a_stray_checksum_names_its_run() {
        let sum = |checksum| Reading { checksum, ..Reading::default() };
        let runs = [Allocator::Glibc, Allocator::Grove].map(|allocator| Run::new(Binary::of(allocator), &["row"]));
        let check = |last| check_agreement(&runs, &[vec![sum(1); 2], vec![sum(1), sum(last)]]);
        assert_eq!(check(1), Ok(()));
        assert!(check(2).unwrap_err().contains("`grove row` gave 0000000000000002"));
    }
}
