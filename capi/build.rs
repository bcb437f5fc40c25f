//! Turns on the parts of Grove's source that make up the library.

use std::env;

fn main() {
    let target = |key: &str| env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    if target("OS") != "linux" || !["gnu", "musl"].contains(&&*target("ENV")) {
        println!("cargo::error=libgrove is for Linux with glibc or musl");
    }
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cfg=grove_library");
    println!("cargo::rustc-cfg=feature=\"malloc\"");
    println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libgrove.so");
    if target("ARCH") == "x86_64" {
        // See `src/locals.rs`.
        println!("cargo::rustc-link-arg-cdylib=-Wl,--wrap=__tls_get_addr");
    }
}
