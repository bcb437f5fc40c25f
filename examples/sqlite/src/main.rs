//! SQLite allocates with `malloc`, so with that feature an arena's hard limit is a budget for a query.

use grove_alloc::{Arena, Grove};
use rusqlite::{Connection, Result};

#[global_allocator]
static ALLOC: Grove = Grove;

const BUDGET: usize = 16 << 20;
const SUM: &str = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) SELECT sum(i) FROM n";
/// It has no end, and remembers every row.
const RUNAWAY: &str =
    "WITH RECURSIVE n(i, pad) AS (SELECT 1, '' UNION SELECT i + 1, zeroblob(500) FROM n) SELECT count(*) FROM n";

fn open() -> Result<Connection> {
    let connection = Connection::open_in_memory()?;
    connection.pragma_update(None, "temp_store", "memory")?;
    Ok(connection)
}

/// Gives the query's one number, and the most memory that it took.
fn query(connection: &Connection, sql: &str) -> (Result<i64>, usize) {
    let arena = Arena::builder("query").hard_limit(BUDGET).build().expect("the settings are valid");
    let answer = arena.scope(|| connection.query_row(sql, [], |row| row.get(0)));
    (answer, arena.stats().peak_bytes)
}

fn main() -> Result<()> {
    let connection = open()?;
    for (name, sql) in [("a sum", SUM), ("a runaway", RUNAWAY), ("the sum again", SUM)] {
        let (answer, peak) = query(&connection, sql);
        let answer = answer.map_or_else(|error| format!("failed with \"{error}\""), |number| format!("is {number}"));
        println!("{name} {answer}, at a peak of {} KiB", peak >> 10);
    }
    Ok(())
}

#[test]
fn the_runaway_query_runs_out_of_memory_and_the_next_one_works() {
    let connection = open().unwrap();
    for _ in 0..3 {
        let (answer, peak) = query(&connection, RUNAWAY);
        assert_eq!(answer.unwrap_err().sqlite_error_code(), Some(rusqlite::ErrorCode::OutOfMemory));
        assert!((BUDGET * 9 / 10..=BUDGET).contains(&peak), "{peak}");
        assert_eq!(query(&connection, SUM).0, Ok(500_500));
    }
    assert!(grove_alloc::process_stats().live_bytes < BUDGET / 8);
}
