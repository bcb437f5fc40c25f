//! The build profiles, and building the binaries with them.

use crate::Result;
use crate::allocator::Allocator;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    Release,
    Lto,
}

impl Profile {
    pub const ALL: [Self; 2] = [Self::Release, Self::Lto];

    /// The name in `Cargo.toml`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Release => "release",
            Self::Lto => "lto",
        }
    }

    pub fn title(self) -> &'static str {
        match self {
            Self::Release => "default release profile",
            Self::Lto => "fat LTO",
        }
    }

    /// Builds the allocators' binaries and returns the directory that holds them.
    pub fn build(self, allocators: &[Allocator]) -> Result<PathBuf> {
        let package = Path::new(env!("CARGO_MANIFEST_DIR"));
        let target = env::var_os("CARGO_TARGET_DIR").map_or_else(|| package.join("target"), PathBuf::from);
        let status = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
            .args(["build", "--profile", self.name(), "--manifest-path"])
            .arg(package.join("Cargo.toml"))
            .arg("--target-dir")
            .arg(&target)
            .args(allocators.iter().flat_map(|allocator| ["--bin", allocator.name()]))
            .status()
            .map_err(|error| format!("cannot run cargo: {error}"))?;
        if !status.success() {
            return Err(format!("the build with profile `{}` failed", self.name()));
        }
        Ok(target.join(self.name()))
    }
}
