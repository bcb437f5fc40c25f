//! The front end of a compiler for a toy language, built on Grove's typed tools.
//!
//! ```text
//! cargo run --example compiler            # checks sample.toy, which shows the language
//! cargo run --example compiler -- FILE
//! ```
//!
//! | Data | Lives in | Until |
//! |---|---|---|
//! | Names | an `Interner` | the end |
//! | Types | a `Uniquer` | the end |
//! | Symbols | a `Pool` | the end of their block |
//! | A syntax tree | a `Region` | the end of its function |
//! | The checker's lists | a scope of that region | the end of their statement |

mod checker;
mod lexer;
mod parser;
#[cfg(test)]
mod tests;
mod types;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use checker::Checker;
use grove_alloc::{Arena, Grove, Interner, Region};
use lexer::{Lexer, Token};
use types::Types;

#[global_allocator]
static ALLOC: Grove = Grove;

fn main() -> ExitCode {
    let print =
        |text: String| io::stdout().write_all(text.as_bytes()).map_err(|error| format!("cannot print: {error}"));
    match run(&Vec::from_iter(env::args_os().skip(1))).and_then(print) {
        Ok(()) => ExitCode::SUCCESS,
        Err(message) => {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        }
    }
}

fn run(args: &[OsString]) -> Result<String, String> {
    match args {
        [] => compile("sample.toy", include_bytes!("sample.toy")),
        [path] => {
            let file = Path::new(path).display().to_string();
            compile(&file, &fs::read(path).map_err(|error| format!("cannot read {file}: {error}"))?)
        }
        _ => Err("give one source file, or none for the sample".into()),
    }
}

fn compile(file: &str, source: &[u8]) -> Result<String, String> {
    let text = str::from_utf8(source).or_else(|error| lexer::fail(error.valid_up_to(), "this is not valid UTF-8"));
    text.and_then(check).map_err(|error| error.locate(file, source))
}

/// Gives the type of each function, and then the memory table.
fn check(source: &str) -> lexer::Result<String> {
    let arena = Arena::new("compiler");
    let names = Interner::new_in(&arena.child("names"));
    let types = Types::new_in(&arena.child("types"));
    let mut checker = Checker::new_in(&arena.child("symbols"), &types);
    let mut region = Region::new_in(&arena.child("syntax"));

    let mut lexer = Lexer::new(source, &names)?;
    let mut largest_tree = 0;
    while lexer.token != Token::End {
        let function = parser::function(&mut lexer, &types, &region)?;
        checker.function(&function, &region)?;
        largest_tree = region.stats().used_bytes.max(largest_tree);
        region.reset();
    }

    let signatures = checker.symbols.iter().map(|(_, symbol)| format!("{}: {}\n", symbol.name, types.show(symbol.ty)));
    let (signatures, names, types) = (String::from_iter(signatures), names.len(), types.shapes.len());
    let memory = grove_alloc::report();
    Ok(format!("{signatures}\n{names} names, {types} types; the largest tree took {largest_tree} B\n\n{memory}\n"))
}
