//! From return addresses to functions, files and lines.

use core::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::{ReentryGuard, StackId, gate, origin};
use crate::base::sync::local;
use crate::engine::thread;

/// One call, whether or not it was inlined.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Frame {
    /// Demangled and without a hash. Where there is no symbol, the address in hexadecimal.
    pub function: String,
    pub file: Option<PathBuf>,
    pub line: Option<u32>,
}

local! {
    static RESOLVING: Cell<bool> = Cell::new(false);
}

/// Runs `f`, which uses the `backtrace` crate's symbol cache, unless this thread is in the middle
/// of that: the cache allocates, and an allocation may lead back here.
fn with_cache(f: impl FnOnce()) {
    if let Some(_resolving) = ReentryGuard::enter(&RESOLVING) {
        let _inside = gate::enter();
        // The cache outlives the current arena, which may be released.
        thread::for_tools(f);
    }
}

/// The frames at one return address, innermost first. There is at least one.
fn resolve(address: usize) -> Vec<Frame> {
    let unnamed = || format!("{address:#x}");
    let mut frames = Vec::new();
    with_cache(|| {
        backtrace::resolve(core::ptr::without_provenance_mut(address), |symbol| {
            let function = symbol.name().map_or_else(unnamed, |name| format!("{name:#}"));
            let line = symbol.lineno().filter(|&line| line != 0);
            frames.push(Frame { function, file: symbol.filename().map(Path::to_owned), line });
        });
    });
    if frames.is_empty() {
        frames.push(Frame { function: unnamed(), file: None, line: None });
    }
    frames
}

/// Grove's `src`, as the debug information spells it.
#[inline(never)]
fn own_sources() -> Option<PathBuf> {
    let file = resolve(own_sources as *const () as usize + 1).pop()?.file?;
    file.ancestors().nth(2).filter(|_| file.ends_with("stack/symbols.rs")).map(Path::to_owned)
}

/// Symbolises stacks, and each address in them once.
pub(crate) struct Symboliser {
    own_sources: Option<PathBuf>,
    known: BTreeMap<usize, Vec<Frame>>,
}

impl Symboliser {
    pub fn new() -> Symboliser {
        Symboliser { own_sources: own_sources(), known: BTreeMap::new() }
    }

    /// See [`frames`](super::frames).
    pub fn frames(&mut self, stack: StackId) -> Vec<Frame> {
        let mut frames = Vec::new();
        for &address in stack.addresses() {
            frames.extend_from_slice(self.known.entry(address).or_insert_with(|| resolve(address)));
        }
        frames.drain(..origin::first_of_program(&frames, self.own_sources.as_deref()));
        frames
    }

    /// Also frees the parsed debug information, which would otherwise stay for good.
    pub fn finish(self) {
        with_cache(backtrace::clear_symbol_cache);
    }
}
