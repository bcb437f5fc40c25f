//! A fixed number of live blocks, replaced at random.

use crate::block::Block;
use crate::rng::Rng;

/// Live blocks whose sizes are drawn by `S`.
pub struct LiveSet<S> {
    blocks: Vec<Block>,
    rng: Rng,
    size: S,
    checksum: u64,
}

impl<S: Fn(&mut Rng) -> usize> LiveSet<S> {
    pub fn new(seed: u64, count: u32, size: S) -> Self {
        let mut rng = Rng::new(seed);
        let blocks = (0..count).map(|tag| Block::new(size(&mut rng), tag)).collect();
        LiveSet { blocks, rng, size, checksum: 0 }
    }

    /// Puts a new block in the place of a random one, `steps` times.
    pub fn churn(mut self, steps: u32) -> Self {
        for tag in 0..steps {
            let slot = self.rng.below(self.blocks.len());
            let block = Block::new((self.size)(&mut self.rng), tag);
            self.checksum += std::mem::replace(&mut self.blocks[slot], block).free();
        }
        self
    }

    /// Frees what is left, and returns the sum of the tags of all the blocks there ever were.
    pub fn finish(self) -> u64 {
        self.checksum + self.blocks.into_iter().map(Block::free).sum::<u64>()
    }
}
