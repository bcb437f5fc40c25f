//! Bump allocation: Grove's regions, and the crates that do the same.

use crate::{Reading, Rng, Row};
use std::hint::black_box;

/// What the rows need of a bump allocator.
pub trait Bump: Default {
    fn value<T: Copy>(&self, value: T) -> &T;
    fn text(&self, text: &str) -> &str;
    fn slice<T: Copy>(&self, items: &[T]) -> &[T];
    fn reset(&mut self);
    /// The size of its chunks, headers included, by its own account.
    fn held_bytes(&self) -> usize;

    /// Runs [`statement!`](crate::statement) in a scope. An allocator that has no scopes resets.
    fn scoped_statement(&mut self, seed: u64) -> u64;
}

/// Defines the `main` that runs the rows on an allocator. `unwrap` names the method that makes a
/// reference of what it allocates, if that is not one already.
#[macro_export]
macro_rules! bump_main {
    (
        $allocator:ty,
        $(unwrap: $unwrap:ident,)?
        held_bytes: |$held:ident| $held_bytes:expr,
        scoped_statement: |$bump:ident, $seed:ident| $statement:expr,
    ) => {
        #[derive(Default)]
        struct Subject($allocator);

        impl $crate::paired::bumps::Bump for Subject {
            #[inline(always)]
            fn value<T: Copy>(&self, value: T) -> &T {
                self.0.alloc(value)$(.$unwrap())?
            }

            #[inline(always)]
            fn text(&self, text: &str) -> &str {
                self.0.alloc_str(text)$(.$unwrap())?
            }

            #[inline(always)]
            fn slice<T: Copy>(&self, items: &[T]) -> &[T] {
                self.0.alloc_slice_copy(items)$(.$unwrap())?
            }

            fn reset(&mut self) {
                self.0.reset();
            }

            fn held_bytes(&self) -> usize {
                let $held = &self.0;
                $held_bytes
            }

            fn scoped_statement(&mut self, $seed: u64) -> u64 {
                let $bump = &mut self.0;
                $statement
            }
        }

        $crate::main_of!($crate::paired::bumps::rows::<Subject>());
    };
}

pub const fn rows<B: Bump>() -> [Row; 7] {
    [
        Row { name: "values", about: "mixed values of 1 to 40 B, reset every 200,000", run: values::<B> },
        Row { name: "strings", about: "words and short slices, reset every 100,000", run: strings::<B> },
        Row { name: "resets", about: "5 to 1,275 values, then a reset", run: resets::<B> },
        Row { name: "scopes", about: "20 values in a scope", run: scopes::<B> },
        Row { name: "fresh", about: "a new allocator for each 5 to 635 values", run: fresh::<B> },
        Row { name: "large", about: "100 allocators, each with 40 KiB to 5 MiB of values", run: large::<B> },
        Row { name: "small", about: "20,000 allocators, each with 5 to 635 values", run: small::<B> },
    ]
}

/// Allocates five values of mixed size and alignment, 73 B in all, `groups` times.
#[inline(always)]
fn fill(bump: &impl Bump, groups: usize, seed: u64) -> u64 {
    (0..groups as u64).fold(seed, |sum, n| {
        let flag = black_box(bump.value(n as u8));
        let pair = black_box(bump.value([n, sum]));
        let id = black_box(bump.value(n as u32));
        let span = black_box(bump.value([n as u32; 3]));
        let node = black_box(bump.value([n; 5]));
        sum.wrapping_add(u64::from(*flag) + pair[0] + u64::from(*id) + u64::from(span[2]) + node[4])
    })
}

/// A macro and not a function, since a scope need not have the type of its allocator.
#[macro_export]
macro_rules! statement {
    ($scope:expr, $seed:expr) => {
        (0..10).fold($seed, |sum: u64, n: u64| {
            let (id, node) = ($scope.alloc(n as u32), $scope.alloc([n, sum, n]));
            sum.wrapping_add(u64::from(*std::hint::black_box(&*id)) + std::hint::black_box(&*node)[2])
        })
    };
}

/// Times `work` on one allocator, and notes what that holds at the end.
fn on_one<B: Bump>(work: impl FnOnce(&mut B) -> u64) -> Reading {
    let mut bump = B::default();
    let reading = Reading::take(|| work(black_box(&mut bump)));
    Reading { held_bytes: bump.held_bytes() as u64, ..reading }
}

fn values<B: Bump>() -> Reading {
    on_one(|bump: &mut B| {
        (0..200).fold(0, |sum, _| {
            bump.reset();
            fill(bump, 40_000, sum)
        })
    })
}

fn strings<B: Bump>() -> Reading {
    let mut rng = Rng::new(1);
    let inputs = Vec::from_iter((0..1000).map(|n| (rng.word(), vec![n; rng.between(1, 12)])));
    on_one(|bump: &mut B| {
        (0..200).fold(0, |sum, _| {
            bump.reset();
            inputs.iter().cycle().take(50_000).fold(sum, |sum, (word, ids): &(String, Vec<u32>)| {
                sum + (black_box(bump.text(word)).len() + black_box(bump.slice(ids)).len()) as u64
            })
        })
    })
}

fn resets<B: Bump>() -> Reading {
    let mut rng = Rng::new(1);
    on_one(|bump: &mut B| {
        (0..200_000).fold(0, |sum, _| {
            bump.reset();
            fill(bump, rng.size(1, 256), sum)
        })
    })
}

fn scopes<B: Bump>() -> Reading {
    on_one(|bump: &mut B| {
        black_box(bump.text("what the function has already"));
        (0..2_000_000).fold(0, |sum, _| bump.scoped_statement(sum))
    })
}

fn fresh<B: Bump>() -> Reading {
    let mut rng = Rng::new(1);
    Reading::take(|| (0..300_000).fold(0, |sum, _| fill(black_box(&B::default()), rng.size(1, 128), sum)))
}

fn large<B: Bump>() -> Reading {
    side_by_side::<B>(100, 512, 65_536)
}

fn small<B: Bump>() -> Reading {
    side_by_side::<B>(20_000, 1, 128)
}

/// The bytes held include the allocators themselves.
fn side_by_side<B: Bump>(count: usize, fewest_groups: usize, most_groups: usize) -> Reading {
    let (mut rng, bumps) = (Rng::new(1), Vec::from_iter((0..count).map(|_| B::default())));
    let reading =
        Reading::take(|| bumps.iter().fold(0, |sum, bump| fill(bump, rng.size(fewest_groups, most_groups), sum)));
    Reading { held_bytes: bumps.iter().map(|bump| (size_of::<B>() + bump.held_bytes()) as u64).sum(), ..reading }
}
