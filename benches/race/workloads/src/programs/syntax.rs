//! syn on a long source file.

use crate::rng::Rng;
use crate::{Reading, Row};
use syn::visit::{self, Visit};

pub const ROW: Row =
    Row { name: "syn", about: "parse a Rust file of 200 structs with their methods, and visit the tree", run };

fn run() -> Reading {
    const PASSES: usize = 2;
    let mut rng = Rng::new(1);
    let source: String = (0..200).map(|index| item(&mut rng, index)).collect();
    Reading::take(|| {
        let mut expressions = Expressions(0);
        for _ in 0..PASSES {
            expressions.visit_file(&syn::parse_file(&source).expect("the input is Rust"));
        }
        expressions.0
    })
}

/// Counts the expressions of a tree.
struct Expressions(u64);

impl Visit<'_> for Expressions {
    fn visit_expr(&mut self, expr: &syn::Expr) {
        self.0 += 1;
        visit::visit_expr(self, expr);
    }
}

fn item(rng: &mut Rng, index: usize) -> String {
    const TYPES: [&str; 5] = ["u64", "String", "Vec<T>", "Option<Box<T>>", "HashMap<String, Vec<u8>>"];
    let doc = rng.phrase(4, 12);
    let fields: String =
        (0..rng.between(2, 8)).map(|_| format!("pub {}: {},\n", name(rng), rng.pick(&TYPES))).collect();
    let methods: String = (0..rng.between(1, 4)).map(|_| method(rng)).collect();
    format!(
        "/// {doc}\n#[derive(Clone, Debug)]\npub struct Item{index}<T> {{\n{fields}}}\n\
         impl<T: Clone + Send> Item{index}<T> {{\n{methods}}}\n"
    )
}

fn method(rng: &mut Rng) -> String {
    let name = name(rng);
    let body: String = (0..rng.between(2, 6)).map(|_| statement(rng)).collect();
    format!("pub fn {name}(&mut self, input: &[T]) -> Result<u64, Error> {{\n{body}Ok(0)\n}}\n")
}

fn statement(rng: &mut Rng) -> String {
    let (name, a, b) = (name(rng), expression(rng, 3), expression(rng, 2));
    match rng.below(5) {
        0 => format!("if {a} > {b} {{ return Err(Error::new(\"{name}\")); }}\n"),
        1 => format!("for {name} in input.iter() {{ self.total += {a}; }}\n"),
        2 => format!("match {a} {{ Some({name}) => {b}, None => continue }};\n"),
        3 => format!("println!(\"{name} {{}}\", {a});\n"),
        _ => format!("let {name} = {a};\n"),
    }
}

fn expression(rng: &mut Rng, depth: usize) -> String {
    if depth == 0 {
        return match rng.below(3) {
            0 => rng.below(1_000).to_string(),
            1 => format!("self.{}", name(rng)),
            _ => name(rng),
        };
    }
    let right_depth = rng.below(depth);
    let (a, b) = (expression(rng, depth - 1), expression(rng, right_depth));
    match rng.below(4) {
        0 => format!("{a} + {b}"),
        1 => format!("{}({a}, &{b})?", name(rng)),
        2 => format!("({a}).map(|x| x * {b})"),
        _ => a,
    }
}

/// An identifier that cannot be a keyword.
fn name(rng: &mut Rng) -> String {
    rng.word() + "_x"
}
