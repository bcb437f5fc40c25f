//! Serves the example on loopback. The one argument is the port, 3000 by default; 0 lets the OS pick.

use std::error::Error;
use std::net::Ipv4Addr;

use tokio::net::TcpListener;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let port = match std::env::args().nth(1) {
        Some(text) => text.parse().map_err(|_| format!("the port must be from 0 to 65535, not {text}"))?,
        None => 3000,
    };
    grove_alloc::settings::set_memory_limit(Some(256 << 20));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    Ok(axum::serve(listener, grove_server_example::app()).await?)
}
