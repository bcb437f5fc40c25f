//! Strings that are interned from several threads.

use crate::live_bytes;
use std::hint::black_box;
use std::thread;
use workloads::{Reading, Rng, Row};

pub trait Interner: Default + Sync {
    /// Gives the interner's own handle for the string.
    fn intern(&self, text: &str) -> impl Copy;
    fn count(&self) -> usize;

    /// What it holds that did not come from the global allocator.
    fn bytes_elsewhere(&self) -> usize {
        0
    }
}

/// Defines the `main` that runs the rows on an interner that has a `len`, through this method.
#[macro_export]
macro_rules! interner_main {
    ($interner:ty, $intern:ident) => {
        #[derive(Default)]
        struct Subject($interner);

        impl $crate::interners::Interner for Subject {
            #[inline(always)]
            fn intern(&self, text: &str) -> impl Copy {
                self.0.$intern(text)
            }

            fn count(&self) -> usize {
                self.0.len()
            }
        }

        workloads::main_of!($crate::interners::rows::<Subject>());
    };
}

const VOCABULARY: usize = 20_000;
const HITS: usize = 4_000_000;
const MISSES: usize = 1_000_000;

pub const fn rows<I: Interner>() -> [Row; 4] {
    [
        Row { name: "hits-1", about: "4 million hits among 20,000 names", run: || hits::<I>(1) },
        Row { name: "hits-2", about: "the same, shared between two threads", run: || hits::<I>(2) },
        Row { name: "misses-1", about: "a million new names", run: || misses::<I>(1) },
        Row { name: "misses-2", about: "the same, shared between two threads", run: || misses::<I>(2) },
    ]
}

/// Distinct names of 4 to 27 bytes.
fn names(count: usize) -> Vec<String> {
    let mut rng = Rng::new(1);
    (0..count).map(|number| format!("{}{number}", rng.phrase(1, 2).replace(' ', "_"))).collect()
}

fn intern_all(interner: &impl Interner, words: &[&str], threads: usize) -> u64 {
    thread::scope(|scope| {
        for share in words.chunks(words.len().div_ceil(threads)) {
            scope.spawn(move || share.iter().for_each(|word| _ = black_box(interner.intern(word))));
        }
    });
    interner.count() as u64
}

fn hits<I: Interner>(threads: usize) -> Reading {
    let (names, interner, mut rng) = (names(VOCABULARY), I::default(), Rng::new(2));
    let words: Vec<&str> = (0..HITS).map(|_| rng.pick(&names).as_str()).collect();
    let before = live_bytes();
    names.iter().for_each(|name| _ = interner.intern(name));
    noting_bytes(before, &interner, || intern_all(&interner, &words, threads))
}

fn misses<I: Interner>(threads: usize) -> Reading {
    let (names, interner) = (names(MISSES), I::default());
    let words: Vec<&str> = names.iter().map(String::as_str).collect();
    noting_bytes(live_bytes(), &interner, || intern_all(&interner, &words, threads))
}

fn noting_bytes(before: u64, interner: &impl Interner, work: impl FnOnce() -> u64) -> Reading {
    let reading = Reading::take(work);
    Reading { held_bytes: live_bytes() - before + interner.bytes_elsewhere() as u64, ..reading }
}
