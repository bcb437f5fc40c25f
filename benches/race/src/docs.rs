//! Replacing the marked sections of the benchmarks page, and its chart.

use crate::Result;
use std::fs;
use std::path::{Path, PathBuf};

const PAGE: &str = "docs/benchmarks.md";
const CHART: &str = "docs/race.svg";

/// Checks that the page exists and has the markers of every named section.
pub fn check(names: &[String]) -> Result<()> {
    let page = read()?;
    names.iter().try_for_each(|name| replace(&page, name, "").map(drop))
}

/// Gives each named section the body at the same index.
pub fn write(names: &[String], bodies: &[String]) -> Result<()> {
    let mut page = read()?;
    for (name, body) in names.iter().zip(bodies) {
        page = replace(&page, name, body)?;
    }
    store(PAGE, &page)
}

pub fn write_chart(svg: &str) -> Result<()> {
    store(CHART, svg)
}

fn store(file: &str, text: &str) -> Result<()> {
    fs::write(path(file), text).map_err(|error| format!("cannot write {file}: {error}"))?;
    eprintln!("updated {file}");
    Ok(())
}

fn path(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(file)
}

fn read() -> Result<String> {
    fs::read_to_string(path(PAGE)).map_err(|error| format!("cannot read {PAGE}: {error}"))
}

fn replace(page: &str, name: &str, body: &str) -> Result<String> {
    let (open, close) = (format!("<!-- race:{name} -->"), format!("<!-- /race:{name} -->"));
    let missing = || format!("{PAGE} needs `{open}` and, after it, `{close}`");
    let (before, rest) = page.split_once(&open).ok_or_else(missing)?;
    let (old, after) = rest.split_once(&close).ok_or_else(missing)?;
    // Markers stay on lines of their own, or within their sentence.
    let gap = if old.contains('\n') { "\n" } else { "" };
    Ok(format!("{before}{open}{gap}{}{gap}{close}{after}", body.trim()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const TWO_SECTIONS: &str =
        "top\n<!-- race:ab -->keep<!-- /race:ab -->\n<!-- race:a -->\nold\n<!-- /race:a -->\nend\n";

    #[test]
    fn only_the_named_section_changes() {
        let expected = TWO_SECTIONS.replace("old", "new");
        assert_eq!(replace(TWO_SECTIONS, "a", "new\n"), Ok(expected));
        assert_eq!(replace(TWO_SECTIONS, "ab", "new\n"), Ok(TWO_SECTIONS.replace("keep", "new")));
    }

    #[test]
    fn writing_the_same_body_again_changes_nothing() {
        let once = replace(TWO_SECTIONS, "a", "new").unwrap();
        assert_eq!(replace(&once, "a", "new"), Ok(once));
    }

    #[test]
    fn missing_or_reversed_markers_are_an_error() {
        for page in ["", "<!-- race:a -->", "<!-- /race:a --><!-- race:a -->"] {
            assert!(replace(page, "a", "new").unwrap_err().contains("<!-- /race:a -->"));
        }
    }
}
