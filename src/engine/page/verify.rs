//! The invariants of segments and free spans.

use super::{Kind, Pages, PoolId, Segment, State, Tag, UNIT};
use crate::base::corruption::{Checked, ensure};
use crate::base::raw::{Addr, Ptr};

impl Pages {
    pub fn verify(&self) -> Checked {
        let mut unlisted =
            self.segments.iter().map(|segment| verify_segment(segment, self.pool())).sum::<Checked<usize>>()?;
        let all = [&self.dirty, &self.fresh, &self.clean, &self.stale];
        for (lists, state) in all.into_iter().zip([State::Dirty, State::Fresh, State::Clean, State::Stale]) {
            let mut bytes = 0;
            for span in lists.longest_first() {
                ensure(span.state.get() == state, "a span is in the wrong free list", span.base.get())?;
                (unlisted, bytes) = (unlisted.wrapping_sub(1), bytes + span.len.get());
            }
            ensure(bytes == lists.bytes(), "the count of free bytes is wrong", Addr::NULL)?;
        }
        ensure(unlisted == 0, "the free lists miss a free span", Addr::NULL)?;
        let idle: usize = self.huge.idle.iter().map(|span| span.len.get()).sum();
        ensure(idle == self.huge.idle_bytes, "the count of idle mappings is wrong", Addr::NULL)
    }
}

/// Gives the number of its free spans.
fn verify_segment(segment: Ptr<Segment>, pool: PoolId) -> Checked<usize> {
    let body = segment.body();
    let (mut at, mut before, mut free) = (body.start, State::InUse, 0);
    while at < body.end {
        let tiles = |span: &Ptr<super::Span>| span.base.get() == at && span.len.get() > 0 && span.end() <= body.end;
        let Some(span) = segment.span(at).filter(tiles) else {
            return ensure(false, "spans do not tile their segment", at).map(|()| free);
        };
        ensure(segment.span(at + (span.len.get() - UNIT)) == Some(span), "a span's last unit is not its own", at)?;
        ensure(span.pool == pool, "a span is in another pool's segment", at)?;
        if span.state.get() != State::InUse {
            ensure(span.state.get() != before, "two free spans in one state are neighbours", at)?;
            ensure(span.kind.get() == Kind::Unused, "a free span is in use", at)?;
            ensure(segment.tag(at) == Tag::UNKNOWN, "a free span is tagged", at)?;
            free += 1;
        }
        (at, before) = (span.end(), span.state.get());
    }
    Ok(free)
}
