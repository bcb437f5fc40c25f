//! serde_json on documents like the responses of a web API.

use super::digest;
use crate::rng::Rng;
use crate::{Reading, Row};
use serde_json::{Value, json};

pub const ROW: Row = Row {
    name: "serde-json",
    about: "parse documents of 1 to 4,000 records to `Value`, walk them and serialise them",
    run,
};

fn run() -> Reading {
    const PASSES: usize = 6;
    let mut rng = Rng::new(1);
    let documents: Vec<_> = (0..24).map(|_| document(&mut rng)).collect();
    Reading::take(|| {
        let mut checksum = 0;
        for _ in 0..PASSES {
            for text in &documents {
                let value: Value = serde_json::from_str(text).expect("the input is JSON");
                let text = serde_json::to_string(&value).expect("a `Value` serialises");
                checksum += walk(&value) + digest(&text);
            }
        }
        checksum
    })
}

fn walk(value: &Value) -> u64 {
    match value {
        Value::Null => 0,
        Value::Bool(flag) => u64::from(*flag),
        Value::Number(number) => number.as_u64().unwrap_or(1),
        Value::String(text) => digest(text),
        Value::Array(items) => items.iter().map(walk).sum(),
        Value::Object(fields) => fields.iter().map(|(key, value)| digest(key) + walk(value)).sum(),
    }
}

fn document(rng: &mut Rng) -> String {
    let records: Vec<_> = (0..rng.size(1, 4096)).map(|_| record(rng).to_string()).collect();
    format!("[{}]", records.join(","))
}

pub fn record(rng: &mut Rng) -> Value {
    let tags: Vec<_> = (0..rng.below(6)).map(|_| rng.word()).collect();
    let items: Vec<_> = (0..rng.between(1, 4))
        .map(|_| json!({ "sku": rng.word(), "count": rng.below(20), "price": rng.below(10_000) as f64 / 100.0 }))
        .collect();
    json!({
        "id": rng.below(1_000_000),
        "paid": rng.below(2) == 0,
        "coupon": null,
        "note": rng.phrase(0, 20),
        "customer": { "name": rng.phrase(2, 3), "email": format!("{}@example.com", rng.word()) },
        "tags": tags,
        "items": items,
    })
}
