//! num-bigint, with formulas written as on paper.

use crate::Reading;
use num_bigint::{BigInt, BigUint};

pub fn run() -> Reading {
    Reading::take(|| {
        let (pi, factorial) = (pi(6_000), product(1, 100_000).to_string());
        assert_eq!([&pi[..6], &pi[762..768]], ["314159", "999999"], "these are not the digits of pi");
        let zeros = factorial.len() - factorial.trim_end_matches('0').len();
        assert_eq!((&factorial[..7], factorial.len(), zeros), ("2824229", 456_574, 24_999), "this is not 100,000!");
        pi.bytes().chain(factorial.bytes()).map(u64::from).sum()
    })
}

/// Gibbons's streaming spigot, on Gosper's series.
fn pi(digits: u64) -> String {
    let [mut q, mut r, mut t] = [1, 180, 60].map(BigInt::from);
    let digit = |i: u64| {
        let u = 3 * (3 * i + 1) * (3 * i + 2);
        let digit = (&q * (27 * i - 12) + &r * 5_u64) / (&t * 5_u64);
        r = (&q * (5 * i - 2) + &r - &digit * &t) * (10 * u);
        q *= 10 * i * (2 * i - 1);
        t *= u;
        char::from(b'0' + u8::try_from(digit).expect("a digit is small"))
    };
    (2..digits + 2).map(digit).collect()
}

fn product(low: u64, high: u64) -> BigUint {
    let middle = low.midpoint(high);
    if low == high { low.into() } else { product(low, middle) * product(middle + 1, high) }
}
