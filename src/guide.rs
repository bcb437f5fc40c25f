//! The manual, a page for each topic. The [front page](crate#documentation) says what is where.

// `links.md` comes first, so its definitions override those of the page, which point at files.
macro_rules! pages {
    ($($name:ident: $file:literal $(if $included:meta)?,)*) => {$(
        #[doc = include_str!("guide/links.md")]
        #[cfg_attr(all($($included)?), doc = include_str!(concat!("../", $file)))]
        pub mod $name {}
    )*};
}

pages! {
    architecture: "docs/architecture.md",
    arenas: "docs/arenas.md",
    // Its examples need rayon, so `examples/server` tests them.
    async_tasks: "docs/async.md" if not(doctest),
    benchmarks: "docs/benchmarks.md",
    c: "docs/c.md",
    contributing: "CONTRIBUTING.md",
    debugging: "docs/debugging.md" if any(not(doctest), feature = "debug-tracking"),
    interning: "docs/interning.md",
    limits: "docs/limits.md",
    memory: "docs/memory.md",
    moving: "docs/moving.md",
    platforms: "docs/platforms.md",
    pools: "docs/pools.md",
    profiling: "docs/profiling.md" if any(not(doctest), feature = "profiling"),
    regions: "docs/regions.md",
    reports: "docs/reports.md",
    sandboxes: "docs/sandboxes.md",
    // Its examples need axum, so `examples/server` tests them.
    service: "docs/service.md" if not(doctest),
    settings: "docs/settings.md",
    tools: "docs/tools.md",
    watching: "docs/watching.md",
}
