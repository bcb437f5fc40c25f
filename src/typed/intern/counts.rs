//! Counting interned values by type.

use core::cmp::Reverse;
use std::collections::BTreeMap;

use crate::engine::thread;

/// The values of one type in an [`Interner`](super::Interner) or a [`Uniquer`](super::Uniquer).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct TypeCount {
    /// The type, as [`type_name`](core::any::type_name) spells it.
    pub type_name: &'static str,
    /// The number of distinct values.
    pub values: usize,
    /// Their bytes, without what they point at.
    pub bytes: usize,
}

/// Adds up values, each given as its type, that type's name and its size. The commonest type comes first.
pub(super) fn tally<K: Ord>(values: impl Iterator<Item = (K, &'static str, usize)>) -> Vec<TypeCount> {
    thread::internal(|| {
        let mut types = BTreeMap::new();
        for (kind, type_name, size) in values {
            let count = types.entry(kind).or_insert(TypeCount { type_name, values: 0, bytes: 0 });
            count.values += 1;
            count.bytes += size;
        }
        let mut counts = Vec::from_iter(types.into_values());
        counts.sort_by_key(|count| (Reverse(count.values), count.type_name));
        counts
    })
}
