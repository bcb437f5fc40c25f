//! What samples stand for.

use super::sampler;

/// An estimate in fixed point, so that taking a sample away undoes adding it exactly.
#[derive(Clone, Copy, Default)]
pub(super) struct Weight {
    blocks: u128,
    pub bytes: u128,
}

impl Weight {
    const ONE: u128 = 1 << 24;

    /// What a sample stands for.
    pub fn of(size: usize, interval: usize) -> Weight {
        let blocks = (Self::ONE as f64 / sampler::chance(size, interval)).round() as u128;
        Weight { blocks, bytes: blocks * size as u128 }
    }

    pub fn plus(self, other: Weight) -> Weight {
        Weight { blocks: self.blocks + other.blocks, bytes: self.bytes + other.bytes }
    }

    pub fn minus(self, other: Weight) -> Weight {
        Weight { blocks: self.blocks - other.blocks, bytes: self.bytes - other.bytes }
    }

    /// Blocks and bytes.
    pub fn rounded(self) -> [u64; 2] {
        [self.blocks, self.bytes].map(|fixed| u64::try_from((fixed + Self::ONE / 2) / Self::ONE).unwrap_or(u64::MAX))
    }
}

/// What is live, and what has been allocated in all.
#[derive(Clone, Copy, Default)]
pub(super) struct Figures {
    pub live: Weight,
    pub total: Weight,
}

impl Figures {
    pub fn plus(self, other: Figures) -> Figures {
        Figures { live: self.live.plus(other.live), total: self.total.plus(other.total) }
    }
}
