//! The model of an arena.
//!
//! An arena lives while a handle, a thread inside it or a child does. Each of those holds a [`Twin`],
//! so the twin's reference count is the model of the arena's life, and takes no lock that could hide
//! a race. A block belongs to the nearest living ancestor of the arena that it was allocated in.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use grove_alloc::Arena;

use crate::common::Block;

/// Keeps the model of an arena alive.
#[derive(Clone)]
pub struct Twin(Arc<Life>);

struct Life {
    parent: Option<Twin>,
    record: Arc<Record>,
}

/// What is known of an arena, living or merged.
pub struct Record {
    /// No two are alike.
    pub name: String,
    /// The most live bytes that an audit has found.
    pub peak_seen: AtomicUsize,
    life: Weak<Life>,
    parent: Option<Arc<Record>>,
}

impl Twin {
    fn new(name: String, parent: Option<Twin>) -> Twin {
        Twin(Arc::new_cyclic(|life| {
            let above = parent.as_ref().map(|parent| parent.record().clone());
            let record = Record { name, peak_seen: AtomicUsize::new(0), life: life.clone(), parent: above };
            Life { parent, record: Arc::new(record) }
        }))
    }

    pub fn record(&self) -> &Arc<Record> {
        &self.0.record
    }
}

impl Record {
    /// This arena and its ancestors.
    pub fn lineage(&self) -> impl Iterator<Item = &Record> {
        std::iter::successors(Some(self), |record| record.parent.as_deref())
    }

    /// The arena that now owns the blocks that were allocated in this one.
    pub fn heir(&self) -> &Record {
        self.lineage().find(|record| record.life.strong_count() > 0).expect("the root lives")
    }

    pub fn is_within(&self, top: &Record) -> bool {
        self.lineage().any(|record| std::ptr::eq(record, top))
    }
}

/// A real handle and its twin.
#[derive(Clone)]
pub struct Handle {
    pub arena: Arena,
    pub twin: Twin,
}

impl Handle {
    pub fn root() -> Handle {
        Handle { arena: Arena::root(), twin: Twin::new("root".to_owned(), None) }
    }

    /// Pairs a handle that the allocator gave with the twin that the model expects it to be.
    pub fn pair(arena: Arena, twin: Twin) -> Handle {
        assert_eq!(arena.name(), twin.record().name);
        Handle { arena, twin }
    }

    pub fn child(&self) -> Handle {
        static SERIAL: AtomicUsize = AtomicUsize::new(0);
        let name = format!("arena {}", SERIAL.fetch_add(1, Relaxed));
        Handle::pair(self.arena.child(&name), Twin::new(name, Some(self.twin.clone())))
    }

    pub fn parent(&self) -> Option<Handle> {
        let (arena, twin) = (self.arena.parent(), self.twin.0.parent.clone());
        assert_eq!(arena.is_some(), twin.is_some());
        Some(Handle::pair(arena?, twin?))
    }
}

/// A block, and the arena that was current when it was allocated.
pub struct Owned {
    pub block: Block,
    pub origin: Arc<Record>,
}
