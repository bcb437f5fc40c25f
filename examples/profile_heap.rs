//! Profiles a small search service, and writes `heap.pb.gz`, `heap.svg` and `peak.pb.gz` to the current directory.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io;

use grove_alloc::{Arena, Grove, profile};
use serde_json::Value;

#[global_allocator]
static ALLOC: Grove = Grove;

fn main() -> io::Result<()> {
    profile::start(64 << 10);

    let (store, search, cache) = (Arena::new("documents"), Arena::new("index"), Arena::new("cache"));
    let documents = store.scope(|| load_documents(40_000));
    let index = search.scope(|| index_words(&documents));
    let pages = cache.scope(|| render_pages(&documents));

    let profile = profile::snapshot();
    profile.write_pprof(File::create("heap.pb.gz")?)?;
    profile.write_flamegraph(File::create("heap.svg")?)?;

    println!("{} documents, {} words, {} pages", documents.len(), index.len(), pages.len());
    for arena in [store, search, cache] {
        let (sampled, counted) = (profile.estimate_for(arena.name()).live_bytes, arena.stats().live_bytes);
        println!("{:<10} {:>6} KiB by the samples, {:>6} KiB rounded up", arena.name(), sampled >> 10, counted >> 10);
    }
    drop((documents, index, pages));
    profile::peak().write_pprof(File::create("peak.pb.gz")?)?;
    println!("All of it is freed now, and peak.pb.gz still shows what it was.");
    println!("Open heap.svg in a browser, or run `go tool pprof -top heap.pb.gz`.");
    Ok(())
}

#[inline(never)]
fn load_documents(count: usize) -> Vec<Value> {
    let mut documents = Vec::new();
    for id in 0..count {
        let json = format!(r#"{{"id": {id}, "text": "{}", "tags": ["new", "t{}"]}}"#, invent_text(id), id % 50);
        documents.push(serde_json::from_str(&json).expect("the JSON is well formed"));
    }
    documents
}

fn invent_text(id: usize) -> String {
    (1..40).map(|position| format!("w{} ", (id + 1) * position * position % 90_001)).collect()
}

#[inline(never)]
fn index_words(documents: &[Value]) -> HashMap<String, Vec<usize>> {
    let mut index = HashMap::<_, Vec<_>>::new();
    for (id, document) in documents.iter().enumerate() {
        for word in document["text"].as_str().unwrap_or_default().split_whitespace() {
            index.entry(word.to_owned()).or_default().push(id);
        }
    }
    index
}

#[inline(never)]
fn render_pages(documents: &[Value]) -> BTreeMap<usize, String> {
    let mut pages = BTreeMap::new();
    for (id, document) in documents.iter().enumerate().step_by(2) {
        pages.insert(id, format!("<pre>{document:#}</pre>"));
    }
    pages
}
