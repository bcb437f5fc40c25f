//! GlueSQL as an embedded database.

use crate::{Reading, Rng};
use gluesql_core::prelude::{Glue, Payload, Value};
use gluesql_memory_storage::MemoryStorage;

const SCHEMA: &str = "
    CREATE TABLE customers (id INTEGER PRIMARY KEY, name TEXT, region INTEGER);
    CREATE TABLE orders (id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);";

const QUERIES: &str = "
    SELECT c.region, COUNT(*), SUM(o.cents) FROM orders o JOIN customers c ON c.id = o.customer GROUP BY c.region;
    SELECT id, UPPER(note) FROM orders WHERE cents > 25000 ORDER BY note LIMIT 500;
    SELECT customer, MAX(cents) FROM orders GROUP BY customer HAVING COUNT(*) > 10;
    UPDATE orders SET cents = cents + 100 WHERE customer % 7 = 0;";

const PASSES: usize = 4;
const AUDIT: &str = "SELECT SUM(o.cents) FROM orders o JOIN customers c ON c.id = o.customer";

/// Statements that insert `count` rows, 200 at a time. `rest` gives the columns after the key.
fn inserts(table: &str, count: usize, mut rest: impl FnMut() -> String) -> Vec<String> {
    let rows: Vec<_> = (0..count).map(|id| format!("({id}, {})", rest())).collect();
    rows.chunks(200).map(|rows| format!("INSERT INTO {table} VALUES {}", rows.join(", "))).collect()
}

pub fn run() -> Reading {
    let mut rng = Rng::new(1);
    let mut script = vec![SCHEMA.to_owned()];
    script.extend(inserts("customers", 2_000, || format!("'{}', {}", rng.phrase(2, 3), rng.below(50))));
    let mut total = 0;
    script.extend(inserts("orders", 20_000, || {
        let (customer, cents) = (rng.below(2_000), rng.below(50_000));
        total += cents + if customer % 7 == 0 { 100 * PASSES } else { 0 };
        format!("{customer}, {cents}, '{}'", rng.phrase(1, 12))
    }));
    script.extend([QUERIES; PASSES].map(str::to_owned));
    Reading::take(|| {
        let mut database = Glue::new(MemoryStorage::default());
        let payloads = script.iter().flat_map(|sql| database.execute(sql).expect("the statements are valid"));
        let rows = payloads.map(|payload| match payload {
            Payload::Select { rows, .. } => rows.len() as u64,
            Payload::Insert(count) | Payload::Update(count) => count as u64,
            _ => 0,
        });
        let checksum = rows.sum();
        let audit = database.execute(AUDIT).expect("the query is valid");
        let adds_up = matches!(&audit[..], [Payload::Select { rows, .. }] if *rows == [[Value::I64(total as i64)]]);
        assert!(adds_up, "the orders add up to {total}, not {audit:?}");
        checksum
    })
}
