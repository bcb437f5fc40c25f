//! Running the binaries, interleaved, and checking that they agree.

use crate::Result;
use crate::allocator::Allocator;
use crate::stats::median;
use std::path::Path;
use std::process::{Command, Stdio};
use workloads::{Reading, Row};

/// The median figures of one row, each with one entry per allocator.
pub struct Medians {
    pub row: &'static str,
    pub millis: Vec<f64>,
    pub peak_mib: Vec<f64>,
}

/// Races the binaries in `directory`.
///
/// A round runs every row once, so that a spell of noise spoils one run of several rows and not
/// every run of one. Each round starts each row with the next allocator.
pub fn run(directory: &Path, rows: &[&'static Row], allocators: &[Allocator], rounds: usize) -> Result<Vec<Medians>> {
    let mut readings = vec![vec![Vec::new(); allocators.len()]; rows.len()];
    for round in 0..rounds {
        eprint!("round {}/{rounds}:", round + 1);
        let outcome = rows.iter().zip(&mut readings).try_for_each(|(row, readings)| {
            eprint!(" {}", row.name);
            for turn in 0..allocators.len() {
                let column = (round + turn) % allocators.len();
                readings[column].push(run_once(directory, allocators[column], row)?);
            }
            check_agreement(row.name, allocators, readings)
        });
        eprintln!();
        outcome?;
    }
    Ok(rows.iter().zip(&readings).map(|(row, readings)| medians(row, readings)).collect())
}

fn run_once(directory: &Path, allocator: Allocator, row: &Row) -> Result<Reading> {
    let binary = directory.join(allocator.name());
    let command = format!("`{} {}`", binary.display(), row.name);
    let output = Command::new(binary)
        .arg(row.name)
        .stderr(Stdio::inherit())
        .output()
        .map_err(|error| format!("cannot run {command}: {error}"))?;
    if !output.status.success() {
        return Err(format!("{command} failed with {}", output.status));
    }
    let line = String::from_utf8_lossy(&output.stdout);
    Reading::parse(&line).ok_or_else(|| format!("{command} printed {line:?}, not a reading"))
}

/// Compares every run of a row so far with the first allocator's first.
fn check_agreement(row: &str, allocators: &[Allocator], readings: &[Vec<Reading>]) -> Result<()> {
    let expected = readings[0][0].checksum;
    for (allocator, runs) in allocators.iter().zip(readings) {
        if let Some(run) = runs.iter().find(|run| run.checksum != expected) {
            return Err(format!(
                "checksums of `{row}` disagree: {} gave {expected:016x} and {} gave {:016x}",
                allocators[0].name(),
                allocator.name(),
                run.checksum,
            ));
        }
    }
    Ok(())
}

fn medians(row: &Row, readings: &[Vec<Reading>]) -> Medians {
    let each = |figure: fn(&Reading) -> f64| readings.iter().map(|runs| median(runs.iter().map(figure))).collect();
    Medians { row: row.name, millis: each(|run| run.seconds * 1e3), peak_mib: each(|run| run.peak_kib as f64 / 1024.0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stray_checksum_names_its_allocator() {
        let run = |checksum| Reading { seconds: 1.0, peak_kib: 1, checksum };
        let allocators = [Allocator::Glibc, Allocator::Grove];
        let check = |last| check_agreement("row", &allocators, &[vec![run(1); 2], vec![run(1), run(last)]]);
        assert_eq!(check(1), Ok(()));
        assert!(check(2).unwrap_err().contains("grove gave 0000000000000002"));
    }
}
