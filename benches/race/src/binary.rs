//! The binaries that run rows, and building them.

use crate::Result;
use crate::allocator::Allocator;
use crate::profile::Profile;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// A binary target of this workspace, built with some cargo features.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Binary {
    pub target: &'static str,
    /// As `cargo --features` takes them, such as `grove-alloc/serde`.
    pub features: &'static [&'static str],
}

impl Binary {
    pub const fn of(allocator: Allocator) -> Binary {
        Binary { target: allocator.name(), features: &[] }
    }

    /// The name of its file, such as `grove` or `grove+serde`.
    pub fn name(self) -> String {
        let features = self.features.iter().filter_map(|feature| feature.rsplit('/').next());
        features.fold(self.target.to_owned(), |name, feature| name + "+" + feature)
    }
}

/// Builds the binaries and returns the directory that holds them.
pub fn build(profile: Profile, binaries: impl Iterator<Item = Binary>) -> Result<PathBuf> {
    let mut binaries = Vec::from_iter(binaries);
    binaries.sort_by_key(|binary| binary.name());
    binaries.dedup();
    let (plain, featured): (Vec<_>, Vec<_>) = binaries.into_iter().partition(|binary| binary.features.is_empty());

    // Cargo gives a target one file whatever its features, so the plain builds come last.
    let directory = target_directory().join(profile.name());
    for binary in featured {
        let features = binary.features.iter().flat_map(|&feature| ["--features", feature]);
        cargo_build(profile, features.chain(["--bin", binary.target]))?;
        let (built, kept) = (directory.join(binary.target), directory.join(binary.name()));
        fs::copy(&built, &kept)
            .and_then(|_| fs::remove_file(&built))
            .map_err(|error| format!("cannot move {} to {}: {error}", built.display(), kept.display()))?;
    }
    if !plain.is_empty() {
        cargo_build(profile, plain.iter().flat_map(|binary| ["--bin", binary.target]))?;
    }
    Ok(directory)
}

/// Builds a package that is a shared library, and returns the absolute path of its file.
pub fn build_library(name: &'static str) -> Result<PathBuf> {
    cargo_build(Profile::Release, ["--package", name])?;
    let file = target_directory().join(Profile::Release.name()).join(format!("lib{name}.so"));
    file.canonicalize().map_err(|error| format!("cannot find {}: {error}", file.display()))
}

fn package() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn target_directory() -> PathBuf {
    env::var_os("CARGO_TARGET_DIR").map_or_else(|| package().join("target"), PathBuf::from)
}

fn cargo_build(profile: Profile, args: impl IntoIterator<Item = &'static str>) -> Result<()> {
    let status = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
        .args(["build", "--profile", profile.name(), "--manifest-path"])
        .arg(package().join("Cargo.toml"))
        .arg("--target-dir")
        .arg(target_directory())
        .args(args)
        .status()
        .map_err(|error| format!("cannot run cargo: {error}"))?;
    status.success().then_some(()).ok_or_else(|| format!("the build with profile `{}` failed", profile.name()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn features_give_a_binary_a_name_of_its_own() {
        assert_eq!(Binary::of(Allocator::Grove).name(), "grove");
        assert_eq!(Binary { target: "grove", features: &["grove-alloc/serde", "x"] }.name(), "grove+serde+x");
    }
}
