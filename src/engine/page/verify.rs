//! The invariants of segments and free spans.

use super::segment::Map;
use super::{Kind, Pages, Segment, Tag, UNIT};
use crate::base::corruption::{Checked, ensure};
use crate::base::raw::{Addr, Ptr};

#[derive(Default)]
struct Tally {
    free_spans: usize,
    waiting: usize,
}

impl Pages {
    pub fn verify(&self) -> Checked {
        let mut tally = Tally::default();
        self.segments.iter().try_for_each(|segment| verify_segment(segment, &mut tally))?;
        let mut listed = 0;
        for (lists, warm) in [(&self.warm, true), (&self.cold, false)] {
            for span in lists.iter() {
                let belongs = span.is_free.get() && (span.waiting.get() > 0) == warm;
                ensure(belongs, "a span is in the wrong free list", span.base.get())?;
                listed += 1;
            }
        }
        ensure(listed == tally.free_spans, "the free lists miss a free span", Addr::NULL)?;
        ensure(tally.waiting == self.waiting, "the count of bytes waiting for a purge is wrong", Addr::NULL)?;
        let idle: usize = self.huge.idle.iter().map(|span| span.len.get()).sum();
        ensure(idle == self.huge.idle_bytes, "the count of idle mappings is wrong", Addr::NULL)
    }
}

fn verify_segment(segment: Ptr<Segment>, tally: &mut Tally) -> Checked {
    let body = segment.body();
    let (mut at, mut after_free) = (body.start, false);
    while at < body.end {
        let tiles = |span: &Ptr<super::Span>| span.base.get() == at && span.len.get() > 0 && span.end() <= body.end;
        let Some(span) = segment.span(at).filter(tiles) else {
            return ensure(false, "spans do not tile their segment", at);
        };
        ensure(segment.span(at + (span.len.get() - UNIT)) == Some(span), "a span's last unit is not its own", at)?;
        let count = |map| segment.map(map).count(span.units());
        if span.is_free.get() {
            ensure(!after_free, "two free spans are neighbours", at)?;
            ensure(span.kind.get() == Kind::Unused, "a free span is in use", at)?;
            ensure(segment.tag(at) == Tag::UNKNOWN, "a free span is tagged", at)?;
            ensure(count(Map::Waiting) == span.waiting.get() as usize, "a free span miscounts its units", at)?;
            tally.free_spans += 1;
            tally.waiting += span.waiting.get() as usize * UNIT;
        } else {
            ensure(
                count(Map::Written) + count(Map::Waiting) + count(Map::Old) == 0,
                "a span in use may be purged",
                at,
            )?;
        }
        (at, after_free) = (span.end(), span.is_free.get());
    }
    Ok(())
}
