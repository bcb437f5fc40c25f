//! Parses and indexes JSON on several threads, in named arenas, and shows what each arena holds.
//!
//! Run it with `cargo run --release --example tour`.

use std::collections::HashMap;
use std::thread;
use std::time::Instant;

use grove_alloc::{Arena, Corruption, Grove};
use serde_json::{Value, json};

#[global_allocator]
static ALLOC: Grove = Grove;

/// Plain WebAssembly has neither threads nor a clock, so there the feeds take turns.
const HAS_THREADS: bool = !cfg!(target_family = "wasm");
const THREADS: usize = 4;
const ORDERS_PER_THREAD: usize = 25_000;

/// For each word, the orders whose note has it.
type Index = HashMap<String, Vec<u64>>;

/// It is public so that the test on WebAssembly can call it.
pub fn main() -> Result<(), Corruption> {
    let input = Arena::new("input");
    let search = Arena::new("search");
    let documents = search.child("documents");
    let by_customer = search.child("by-customer");
    let by_word = search.child("by-word");

    let feeds: Vec<String> = input.scope(|| (0..THREADS).map(generate_feed).collect());

    // Neither serde_json nor the maps know of arenas, and all the threads share the same three.
    let start = HAS_THREADS.then(Instant::now);
    let (orders, indexes): (Vec<_>, Vec<_>) = on_threads(&feeds, |feed| {
        let orders: Vec<Value> = documents.scope(|| serde_json::from_str(feed).expect("the feed is JSON"));
        let customers = by_customer.scope(|| index(&orders, "/customer/name"));
        let words = by_word.scope(|| index(&orders, "/note"));
        (orders, (customers, words))
    })
    .into_iter()
    .unzip();
    let count: usize = orders.iter().map(Vec::len).sum();
    match start {
        Some(start) => println!("Parsed and indexed {count} orders on {THREADS} threads in {:.0?}.", start.elapsed()),
        None => println!("Parsed and indexed {count} orders."),
    }
    print_table(&[&input, &search, &documents, &by_customer, &by_word]);

    drop((feeds, orders));
    println!("The main thread drops the text and the documents. Each free goes to the block's own arena.");
    print_table(&[&input, &search, &documents, &by_customer, &by_word]);

    drop((input, documents, by_customer, by_word));
    println!("Every handle but that of `search` is dropped. The indexes are still live, so they merge into it.");
    print_table(&[&search]);

    let hits: usize = indexes.iter().filter_map(|(_, words)| words.get("kalomi")).map(Vec::len).sum();
    println!("They still answer: {hits} orders mention \"kalomi\".");

    grove_alloc::verify()?;
    println!("verify() finds the heap sound.");
    Ok(())
}

/// Runs `work` on each feed, on a thread each.
fn on_threads<T: Send>(feeds: &[String], work: impl Fn(&str) -> T + Sync) -> Vec<T> {
    if !HAS_THREADS {
        return feeds.iter().map(|feed| work(feed)).collect();
    }
    thread::scope(|scope| {
        let workers: Vec<_> = feeds.iter().map(|feed| scope.spawn(|| work(feed))).collect();
        workers.into_iter().map(|worker| worker.join().expect("a worker panicked")).collect()
    })
}

/// Indexes the words of the string that the JSON pointer `field` names in each order.
fn index(orders: &[Value], field: &str) -> Index {
    let mut index = Index::new();
    for order in orders {
        let id = order["id"].as_u64().expect("an order has an id");
        for word in order.pointer(field).and_then(Value::as_str).unwrap_or_default().split(' ') {
            let ids = index.entry(word.to_owned()).or_default();
            if ids.last() != Some(&id) {
                ids.push(id);
            }
        }
    }
    index
}

/// Prints the root and then `arenas`, each indented by its depth.
fn print_table(arenas: &[&Arena]) {
    println!("\n  {:<18}{:>12}{:>12}{:>12}{:>12}", "arena", "blocks", "live", "peak", "reserved");
    for arena in [&Arena::root()].iter().chain(arenas) {
        let depth = std::iter::successors(arena.parent(), Arena::parent).count();
        let name = "  ".repeat(depth) + arena.name();
        let stats = arena.stats();
        let [live, peak, reserved] = [stats.live_bytes, stats.peak_bytes, stats.reserved_bytes].map(in_units);
        println!("  {name:<18}{:>12}{live:>12}{peak:>12}{reserved:>12}", stats.live_blocks);
    }
    println!();
}

fn in_units(bytes: usize) -> String {
    match bytes {
        0..0x400 => format!("{bytes} B"),
        0x400..0x10_0000 => format!("{:.1} KiB", bytes as f64 / 1024.0),
        _ => format!("{:.1} MiB", bytes as f64 / (1024.0 * 1024.0)),
    }
}

/// A JSON array of orders, the same on every run.
fn generate_feed(number: usize) -> String {
    let mut rng = Rng(number as u64);
    let mut feed = String::from("[");
    for offset in 0..ORDERS_PER_THREAD {
        let order = json!({
            "id": number * ORDERS_PER_THREAD + offset,
            "customer": { "name": rng.words(1, 4), "city": rng.words(1, 2) },
            "cents": rng.below(50_000),
            "note": rng.words(12, 3),
        });
        feed += if offset == 0 { "" } else { "," };
        feed += &order.to_string();
    }
    feed + "]"
}

/// A linear congruential generator.
struct Rng(u64);

impl Rng {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % bound
    }

    fn words(&mut self, count: usize, syllables: usize) -> String {
        const SYLLABLES: [&str; 12] = ["ka", "lo", "mi", "ne", "ru", "sa", "ti", "vo", "be", "du", "fa", "go"];
        let mut word = || (0..syllables).map(|_| SYLLABLES[self.below(SYLLABLES.len())]).collect::<String>();
        (0..count).map(|_| word()).collect::<Vec<_>>().join(" ")
    }
}
