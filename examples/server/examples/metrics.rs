//! Prints what a Prometheus server would scrape.

use grove_alloc::Arena;
use metrics_exporter_prometheus::{BuildError, PrometheusBuilder};

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

fn main() -> Result<(), BuildError> {
    let prometheus = PrometheusBuilder::new().install_recorder()?;
    let open = |_| {
        let connection = Arena::new("connection");
        (connection.scope(|| vec![0u8; 16 << 10]), connection)
    };
    let _connections: Vec<_> = (0..100).map(open).collect();

    grove_alloc::metrics::record();
    print!("{}", prometheus.render());
    Ok(())
}
