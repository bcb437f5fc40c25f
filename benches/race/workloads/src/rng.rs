//! Seeded random numbers that cost little next to an allocation.

/// A linear congruential generator, of which only the high bits are used.
pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Rng {
        // Spread the seed, so that threads seeded 0, 1, 2 and so on start far apart.
        Rng((seed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }

    /// Uniform in `0..bound`, for a bound of at most 2³².
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    /// Uniform in `low..=high`.
    #[inline]
    pub fn between(&mut self, low: usize, high: usize) -> usize {
        low + self.below(high - low + 1)
    }

    /// A size in `low..high`, both powers of two, with every doubling equally likely.
    /// Small sizes are therefore the commonest, as they are in programs.
    #[inline]
    pub fn size(&mut self, low: usize, high: usize) -> usize {
        let floor = low << self.below((high.ilog2() - low.ilog2()) as usize);
        floor + self.below(floor)
    }

    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }

    /// A lowercase word of 3 to 10 letters.
    pub fn word(&mut self) -> String {
        let len = self.between(3, 10);
        (0..len).map(|_| char::from(b'a' + self.below(26) as u8)).collect()
    }

    /// From `low` to `high` words, with a space between each two.
    pub fn phrase(&mut self, low: usize, high: usize) -> String {
        let words: Vec<_> = (0..self.between(low, high)).map(|_| self.word()).collect();
        words.join(" ")
    }
}
