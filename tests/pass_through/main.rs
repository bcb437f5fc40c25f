//! Pass-through mode, and the tools that it is for. The ignored tests need those:
//!
//! ```text
//! cargo test --test pass_through -- --ignored tools::valgrind
//! RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Zsanitizer=address \
//!     cargo test --target x86_64-unknown-linux-gnu --test pass_through -- --ignored tools::address_sanitizer
//! ```

#[path = "../common/mod.rs"]
mod common;

mod figures;
#[cfg(target_os = "linux")]
mod tools;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
