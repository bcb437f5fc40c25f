//! Listing a heap's spans, a few at a time, so that its shard is never locked for long.

use super::Heap;
use crate::base::raw::Ptr;
use crate::engine::page::Kind;

const BATCH: usize = 128;

/// What a report needs to know of a span.
#[derive(Clone, Copy)]
pub(crate) struct Surveyed {
    pub kind: Kind,
    /// The bytes that count as this heap's.
    pub bytes: usize,
    pub free_bytes: usize,
}

/// Calls `visit`, with no lock held, for each span of a heap whose arena the caller keeps alive.
///
/// Each span seen goes to the back of its list, so no place has to be remembered. Spans that come,
/// go or are surveyed by another thread meanwhile may be missed or seen twice.
pub(crate) fn survey(heap: Ptr<Heap>, mut visit: impl FnMut(Surveyed)) {
    let shard = heap.shard.lock();
    let counts = [heap.tagged_count.get(), heap.span_count.get() - heap.tagged_count.get()];
    drop(shard);
    for (list, count) in [&heap.tagged, &heap.untagged].into_iter().zip(counts) {
        for done in (0..count).step_by(BATCH) {
            let mut batch = [None; BATCH];
            let shard = heap.shard.lock();
            for seen in batch.iter_mut().take(count - done) {
                *seen = list.pop_front().map(|span| {
                    list.push_back(span);
                    let (bytes, free_bytes) = match span.partner.get() {
                        Some(host) if span.is_guest.get() => (host.free_bytes(), span.free_bytes()),
                        Some(_) => (span.len.get() - span.free_bytes(), 0),
                        None => (span.len.get(), if span.is_slab() { span.free_bytes() } else { 0 }),
                    };
                    Surveyed { kind: span.kind.get(), bytes, free_bytes }
                });
            }
            drop(shard);
            batch.into_iter().flatten().for_each(&mut visit);
        }
    }
}
