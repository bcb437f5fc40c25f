//! What the threads of a run had to share. Only the binary `counted` knows it.

use std::ops::AddAssign;

/// The time assumed for a cache line to pass between two cores of a large machine.
pub const TRANSFER_NANOS: u64 = 100;
/// The lines assumed to pass with a lock that all threads use: its own, and three that it guards.
const TRANSFERS_PER_HOLD: u64 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holds {
    pub count: u64,
    pub nanos: u64,
}

impl Holds {
    /// The time that they would keep a lock busy if it passed between cores for each.
    pub fn shared_nanos(self) -> u64 {
        self.nanos + self.count * TRANSFERS_PER_HOLD * TRANSFER_NANOS
    }
}

impl AddAssign for Holds {
    fn add_assign(&mut self, other: Holds) {
        self.count += other.count;
        self.nanos += other.nanos;
    }
}

/// The uses of one kind of lock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Locks {
    /// Of the busiest lock at which all threads meet.
    pub shared: Holds,
    /// Of all the locks that are spread over the shards.
    pub private: Holds,
}

/// Totals over the whole process.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    /// Calls of the global allocator.
    pub operations: u64,
    pub cpu_nanos: u64,
    /// Of shards, pages and the tree.
    pub locks: [Locks; 3],
    /// Writes of the allocator to a cache line that another thread wrote last.
    pub handovers: u64,
    /// Atomic updates of the one shared line that has the most.
    pub busiest_counter: u64,
}

impl Traffic {
    fn fields(&mut self) -> impl Iterator<Item = &mut u64> {
        let Traffic { operations, cpu_nanos, locks, handovers, busiest_counter } = self;
        let holds = locks.iter_mut().flat_map(|locks| [&mut locks.shared, &mut locks.private]);
        let holds = holds.flat_map(|holds| [&mut holds.count, &mut holds.nanos]);
        [operations, cpu_nanos, handovers, busiest_counter].into_iter().chain(holds)
    }

    pub(crate) fn to_text(mut self) -> String {
        Vec::from_iter(self.fields().map(|field| field.to_string())).join(",")
    }

    pub(crate) fn parse(text: &str) -> Option<Traffic> {
        let (mut traffic, mut numbers) = (Traffic::default(), text.split(','));
        for field in traffic.fields() {
            *field = numbers.next()?.parse().ok()?;
        }
        Some(traffic)
    }
}
