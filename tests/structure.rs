//! Imports run one way.
//!
//! `lib.rs` and the `mod.rs` of each layered wing list their modules in groups, with blank lines
//! between. A module may use only those in earlier groups. `engine::hooks` may use any, and any may use it.

#![cfg(not(any(miri, target_family = "wasm")))]

use std::collections::HashMap;
use std::fs;
use std::path::Path;

/// The modules whose children are in order. The first is the crate.
const LAYERED: [&str; 5] = ["", "base", "engine", "typed", "inspect"];
const HOOKS: [&str; 2] = ["engine", "hooks"];

/// The length of the comment or literal that `text` starts with.
fn prose_len(text: &str) -> Option<usize> {
    let through = |from: usize, end: &str| Some(from + text[from..].find(end)? + end.len());
    let raw = text.trim_start_matches(['b', 'c']).strip_prefix('r');
    if text.starts_with("//") {
        through(0, "\n").or(Some(text.len()))
    } else if text.starts_with("/*") {
        through(2, "*/")
    } else if let Some((hashes, body)) = raw.map(|raw| raw.split_at(raw.len() - raw.trim_start_matches('#').len()))
        && body.starts_with('"')
    {
        through(text.len() - body.len() + 1, &format!("\"{hashes}"))
    } else if text.starts_with('"') {
        let mut end = 1;
        while text.as_bytes()[end] != b'"' {
            end += 1 + usize::from(text.as_bytes()[end] == b'\\');
        }
        Some(end + 1)
    } else if text.starts_with("'\\") {
        through(3, "'")
    } else {
        (text.starts_with('\'') && text.chars().nth(2) == Some('\'')).then(|| through(1, "'"))?
    }
}

/// Words, `::` and single marks, without comments and literals.
fn tokens(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let word = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        let len = prose_len(text).unwrap_or_else(|| {
            let len = if text.starts_with("::") { 2 } else { word.max(first.len_utf8()) };
            tokens.extend((!first.is_whitespace()).then_some(&text[..len]));
            len
        });
        text = &text[len..];
    }
    tokens
}

/// Takes a path or a use tree off `code`, and adds each of its paths, made absolute, under the name that it binds.
fn take_tree<'a>(code: &mut &[&'a str], mut path: Vec<&'a str>, found: &mut Vec<(&'a str, Vec<&'a str>)>) {
    while let [token, rest @ ..] = *code {
        *code = rest;
        match *token {
            "{" => {
                while let [token, rest @ ..] = *code {
                    match *token {
                        "}" => return *code = rest,
                        "," => *code = rest,
                        _ => take_tree(code, path.clone(), found),
                    }
                }
            }
            "crate" => path.clear(),
            "super" => _ = path.pop(),
            "self" => {}
            name => path.push(name),
        }
        match *code {
            ["::", rest @ ..] if rest.first() != Some(&"<") => *code = rest,
            ["as", name, rest @ ..] => {
                *code = rest;
                return found.push((name, path));
            }
            _ => return found.push((path.last().copied().unwrap_or("crate"), path)),
        }
    }
}

/// Takes off all up to the end of an item.
fn skip_item(code: &mut &[&str]) {
    let mut depth = 0;
    while let [token, rest @ ..] = *code {
        *code = rest;
        depth += i32::from(*token == "{") - i32::from(*token == "}");
        if depth == 0 && matches!(*token, ";" | "}") {
            return;
        }
    }
}

/// Whether `code` starts with the attribute of an item that only tests have.
fn is_for_tests(code: &[&str]) -> bool {
    let ["#", "[", "cfg", "(", condition @ ..] = code else { return false };
    matches!(condition, ["test", ..] | ["all", "(", "test", ..] | ["all", "(", _, ",", "test", ..])
}

/// Every path in the source of `module` that starts with `crate` or `super`.
fn imports<'a>(module: &[&'a str], source: &'a str) -> Vec<Vec<&'a str>> {
    let (tokens, mut found) = (tokens(source), Vec::new());
    // For each open brace, the inline module that it starts.
    let mut braces = Vec::new();
    let mut code = &tokens[..];
    loop {
        match code {
            [] => return found.into_iter().map(|(_, path)| path).collect(),
            _ if is_for_tests(code) => skip_item(&mut code),
            ["pub", "(", "in", _, rest @ ..] => code = &rest[rest.iter().position(|&token| token == ")").unwrap()..],
            ["crate" | "super", "::", ..] => {
                take_tree(&mut code, module.iter().chain(braces.iter().flatten()).copied().collect(), &mut found);
            }
            ["mod", name, "{", rest @ ..] => {
                braces.push(Some(*name));
                code = rest;
            }
            [token, rest @ ..] => {
                match *token {
                    "{" => braces.push(None),
                    "}" => _ = braces.pop(),
                    _ => {}
                }
                code = rest;
            }
        }
    }
}

/// What the file of a layered module says of its children.
#[derive(Default)]
struct Order<'a> {
    groups: HashMap<&'a str, usize>,
    /// Where each name that it imports comes from, relative to it.
    aliases: HashMap<&'a str, Vec<&'a str>>,
}

impl<'a> Order<'a> {
    fn read(source: &'a str) -> Order<'a> {
        let (mut order, mut aliases) = (Order::default(), Vec::new());
        for (group, lines) in source.split("\n\n").map(tokens).enumerate() {
            for at in 0..lines.len() {
                match &lines[at..] {
                    ["mod", name, ";", ..] => _ = order.groups.insert(name, group),
                    ["use", tree @ ..] => take_tree(&mut &*tree, Vec::new(), &mut aliases),
                    _ => {}
                }
            }
        }
        order.aliases.extend(aliases);
        order
    }
}

type Orders<'a> = HashMap<&'a str, Order<'a>>;

/// Whether `from` may use `to`. A layered module's own items, and the module as a whole, are above its children.
fn is_allowed<'a>(orders: &Orders<'a>, from: &[&str], mut to: Vec<&'a str>) -> bool {
    if from.starts_with(&HOOKS) || to.starts_with(&HOOKS) {
        return true;
    }
    for (depth, own) in from.iter().enumerate() {
        let Some(order) = orders.get(&*from[..depth].join("::")) else { break };
        if let Some(origin) = to.get(depth).and_then(|name| order.aliases.get(name)) {
            to.splice(depth..=depth, origin.iter().copied());
        }
        if to.get(depth) != Some(own) {
            let group = to.get(depth).and_then(|name| order.groups.get(name));
            return group.is_some_and(|group| *group < order.groups[own]);
        }
    }
    true
}

/// The imports that point up or sideways in a file, whose name is relative to `src`.
fn faults(orders: &Orders, file: &str, source: &str) -> Vec<String> {
    let module: Vec<_> =
        file.trim_end_matches(".rs").split('/').filter(|part| !["mod", "lib"].contains(part)).collect();
    let faults = imports(&module, source).into_iter().filter(|path| !is_allowed(orders, &module, path.clone()));
    faults.map(|path| path.join("::")).collect()
}

fn read_sources(folder: &Path, prefix: &str, sources: &mut HashMap<String, String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = format!("{prefix}{}", path.file_name().unwrap().display());
        if path.is_dir() {
            read_sources(&path, &format!("{name}/"), sources);
        } else if name.ends_with(".rs") && !name.ends_with("/tests.rs") {
            sources.insert(name, fs::read_to_string(path).unwrap().replace('\r', ""));
        }
    }
}

#[test]
fn no_import_points_up() {
    let mut sources = HashMap::new();
    read_sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), "", &mut sources);
    let file_of = |module: &str| if module.is_empty() { "lib.rs".into() } else { format!("{module}/mod.rs") };
    let orders = LAYERED.map(|module| (module, Order::read(&sources[&file_of(module)]))).into();
    let mut lines = Vec::new();
    for (file, source) in &sources {
        lines.extend(faults(&orders, file, source).iter().map(|path| format!("src/{file} uses crate::{path}")));
    }
    lines.sort();
    assert!(lines.is_empty(), "these imports go against the order of the modules:\n{}", lines.join("\n"));
}

/// The faults of `source` as `engine/heap/mod.rs` of a small crate.
fn faults_in_heap(source: &str) -> Vec<String> {
    let root =
        "mod base;\n\nmod engine;\n\nmod arena;\n\npub use {arena::Arena, base::Addr, engine::tree::Node as Top};";
    let engine = "mod hooks;\n\nmod page;\n\nmod heap;\n#[cfg(unix)]\nmod twin;\n\nmod tree;";
    faults(&[("", Order::read(root)), ("engine", Order::read(engine))].into(), "engine/heap/mod.rs", source)
}

#[test]
fn each_way_of_pointing_up_is_found() {
    for (source, path) in [
        ("use crate::arena::Arena;", "arena::Arena"),
        ("use crate::{base::Addr as A, engine::{page::{self, Span}, tree::Node}};", "engine::tree::Node"),
        ("use crate::engine::twin;", "engine::twin"),
        ("use crate::engine::{self, page};", "engine"),
        ("use crate::*;", "*"),
        ("fn f() { crate::engine::tree::lock::<u8>() }", "engine::tree::lock"),
        ("macro_rules! m { () => { $crate::arena::new() } }", "arena::new"),
        ("fn f(_: &'a crate::Arena, _: &'a u8) {}", "Arena"),
        ("use crate::Top;", "Top"),
        ("use super::tree;", "engine::tree"),
        ("mod a { use super::super::tree; }", "engine::tree"),
        ("mod a { fn f() {} } use super::super::arena;", "arena"),
        ("#[cfg(test)] mod tests { fn f() {} } use crate::arena;", "arena"),
        ("#[cfg(not(test))] use crate::arena;", "arena"),
        (r#"f('"', '\'', "//\\", r"\", crate::arena::X, "");"#, "arena::X"),
    ] {
        assert_eq!(faults_in_heap(source), [path], "{source}");
    }
}

#[test]
fn what_points_down_or_is_not_code_passes() {
    for source in [
        "use crate::{Addr, base::os, engine::{heap::Shard, hooks, page}};",
        "use super::page; mod a { use super::tree; }",
        "pub(crate) struct A(pub(super) u8, pub(in crate::engine) u8);",
        "/// [`crate::Arena`]\n/* crate::Arena */ // crate::Arena",
        r##"f("\" crate::Arena", r#"" crate::Arena"#);"##,
        "#[cfg(all(test, not(loom)))] mod tests { fn f() {} use crate::Arena; }",
        "#[cfg(all(loom, test))] use crate::arena::{a, b};",
    ] {
        assert_eq!(faults_in_heap(source), [""; 0], "{source}");
    }
}
