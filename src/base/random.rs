//! Seeded randomness: ChaCha streams for sequences, and keyed hashes for draws that must not
//! depend on the order in which they are made.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a stream is for. The numbers are part of every seed, so they never change.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Purpose {
    Mobility = 1,
    Classes = 2,
    Channel = 3,
    Allocator = 4,
    Reports = 5,
    Snapshot = 6,
    Sampling = 7,
    Traffic = 8,
    Equipment = 9,
    GrantLoss = 10,
    Fallback = 11,
    Congestion = 12,
    Feedback = 20,
    Applications = 30,
}

/// A reproducible stream of random numbers.
#[derive(Debug, Clone)]
pub struct Stream(ChaCha8Rng);

impl Stream {
    /// The stream that an allocator gets in the first run of an experiment with this seed.
    pub fn new(seed: u64) -> Self {
        Self::derive(seed, 0, Purpose::Allocator)
    }

    /// A whole number in `0..count`, each equally likely.
    ///
    /// # Panics
    /// If `count` is 0.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// A number in `0.0..1.0`.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    /// A draw from the standard normal distribution.
    pub fn normal(&mut self) -> f64 {
        self.0.sample(rand_distr::StandardNormal)
    }

    /// Puts the items in a random order.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    pub(crate) fn derive(seed: u64, run: u64, purpose: Purpose) -> Self {
        let mut bytes = [0; 32];
        for (chunk, word) in bytes.chunks_exact_mut(8).zip([seed, run, purpose as u64]) {
            chunk.copy_from_slice(&word.to_le_bytes());
        }
        Self(ChaCha8Rng::from_seed(bytes))
    }

    /// The seed and the run from which the stream was derived, for a program that makes its own
    /// draws.
    pub(crate) fn seed_and_run(&self) -> (u64, u64) {
        let bytes = self.0.get_seed();
        let (words, _) = bytes.as_chunks();
        (u64::from_le_bytes(words[0]), u64::from_le_bytes(words[1]))
    }

    /// A stream that is independent of this one, which is left as it was.
    pub(crate) fn branch(&self, number: u64) -> Self {
        let mut branch = ChaCha8Rng::from_seed(self.0.get_seed());
        branch.set_stream(number);
        Self(branch)
    }

    pub(crate) fn key(&mut self) -> Key {
        Key(self.0.next_u64())
    }
}

/// A random number that is a pure function of who and when: `root.with(vehicle).with(time)`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Key(u64);

impl Key {
    /// Mixes in one more part, with the finaliser of SplitMix64 (Steele, Lea and Flood, 2014).
    #[inline]
    pub fn with(self, part: impl Into<u64>) -> Self {
        let step = part.into().wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut z = self.0.wrapping_add(step);
        z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(z ^ (z >> 31))
    }

    /// Two independent 32-bit words.
    pub fn halves(self) -> (u32, u32) {
        ((self.0 >> 32) as u32, self.0 as u32)
    }

    /// A number in `0.0..1.0`.
    pub fn uniform(self) -> f64 {
        (self.0 >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A whole number in `0..count`.
    pub fn below(self, count: usize) -> usize {
        ((u128::from(self.0) * count as u128) >> 64) as usize
    }
}
