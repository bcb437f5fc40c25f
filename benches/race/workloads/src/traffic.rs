//! What the threads of a run had to share. Only the binary `counted` knows it.

/// The uses of one kind of lock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holds {
    pub count: u64,
    pub nanos: u64,
}

/// Totals over the whole process.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traffic {
    /// Calls of the global allocator.
    pub operations: u64,
    pub cpu_nanos: u64,
    pub shards: Holds,
    pub pages: Holds,
    pub tree: Holds,
    /// Writes of the allocator to a cache line that another thread wrote last.
    pub handovers: u64,
    /// Atomic updates of the one shared line that has the most.
    pub busiest_counter: u64,
}

impl Traffic {
    fn fields(&mut self) -> [&mut u64; 10] {
        let Traffic { operations, cpu_nanos, shards, pages, tree, handovers, busiest_counter } = self;
        let [[a, b], [c, d], [e, f]] = [shards, pages, tree].map(|holds| [&mut holds.count, &mut holds.nanos]);
        [operations, cpu_nanos, a, b, c, d, e, f, handovers, busiest_counter]
    }

    pub(crate) fn to_text(mut self) -> String {
        self.fields().map(|field| field.to_string()).join(",")
    }

    pub(crate) fn parse(text: &str) -> Option<Traffic> {
        let (mut traffic, mut numbers) = (Traffic::default(), text.split(','));
        for field in traffic.fields() {
            *field = numbers.next()?.parse().ok()?;
        }
        Some(traffic)
    }
}
