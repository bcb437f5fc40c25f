//! Counts memory by the spans that a program has already.

use tracing::{Instrument, info_span};
use tracing_subscriber::prelude::*;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

async fn load(rows: usize) -> Vec<String> {
    tokio::task::yield_now().await;
    (0..rows).map(|row| format!("row {row}")).collect()
}

#[tokio::main]
async fn main() -> Result<(), tokio::task::JoinError> {
    tracing_subscriber::registry().with(grove_alloc::tracing::ArenaLayer::new()).init();

    let import = info_span!("import", arena = "import");
    let tables = ["users", "orders"].map(|table| info_span!(parent: &import, "table", arena = table));
    let _users = tokio::spawn(load(1_000).instrument(tables[0].clone())).await?;
    let _orders = tokio::spawn(load(50_000).instrument(tables[1].clone())).await?;
    println!("{}", grove_alloc::report());
    Ok(())
}
