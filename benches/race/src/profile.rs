//! The build profiles.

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
}
