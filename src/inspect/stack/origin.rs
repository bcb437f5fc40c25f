//! Whose code a frame is.
//!
//! The file decides where there is one, because a name can mislead both ways: std's generic code
//! is named after the program's types, and the program's impls after std's traits.

use std::path::Path;

use super::Frame;

const STD_CRATES: [&str; 3] = ["alloc", "core", "std"];
/// Collections that only pass a request on, whether as part of std or on their own.
const COLLECTION_CRATES: [&str; 2] = ["hashbrown", "allocator_api2"];

/// The index of the frame that a stack should start with.
pub(super) fn first_of_program(frames: &[&Frame], own_sources: Option<&Path>) -> usize {
    let is_own = |frame: &Frame| match (&frame.file, own_sources) {
        (Some(file), Some(sources)) => file.starts_with(sources),
        _ => is_named_for(&frame.function, &["grove_alloc"]),
    };
    // Above these are the system's unwinder, and any allocator that the program wraps Grove in.
    let entry =
        frames.iter().copied().position(is_entry).or_else(|| frames.iter().copied().position(is_own)).unwrap_or(0);
    let is_allocator = |frame: &Frame| is_entry(frame) || is_own(frame);
    let first = |skip: &dyn Fn(&Frame) -> bool| (entry..frames.len()).find(|&at| !skip(frames[at]));
    // If no Rust of the program's is on the stack, std has allocated for itself.
    first(&|frame| is_allocator(frame) || is_std(frame))
        .filter(|&at| !is_start_up(&frames[at..]))
        .or_else(|| first(&is_allocator))
        .unwrap_or(0)
}

/// Whether this is one of the functions that `#[global_allocator]` makes, in the program's file.
fn is_entry(frame: &Frame) -> bool {
    let name = frame.function.rsplit("::").next().unwrap_or_default();
    matches!(name, "__rust_alloc" | "__rust_alloc_zeroed" | "__rust_realloc" | "__rust_dealloc")
}

/// Whether these outermost frames are only the C code that starts a program or a thread.
fn is_start_up(frames: &[&Frame]) -> bool {
    let is_rust = |frame: &Frame| {
        frame.function.contains("::") || frame.file.as_ref().is_some_and(|file| file.extension() == Some("rs".as_ref()))
    };
    !frames.iter().copied().any(is_rust)
}

fn is_std(frame: &Frame) -> bool {
    let by_file = frame.file.as_deref().map(is_std_file);
    by_file.unwrap_or_else(|| is_named_for(&frame.function, &STD_CRATES))
        || is_named_for(&frame.function, &COLLECTION_CRATES)
}

fn is_std_file(file: &Path) -> bool {
    let file = file.to_string_lossy().replace('\\', "/");
    // Released toolchains spell it the first way, unless the `rust-src` component is installed.
    ["/rustc/", "/rust/deps/"].iter().any(|start| file.starts_with(start))
        || file.contains("/rustlib/src/rust/library/")
}

/// Whether a function is in one of `crates`. For `<Type as Trait>::f`, one of the two must be, and
/// the other too unless it is std's or has no crate, like `T` or `str`.
fn is_named_for(function: &str, crates: &[&str]) -> bool {
    let (first, second) = match function.strip_prefix('<') {
        Some(qualified) => (crate_of(qualified), trait_of(qualified).and_then(crate_of)),
        None => (crate_of(function), None),
    };
    let named = || first.into_iter().chain(second);
    // Only std can add methods to a primitive type, as in `<[u8]>::to_vec`.
    let is_primitive = function.starts_with('<') && named().next().is_none() && crates == STD_CRATES;
    is_primitive
        || named().any(|name| crates.contains(&name))
            && named().all(|name| crates.contains(&name) || STD_CRATES.contains(&name))
}

/// The crate that a path starts with, behind any reference, pointer or `dyn`.
fn crate_of(path: &str) -> Option<&str> {
    let bare = ["&", "*", "mut ", "const ", "dyn "].iter().fold(path, |rest, prefix| rest.trim_start_matches(prefix));
    let (name, _) = bare.split_once("::")?;
    name.chars().all(|c| c.is_alphanumeric() || c == '_').then_some(name)
}

/// What follows the outermost ` as ` in `Type as Trait>::f`.
fn trait_of(qualified: &str) -> Option<&str> {
    let mut depth = 0usize;
    for (at, c) in qualified.char_indices() {
        match c {
            '<' => depth += 1,
            '>' if !qualified[..at].ends_with('-') => depth = depth.checked_sub(1)?,
            ' ' if depth == 0 && qualified[at..].starts_with(" as ") => return Some(&qualified[at + 4..]),
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(function: &str, file: Option<&str>) -> Frame {
        Frame { function: function.into(), file: file.map(Into::into), line: None }
    }

    #[test]
    fn without_a_file_the_name_tells_std_from_the_program() {
        for name in [
            "alloc::raw_vec::RawVec<T,A>::grow_one",
            "<alloc::vec::Vec<my::T> as core::clone::Clone>::clone",
            "<T as alloc::string::ToString>::to_string",
            "<&mut alloc::string::String as core::fmt::Write>::write_str",
            "<alloc::boxed::Box<fn() -> my::T>>::new",
            "<[u8]>::to_vec",
            "<hashbrown::raw::RawTable<T> as core::clone::Clone>::clone",
        ] {
            assert!(is_std(&frame(name, None)), "{name}");
        }
        for name in [
            "<my::T as core::clone::Clone>::clone",
            "<&my::T as core::ops::Add>::add",
            "<alloc::vec::Vec<fn() -> <T as core::ops::Add>::Output> as my::Trait>::f",
            "<T as my::Trait>::f",
            "my::<impl core::convert::From<my::T> for alloc::string::String>::from",
            "allocate::alloc::f",
            "main",
        ] {
            assert!(!is_std(&frame(name, None)), "{name}");
        }
    }

    #[test]
    fn the_file_overrules_the_name() {
        let to_string = "<my::T as alloc::string::ToString>::to_string";
        assert!(is_std(&frame(to_string, Some("/rustc/0123/library/alloc/src/string.rs"))));
        assert!(is_std(&frame("new<u8>", Some(r"C:\rust\lib\rustlib\src\rust\library\alloc\src\boxed.rs"))));
        assert!(!is_std(&frame("<T as core::ops::Add>::add", Some("/app/library/core/src/lib.rs"))));
    }

    #[test]
    fn a_stack_starts_at_the_programs_line_or_else_at_stds() {
        let first = |names: &[&str]| {
            let frames: Vec<_> = names.iter().map(|name| frame(name, None)).collect();
            frames[first_of_program(&Vec::from_iter(&frames), None)].function.clone()
        };
        let (own, std) = ("<grove_alloc::Grove as core::alloc::GlobalAlloc>::alloc", "alloc::fmt::format");
        assert_eq!(first(&["backtrace::trace", own, std, "my::f", std, "my::main"]), "my::f");
        assert_eq!(first(&[own, "my::Wrapper::alloc", "__rustc::__rust_alloc", std, "my::f"]), "my::f");
        assert_eq!(first(&[own, std, "start_thread", "clone3"]), std);
    }
}
