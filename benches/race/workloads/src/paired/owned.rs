//! Work that is split among owners, such as requests or tenants, whose memory an allocator may account for.

use crate::{Reading, Rng, Row, threads};
use std::collections::{HashMap, VecDeque};
use std::hint::black_box;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// What a piece of work runs under.
pub trait Owner {
    /// The work stays well below `limit` bytes.
    fn with_limit(limit: usize) -> Self;
    fn run<R>(&self, work: impl FnOnce() -> R) -> R;
}

/// No accounting.
pub struct Nobody;

impl Owner for Nobody {
    fn with_limit(_: usize) -> Nobody {
        Nobody
    }

    fn run<R>(&self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

const MIB: usize = 1 << 20;

pub const fn rows<O: Owner>() -> [Row; 7] {
    [
        Row { name: "tiny-requests", about: "an owner for each request of 4 blocks", run: tiny::<O> },
        Row {
            name: "small-requests",
            about: "an owner for each request of 300 blocks",
            run: || forms::<O>(150, 20_000, MIB),
        },
        Row {
            name: "cached-requests",
            about: "an owner for each tiny request, which leaves an entry in a cache of 10,000",
            run: cached::<O>,
        },
        Row {
            name: "returned-values",
            about: "a value of 200 blocks is built under a new owner, and dropped outside it",
            run: returned::<O>,
        },
        Row { name: "tenants", about: "4,000 lasting owners, each with a map of up to 64 entries", run: tenants::<O> },
        Row {
            name: "big-requests",
            about: "an owner for each request of 40,000 blocks",
            run: || forms::<O>(20_000, 150, 64 * MIB),
        },
        Row {
            name: "pipeline",
            about: "3 threads, each with an owner, pass on batches and free those that they get",
            run: pipeline::<O>,
        },
    ]
}

type Fields = Vec<(String, String)>;

/// Texts of the form `key=value&key=value`.
fn queries(count: usize, fields: usize) -> Vec<String> {
    let mut rng = Rng::new(1);
    let mut field = |_| format!("{}={}", rng.word(), rng.phrase(1, 12));
    (0..count).map(|_| Vec::from_iter((0..fields).map(&mut field)).join("&")).collect()
}

/// The same, split beforehand, so that scanning text does not hide the allocator.
fn split_queries(count: usize, fields: usize) -> Vec<Fields> {
    let split = |query: &String| query.split('&').map(split_field).map(|(k, v)| (k.into(), v.into())).collect();
    queries(count, fields).iter().map(split).collect()
}

fn split_field(field: &str) -> (&str, &str) {
    field.split_once('=').expect("every field has a value")
}

fn weigh(text: &str) -> u64 {
    text.len() as u64 + black_box(text).bytes().next().map_or(0, u64::from)
}

fn weigh_all(fields: &Fields) -> u64 {
    fields.iter().map(|(key, value)| weigh(key) + weigh(value)).sum()
}

/// Times `count` calls of `handle`, on inputs picked at random.
fn serve<T>(inputs: &[T], count: usize, mut handle: impl FnMut(&T) -> u64) -> Reading {
    let mut rng = Rng::new(2);
    Reading::take(|| (0..count).map(|_| handle(rng.pick(inputs))).sum())
}

fn reply(query: &str) -> String {
    let (key, value) = split_field(query);
    let (key, value) = black_box((key.to_ascii_uppercase(), value.to_owned()));
    let path = black_box(["/users/", &key].concat());
    format!("HTTP/1.1 200 OK\r\ncontent-location: {path}\r\ncontent-type: text/plain\r\n\r\n{value}")
}

fn tiny<O: Owner>() -> Reading {
    serve(&queries(1000, 1), 1_000_000, |query| O::with_limit(MIB).run(|| weigh(&reply(query))))
}

fn forms<O: Owner>(fields: usize, count: usize, limit: usize) -> Reading {
    let forms = split_queries(40_000 / fields, fields);
    serve(&forms, count, |form| O::with_limit(limit).run(|| weigh_all(&form.clone())))
}

fn cached<O: Owner>() -> Reading {
    const ENTRIES: usize = 10_000;
    let mut cache = VecDeque::with_capacity(ENTRIES);
    serve(&queries(1000, 1), 1_000_000, |query| {
        O::with_limit(MIB).run(|| {
            let evicted = if cache.len() == ENTRIES { cache.pop_front() } else { None };
            cache.push_back(reply(query));
            evicted.as_deref().map_or(0, weigh)
        })
    })
}

fn returned<O: Owner>() -> Reading {
    serve(&split_queries(200, 100), 30_000, |form| {
        let owner = O::with_limit(MIB);
        let value = owner.run(|| form.clone());
        weigh_all(&value)
    })
}

fn tenants<O: Owner>() -> Reading {
    let mut rng = Rng::new(3);
    let mut tenants = Vec::from_iter((0..4000).map(|_| (O::with_limit(MIB), HashMap::new())));
    serve(&queries(1000, 1), 200_000, |query| {
        let tenant = rng.below(tenants.len());
        let (owner, replies) = &mut tenants[tenant];
        let mut store = |_| replies.insert(rng.below(64), reply(query)).as_deref().map_or(0, weigh);
        owner.run(|| (0..4).map(&mut store).sum())
    })
}

fn pipeline<O: Owner>() -> Reading {
    enum Stage {
        Read(SyncSender<Fields>),
        Rewrite(Receiver<Fields>, SyncSender<Fields>),
        Write(Receiver<Fields>),
    }
    let batches = split_queries(40, 500);
    let pass_on = |to: &SyncSender<Fields>, batch| to.send(batch).expect("the next stage is running");
    let work = |stage| {
        let mut checksum = 0;
        match stage {
            Stage::Read(to) => batches.iter().cycle().take(3000).for_each(|batch| pass_on(&to, batch.clone())),
            Stage::Rewrite(from, to) => from.iter().for_each(|batch| {
                pass_on(&to, batch.into_iter().map(|(key, value)| (value.to_ascii_uppercase(), key)).collect());
            }),
            Stage::Write(from) => checksum = from.iter().map(|batch| weigh_all(&batch)).sum(),
        }
        checksum
    };
    let [(read, to_rewrite), (rewritten, to_write)] = [(); 2].map(|()| sync_channel(16));
    let stages = [Stage::Read(read), Stage::Rewrite(to_rewrite, rewritten), Stage::Write(to_write)];
    Reading::take(|| threads::map(stages, |stage| O::with_limit(64 * MIB).run(|| work(stage))).iter().sum())
}
