//! A fast keyed hash, built on the folded 128-bit product. It is not cryptographic.

use core::hash::{BuildHasher, Hasher};
use std::hash::RandomState;

#[inline(always)]
fn fold(a: u64, b: u64) -> u64 {
    let product = u128::from(a) * u128::from(b);
    product as u64 ^ (product >> 64) as u64
}

/// The `N` bytes from `at` on, as a number.
#[inline(always)]
fn word<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word[..N].copy_from_slice(&bytes[at..at + N]);
    u64::from_le_bytes(word)
}

/// Two words that, with the length, determine up to 16 bytes.
#[inline(always)]
fn short(bytes: &[u8]) -> (u64, u64) {
    match bytes.len() {
        0 => (0, 0),
        len @ 1..4 => (word::<1>(bytes, 0) | word::<1>(bytes, len / 2) << 8, word::<1>(bytes, len - 1)),
        // Four pieces that overlap as they must, so that names of mixed lengths take one branch.
        len => {
            let (last, inset) = (len - 4, (len - 4).min(4));
            let pair = |a, b| word::<4>(bytes, a) | word::<4>(bytes, b) << 32;
            (pair(0, inset), pair(last - inset, last))
        }
    }
}

/// The secret of one interner.
#[derive(Clone, Copy)]
pub(crate) struct Seed(pub [u64; 2]);

impl Seed {
    pub fn random() -> Seed {
        let source = RandomState::new();
        Seed([0u8, 1].map(|part| source.hash_one(part)))
    }

    #[inline(always)]
    pub(super) fn hasher(self) -> Folder {
        Folder { state: self.0[0], secret: self.0[1] }
    }
}

pub(super) struct Folder {
    state: u64,
    secret: u64,
}

impl Folder {
    #[inline(always)]
    fn absorb(&mut self, (a, b): (u64, u64)) {
        self.state = fold(a ^ self.state, b ^ self.secret);
    }

    /// Absorbs all but the last 16 of more than 16 bytes, and gives those.
    fn absorb_long(mut self, bytes: &[u8]) -> (Folder, (u64, u64)) {
        let pair = |bytes: &[u8]| (word::<8>(bytes, 0), word::<8>(bytes, 8));
        bytes[..bytes.len() - 1].chunks_exact(16).for_each(|piece| self.absorb(pair(piece)));
        (self, pair(&bytes[bytes.len() - 16..]))
    }
}

macro_rules! write_integers {
    ($($name:ident: $type:ty),*) => {$(
        #[inline(always)]
        fn $name(&mut self, value: $type) {
            self.absorb((value as u64, 0));
        }
    )*};
}

impl Hasher for Folder {
    #[inline(always)]
    fn write(&mut self, bytes: &[u8]) {
        let last;
        if bytes.len() <= 16 {
            last = short(bytes);
        } else {
            (*self, last) = Folder { ..*self }.absorb_long(bytes);
        }
        self.absorb(last);
        // After the product, where no choice of bytes can cancel it.
        self.state ^= bytes.len() as u64;
    }

    write_integers!(write_u8: u8, write_u16: u16, write_u32: u32, write_u64: u64, write_usize: usize);

    #[inline(always)]
    fn finish(&self) -> u64 {
        fold(self.state, 0x9e37_79b9_7f4a_7c15)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use std::collections::HashSet;

    use super::*;

    const SEED: Seed = Seed([0x243f_6a88_85a3_08d3, 0x1319_8a2e_0370_7344]);

    fn hash(seed: Seed, bytes: &[u8]) -> u64 {
        let mut hasher = seed.hasher();
        hasher.write(bytes);
        hasher.finish()
    }

    #[test]
    fn every_byte_and_the_length_count() {
        let mut seen = HashSet::new();
        for len in 0..70 {
            assert!(seen.insert(hash(SEED, &vec![0; len])), "{len} zeroes");
            for at in 0..len {
                let mut bytes = vec![0; len];
                bytes[at] = 1;
                assert!(seen.insert(hash(SEED, &bytes)), "byte {at} of {len}");
            }
        }
    }

    #[test]
    fn numbered_names_spread_over_shards_and_slots() {
        let (mut high, mut low) = ([0; 16], [0; 16]);
        for hash in (0..16_000).map(|number| hash(SEED, format!("tmp{number}").as_bytes())) {
            high[(hash >> 60) as usize] += 1;
            low[hash as usize % 16] += 1;
        }
        assert!(high.iter().chain(&low).all(|count| (850..1150).contains(count)), "{high:?} {low:?}");
    }

    #[test]
    fn each_seed_gives_other_hashes() {
        assert_ne!(hash(Seed::random(), b"name"), hash(Seed::random(), b"name"));
    }
}
