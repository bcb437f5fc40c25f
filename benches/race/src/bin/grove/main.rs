//! Runs one row on Grove: in the root, or after `--in-arena` with every thread inside one arena.

mod footprint;
mod live_blocks;
mod speed;

use workloads::Row;

#[global_allocator]
static ALLOC: grove_alloc::Grove = grove_alloc::Grove;

/// The rows that need Grove's API, and their baselines.
const ROWS: &[Row] = &[
    speed::ENTER_LEAVE,
    speed::FIVE_PAIRS,
    speed::HEAP_CYCLES,
    speed::LIMITED_REQUESTS,
    speed::MEASURED,
    speed::UNMEASURED,
    speed::RELEASE_MILLION,
    speed::DROP_MILLION,
    footprint::LIVE_ARENAS,
    footprint::MAP_FROM_ARENAS,
    footprint::MAP_FROM_ROOT,
    live_blocks::ONE_MILLION,
    live_blocks::TEN_MILLION,
];

fn main() -> std::process::ExitCode {
    let mut args = std::env::args_os().skip(1).peekable();
    if args.next_if(|arg| arg == "--in-arena").is_some() {
        let arena = speed::limited("program", 1 << 30);
        let join = move || drop(arena.clone().swap_current());
        join();
        workloads::threads::on_start(join);
    }
    #[cfg(feature = "profiling")]
    if args.next_if(|arg| arg == "--sample").is_some() {
        grove_alloc::profile::start(512 << 10);
    }
    #[cfg(feature = "debug-tracking")]
    if args.next_if(|arg| arg == "--no-stacks").is_some() {
        grove_alloc::debug::set_stacks(false);
    }
    workloads::run(args, ROWS.iter().chain(speed::OWNED))
}
