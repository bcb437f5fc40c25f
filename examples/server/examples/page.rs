//! Serves the memory page of a made-up search service. The one argument is the port, 3000 by default.

use std::collections::VecDeque;
use std::error::Error;
use std::net::Ipv4Addr;
use std::time::Duration;

use grove_alloc::tower::MemoryPage;
use grove_alloc::{Arena, InvalidSetting};

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

const MIB: usize = 1 << 20;

fn documents(count: usize) -> Vec<String> {
    (0..count).map(|number| format!("document {number} ").repeat(40)).collect()
}

/// Keeps an index, and has queries of several tenants come and go in waves.
fn work() -> Result<(), InvalidSetting> {
    let index = Arena::new("index");
    let _documents = index.child("documents").scope(|| documents(60_000));
    let tenants = Arena::new("tenants");
    let tenant = |(name, mib)| Arena::builder(name).parent(&tenants).shared_limit(mib * MIB).build();
    let tenants: Vec<_> =
        [("acme", 96), ("globex", 32), ("initech", 32)].map(tenant).into_iter().collect::<Result<_, _>>()?;
    let mut running = VecDeque::new();
    for step in 0usize.. {
        let (tenant, rows) = [(0, 5000), (1, 2500), (0, 3000), (2, 600)][step % 4];
        let query = Arena::builder("query").parent(&tenants[tenant]).limit(4 * MIB).build()?;
        running.push_front((query.scope(|| documents(rows)), query));
        running.truncate(12 + (step % 120).abs_diff(60));
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let port =
        std::env::args().nth(1).map_or(Ok(3000), |text| text.parse().map_err(|_| format!("{text} is not a port")))?;
    grove_alloc::settings::set_memory_limit(Some(200 * MIB));
    grove_alloc::profile::start(512 << 10);
    std::thread::spawn(work);

    let app = axum::Router::new().route_service("/debug/memory", MemoryPage::new());
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("open http://{}/debug/memory", listener.local_addr()?);
    Ok(axum::serve(listener, app).await?)
}
