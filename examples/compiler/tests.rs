use super::{compile, run};

fn error_of(source: impl AsRef<[u8]>) -> String {
    compile("f", source.as_ref()).expect_err("the source is faulty")
}

/// The body starts at line 2, column 1.
fn in_main(body: &str) -> String {
    format!("fn main(n: int) -> int {{\n{body}\nreturn 0; }}")
}

#[test]
fn the_sample_gives_its_signatures_and_the_memory_table() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/compiler/sample.toy");
    for output in [run(&[]), run(&[path.into()])].map(Result::unwrap) {
        assert!(output.contains("fold: fn([int], int, int, fn(int, int) -> int) -> int\n"), "{output}");
        assert!(output.contains("13 names, 7 types"), "{output}");
        let table = output.split_once(" compiler ").expect(&output).1;
        assert!(["names", "types", "symbols", "syntax"].iter().all(|arena| table.contains(arena)), "{output}");
    }
}

#[test]
fn an_error_gives_its_line_and_column() {
    for (body, expected) in [
        ("let größe = 1 +;", "f:2:16: expected an expression, found `;`"),
        ("let a = 1 // no end\n", "f:4:1: expected `;`, found `return`"),
        ("main(1 2);", "f:2:8: expected `,` or `)`, found `2`"),
        ("n # 1;", "f:2:3: unexpected character '#'"),
        ("99999999999999999999;", "f:2:1: `99999999999999999999` is not a number that fits in an int"),
        ("if true { let a = 1; } a;", "f:2:24: `a` is not defined"),
        ("if true { let n = true; } while n {}", "f:2:33: expected bool, found int"),
        ("main([n]);", "f:2:1: fn(int) -> int cannot be called with ([int])"),
        ("n[0];", "f:2:1: expected an array, found int"),
        ("1 = 2;", "f:2:1: only a name or an item of an array can be assigned to"),
        ("return 1; } fn main() -> int {", "f:2:16: `main` is defined twice"),
        ("if true { return 1; } } fn b() -> int {", "f:1:4: `main` can reach its end without a `return`"),
        ("while true {", "f:3:12: expected `}`, found the end of the file"),
    ] {
        assert_eq!(error_of(in_main(body)), expected);
    }
}

#[test]
fn a_missing_file_and_a_second_one_are_refused() {
    assert!(run(&["no/such.toy".into()]).unwrap_err().starts_with("cannot read no/such.toy: "));
    assert!(run(&["a".into(), "b".into()]).unwrap_err().starts_with("give one source file"));
}

#[test]
fn bad_utf8_is_located() {
    assert_eq!(error_of(b"\n// \xc3\xa9\xff"), "f:2:5: this is not valid UTF-8");
}

#[test]
fn absurd_nesting_is_an_error() {
    let bodies = ["(", "[", "-", "n(", "if true {", "n["].map(|open| open.repeat(100_000));
    let types = ["[", "fn(", "fn() -> "].map(|open| format!("\nfn f() -> {}", open.repeat(100_000)));
    for source in bodies.iter().map(|body| in_main(body)).chain(types) {
        let error = error_of(source);
        assert!(error.starts_with("f:2:") && error.ends_with("nested more than 100 levels deep"), "{error}");
    }
}

#[test]
fn long_chains_and_deep_types_need_no_deep_stack() {
    assert!(compile("f", in_main(&format!("{}1;", "1 + ".repeat(20_000))).as_bytes()).is_ok());
    assert_eq!(error_of(in_main(&format!("n{};", "[0]".repeat(20_000)))), "f:2:1: expected an array, found int");
    let error = error_of(in_main(&format!("{}\n-n;", "let n = [n];".repeat(10_000))));
    assert_eq!(error, "f:3:2: expected int, found [[[[[[[[...]]]]]]]]");
}

#[test]
fn every_prefix_of_the_sample_compiles_or_is_located() {
    let sample = include_bytes!("sample.toy");
    for error in (0..sample.len()).filter_map(|len| compile("f", &sample[..len]).err()) {
        assert!(error.split(':').skip(1).take(2).all(|number| number.parse::<u32>().is_ok()), "{error}");
    }
}
