//! Leaving the profile at the peak in a file, while the process still can.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::sampler::unsampled;
use super::{peak, samples};
use crate::arena::on_pressure;
use crate::base::os;

/// Writes the [`peak`] to `path` as a pprof file whenever [`on_pressure`] calls back and the peak has risen.
///
/// It needs a [memory limit](crate::settings::memory_limit) and a [started](super::start) profile. The file is
/// replaced by a rename, so a kill leaves a whole one. A write that fails says so on stderr.
///
/// Reading symbols takes tens of megabytes, which the process does not have then. So on Linux for x86-64 and
/// AArch64 the file has addresses and build ids, and is read with `go tool pprof -lines BINARY FILE`.
///
/// # Errors
/// If `path` is a directory, or no file can be made beside it.
pub fn write_peak_under_pressure(path: impl AsRef<Path>) -> io::Result<()> {
    let given = path.as_ref();
    let path = crate::engine::thread::internal(|| {
        checked(given).map_err(|error| io::Error::new(error.kind(), failure(given, &error)))
    })?;
    let mut written = 0;
    on_pressure(move |_| {
        let peaks = samples::lock().sites.peaks;
        if peaks != written {
            unsampled(|| match replace(&path, &peak().pprof_without_symbols()) {
                Ok(()) => written = peaks,
                Err(error) => os::warn(format_args!("{}", failure(&path, &error))),
            });
        }
    });
    Ok(())
}

fn failure(path: &Path, error: &io::Error) -> String {
    format!("cannot write the profile at the peak to {path:?}: {error}")
}

/// The result holds even if the program changes its directory.
fn checked(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    create_draft(&path).and_then(|(draft, _)| fs::remove_file(draft))?;
    Ok(path)
}

/// A killed process with this id may have left one. A link of that name is not followed.
fn create_draft(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut draft = path.as_os_str().to_owned();
    // WASI has no process ids.
    draft.push(format!(".{}.tmp", if cfg!(any(unix, windows)) { std::process::id() } else { 0 }));
    let _ = fs::remove_file(&draft);
    File::create_new(&draft).map(|file| (draft.into(), file))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let (draft, mut file) = create_draft(path)?;
    let written = io::Write::write_all(&mut file, bytes);
    drop(file);
    written.and_then(|()| fs::rename(&draft, path)).inspect_err(|_| drop(fs::remove_file(&draft)))
}
