//! From return addresses to functions, files and lines.

use core::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::modules::{self, Module};
use super::{ReentryGuard, gate, origin};
use crate::base::sync::local;
use crate::engine::thread;

/// One call, whether or not it was inlined.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Frame {
    /// Demangled and without a hash. Where there is no symbol, the module and offset, or else the address.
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

/// Whether any of these return addresses lies in a function whose path starts with `prefix`.
#[cfg(feature = "debug-tracking")]
pub(crate) fn any_is_in(addresses: &[usize], prefix: &str) -> bool {
    let is_in = |&address: &usize| resolve(address).iter().any(|frame| frame.function.starts_with(prefix));
    let found = addresses.iter().any(is_in);
    with_cache(backtrace::clear_symbol_cache);
    found
}

/// The frames at one return address, innermost first. There are none if it has no symbol.
fn resolve(address: usize) -> Vec<Frame> {
    let mut frames = Vec::new();
    with_cache(|| {
        backtrace::resolve(core::ptr::without_provenance_mut(address), |symbol| {
            let (file, line) = (symbol.filename().map(Path::to_owned), symbol.lineno().filter(|&line| line != 0));
            frames.extend(symbol.name().map(|name| Frame { function: format!("{name:#}"), file, line }));
        });
    });
    frames
}

/// Grove's `src`, as the debug information spells it.
#[inline(never)]
fn own_sources() -> Option<PathBuf> {
    let file = resolve(own_sources as *const () as usize + 1).pop()?.file?;
    file.ancestors().nth(2).filter(|_| file.ends_with("stack/symbols.rs")).map(Path::to_owned)
}

/// A frame that a [`Symboliser`] has.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub frame: &'a Frame,
    /// If the frame has no symbol, an address within its call instruction.
    #[cfg_attr(not(feature = "profiling"), allow(dead_code))]
    pub unresolved: Option<usize>,
}

/// What is at a return address.
struct Place {
    /// Innermost first. There is at least one.
    frames: Vec<Frame>,
    unresolved: Option<usize>,
}

impl Place {
    fn unresolved(return_address: usize, modules: &[Module]) -> Place {
        let address = return_address.saturating_sub(1);
        let function = modules.iter().find_map(|module| module.name_for(address));
        let frame = Frame { function: function.unwrap_or_else(|| format!("{address:#x}")), file: None, line: None };
        Place { frames: vec![frame], unresolved: Some(address) }
    }
}

/// Symbolises stacks, and each address in them once.
pub(crate) struct Symboliser {
    reads_symbols: bool,
    own_sources: Option<PathBuf>,
    modules: Arc<[Module]>,
    known: BTreeMap<usize, Place>,
}

impl Symboliser {
    pub fn new() -> Symboliser {
        Symboliser { reads_symbols: true, own_sources: own_sources(), ..Symboliser::for_offsets() }
    }

    /// One that gives only modules and offsets, and so takes next to no memory. Where modules are not
    /// known it reads symbols all the same.
    pub fn for_offsets() -> Symboliser {
        let mut modules = Arc::<[Module]>::default();
        with_cache(|| modules = modules::loaded());
        Symboliser { reads_symbols: modules.is_empty(), own_sources: None, modules, known: BTreeMap::new() }
    }

    /// See [`frames`](super::frames).
    #[cfg(feature = "debug-tracking")]
    pub fn frames(&mut self, stack: super::StackId) -> Vec<Frame> {
        self.look_up(stack.addresses());
        self.calls(stack.addresses()).into_iter().map(|call| call.frame.clone()).collect()
    }

    pub fn look_up(&mut self, addresses: &[usize]) {
        for &address in addresses {
            self.known.entry(address).or_insert_with(|| match self.reads_symbols.then(|| resolve(address)) {
                Some(frames) if !frames.is_empty() => Place { frames, unresolved: None },
                _ => Place::unresolved(address, &self.modules),
            });
        }
    }

    /// The calls of a stack that has been [looked up](Self::look_up), from the program's own line outwards.
    pub fn calls(&self, addresses: &[usize]) -> Vec<Call<'_>> {
        let places = addresses.iter().map(|address| &self.known[address]);
        let mut calls: Vec<_> = places
            .flat_map(|place| place.frames.iter().map(|frame| Call { frame, unresolved: place.unresolved }))
            .collect();
        let frames: Vec<_> = calls.iter().map(|call| call.frame).collect();
        calls.drain(..origin::first_of_program(&frames, self.own_sources.as_deref()));
        calls
    }

    /// The program first.
    #[cfg(feature = "profiling")]
    pub fn modules(&self) -> &[Module] {
        &self.modules
    }

    /// Also frees the parsed debug information, which would otherwise stay for good.
    pub fn finish(self) {
        if self.reads_symbols {
            with_cache(backtrace::clear_symbol_cache);
        }
    }
}
