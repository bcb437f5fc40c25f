//! Arenas from the spans of the `tracing` crate.

use std::cell::RefCell;
use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use tracing_core::Subscriber;
use tracing_core::field::{Field, Visit};
use tracing_core::span::{Attributes, Id, Record};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::{LookupSpan, SpanRef};

use crate::arena::{Arena, Entered};
use crate::engine::thread;

const FIELD: &str = "arena";
const BUCKETS: usize = 4096;

/// Makes each span with a field `arena` an arena of that name, which is current while the span is entered.
///
/// The arena is a child of the one that is current when the span is made, or of its parent span's if that
/// is below the current one. A name that is recorded later counts from the next entry. It merges when the span closes. Spans may be entered on any threads, and left in
/// any order: the one that was entered last and has not been left counts.
///
/// ```
/// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
/// # fn main() {
/// use tracing_subscriber::prelude::*;
///
/// tracing_subscriber::registry().with(grove_alloc::tracing::ArenaLayer::new()).init();
/// // Now `tracing::info_span!("load", arena = "index")` owns what is allocated in it.
/// # }
/// ```
pub struct ArenaLayer {
    /// How many spans with an arena have an id in each bucket, so that most others need no search.
    counts: Box<[AtomicU32; BUCKETS]>,
}

/// What a span keeps.
struct SpanArena(Arena);

/// A span that this thread is in.
struct Stay {
    span: Id,
    arena: Arena,
    /// Dropping it ends the later ones too.
    entered: Option<Entered>,
}

thread_local! {
    static STAYS: RefCell<Vec<Stay>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
struct Name(Option<String>);

impl Visit for Name {
    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        if field.name() == FIELD {
            self.0 = Some(format!("{value:?}"));
        }
    }
}

fn arena_of<'a>(span: &SpanRef<'a, impl LookupSpan<'a>>) -> Option<Arena> {
    span.extensions().get::<SpanArena>().map(|own| own.0.clone())
}

impl ArenaLayer {
    /// Makes the layer.
    pub fn new() -> ArenaLayer {
        ArenaLayer { counts: Box::new([const { AtomicU32::new(0) }; BUCKETS]) }
    }

    #[inline]
    fn count(&self, span: &Id) -> &AtomicU32 {
        &self.counts[(span.into_u64().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BUCKETS.ilog2())) as usize]
    }

    #[inline]
    fn may_have_arena(&self, span: &Id) -> bool {
        self.count(span).load(Relaxed) > 0
    }

    /// Gives a span its arena, if `visit` finds a name and it has none yet.
    fn attach<S: Subscriber + for<'a> LookupSpan<'a>>(
        &self,
        id: &Id,
        context: &Context<'_, S>,
        visit: impl FnOnce(&mut Name),
    ) {
        let current = Arena::current();
        // The registry keeps what it allocates for later spans.
        thread::internal(|| {
            let mut name = Name::default();
            visit(&mut name);
            let (Some(name), Some(span)) = (name.0, context.span(id)) else { return };
            let outer = span.scope().skip(1).find_map(|outer| arena_of(&outer));
            let is_within_current = |outer: &Arena| outer.0.node().ancestors().any(|node| node == current.0.node());
            let parent = outer.filter(is_within_current).unwrap_or(current);
            let mut extensions = span.extensions_mut();
            if extensions.get_mut::<SpanArena>().is_none() {
                extensions.insert(SpanArena(parent.child(&name)));
                self.count(id).fetch_add(1, Relaxed);
            }
        });
    }
}

impl Default for ArenaLayer {
    fn default() -> ArenaLayer {
        ArenaLayer::new()
    }
}

impl fmt::Debug for ArenaLayer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ArenaLayer").finish_non_exhaustive()
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for ArenaLayer {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        if attributes.fields().field(FIELD).is_some() {
            self.attach(id, &context, |name| attributes.record(name));
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        if context.metadata(id).is_some_and(|metadata| metadata.fields().field(FIELD).is_some()) {
            self.attach(id, &context, |name| values.record(name));
        }
    }

    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if self.may_have_arena(id)
            && let Some(arena) = context.span(id).and_then(|span| arena_of(&span))
        {
            // A thread that is ending has no list, and then stays where it is.
            let _ = STAYS.try_with(|stays| {
                let mut stays = stays.borrow_mut();
                if stays.len() == stays.capacity() {
                    thread::internal(|| stays.reserve(1));
                }
                stays.push(Stay { span: id.clone(), entered: Some(arena.enter()), arena });
            });
        }
    }

    fn on_exit(&self, id: &Id, _: Context<'_, S>) {
        // The span may have closed just now, so only this thread's list can tell.
        let _ = STAYS.try_with(|stays| {
            let mut stays = stays.borrow_mut();
            if let Some(index) = stays.iter().rposition(|stay| stay.span == *id) {
                drop(stays.remove(index));
                stays[index..].iter_mut().for_each(|later| later.entered = None);
                stays[index..].iter_mut().for_each(|later| later.entered = Some(later.arena.enter()));
            }
        });
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        if self.may_have_arena(&id)
            && let Some(_arena) = context.span(&id).and_then(|span| span.extensions_mut().remove::<SpanArena>())
        {
            self.count(&id).fetch_sub(1, Relaxed);
        }
    }
}
