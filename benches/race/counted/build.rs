//! Sets `cfg(grove_counted)` for this package alone, so that no `RUSTFLAGS` are needed.

fn main() {
    println!("cargo::rustc-check-cfg=cfg(loom, grove_counted, grove_library, grove_portable, grove_posix)");
    println!("cargo::rustc-check-cfg=cfg(feature, values(any()))");
    println!("cargo::rustc-cfg=grove_counted");
    println!("cargo::rustc-env=GROVE_STAND_INS={}/src/stand_ins/mod.rs", env!("CARGO_MANIFEST_DIR"));
    println!("cargo::rerun-if-changed=build.rs");
}
