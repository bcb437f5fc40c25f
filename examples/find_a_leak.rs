//! A document whose sections point back at it, so that it is never freed.
//!
//! ```sh
//! cargo run --example find_a_leak --features debug-tracking
//! ```

use std::cell::RefCell;
use std::rc::Rc;

use grove_alloc::{Arena, Grove};

#[global_allocator]
static ALLOC: Grove = Grove;

#[derive(Default)]
struct Document {
    sections: RefCell<Vec<Section>>,
}

struct Section {
    text: String,
    /// The bug: this should be a `Weak`.
    document: Rc<Document>,
}

fn parse(source: &str) -> Rc<Document> {
    let document = Rc::new(Document::default());
    for paragraph in source.split("\n\n") {
        let section = Section { text: paragraph.to_owned(), document: Rc::clone(&document) };
        document.sections.borrow_mut().push(section);
    }
    document
}

fn summarise(source: &str) -> (usize, usize) {
    let document = parse(source);
    let sections = document.sections.borrow();
    let words = sections.iter().map(|section| section.text.split_whitespace().count()).sum();
    (words, sections.first().map_or(0, |first| first.document.sections.borrow().len()))
}

fn main() {
    let source = "Every block has an owner, and every owner has a name.\n\n".repeat(40);
    let request = Arena::new("request");
    let (words, sections) = request.scope(|| summarise(source.trim()));
    println!("{words} words in {sections} sections");

    // The request is over, so whatever its arena still holds has leaked.
    let leaks = request.leaks();
    println!("the request left {} blocks behind; the check at exit says where they came from", leaks.blocks());

    // While the arena lives, the report names it. Dropping it would pass its blocks to the root.
    std::mem::forget(request);
}
