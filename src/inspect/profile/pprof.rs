//! The pprof format. The numbers are those of the fields in its `profile.proto`.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::SystemTime;

use super::gzip;
use super::snapshot::Row;
use crate::inspect::stack::{Call, Module};

/// As in Go's own heap profiles, so that options such as `-inuse_space` work.
const SAMPLE_TYPES: [(&str, &str); 4] =
    [("alloc_objects", "count"), ("alloc_space", "bytes"), ("inuse_objects", "count"), ("inuse_space", "bytes")];
/// When pprof has found the symbols itself, it drops these functions and all that they call.
const ALLOCATOR_FRAMES: &str =
    "(.*::)?(__rust_(alloc|alloc_zeroed|realloc)|(re)?alloc_sample)|alloc::(raw_vec::|alloc::).*";

/// A protobuf message.
#[derive(Default)]
struct Message(Vec<u8>);

impl Message {
    /// A message with only numbers.
    fn of<const N: usize>(fields: [(u64, u64); N]) -> Message {
        let mut message = Message::default();
        fields.into_iter().for_each(|(field, value)| message.number(field, value));
        message
    }

    fn varint(&mut self, mut value: u64) {
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    /// Most fields are signed, so a value stops at the greatest that they hold.
    fn number(&mut self, field: u64, value: u64) {
        self.varint(field << 3);
        self.varint(value.min(i64::MAX as u64));
    }

    fn bytes(&mut self, field: u64, bytes: &[u8]) {
        self.varint(field << 3 | 2);
        self.varint(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
    }
}

/// Numbers distinct keys from one, in the order in which they are met.
struct Ids<K>(BTreeMap<K, u64>);

impl<K: Ord> Ids<K> {
    fn of(&mut self, key: K) -> u64 {
        let next = self.0.len() as u64 + 1;
        *self.0.entry(key).or_insert(next)
    }

    fn in_order(self) -> impl Iterator<Item = (u64, K)> {
        BTreeMap::from_iter(self.0.into_iter().map(|(key, id)| (id, key))).into_iter()
    }
}

pub(super) fn encode<'a>(
    rows: impl Iterator<Item = Row<'a>>,
    modules: &'a [Module],
    interval: usize,
    taken: SystemTime,
) -> Vec<u8> {
    let mut strings = Ids::<Cow<'_, str>>(BTreeMap::new());
    let (mut functions, mut locations) = (Ids(BTreeMap::new()), Ids(BTreeMap::new()));
    let mut profile = Message::default();

    let mut value_type = |(name, unit): (&'static str, &'static str)| {
        Message::of([(1, strings.of(name.into())), (2, strings.of(unit.into()))])
    };
    SAMPLE_TYPES.into_iter().for_each(|sample_type| profile.bytes(1, &value_type(sample_type).0));
    profile.bytes(11, &value_type(("space", "bytes")).0);
    profile.number(12, interval as u64);
    profile.number(14, strings.of("inuse_space".into()));
    profile.number(9, taken.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |time| time.as_nanos() as u64));

    for Row { arena, calls, estimate } in rows {
        let values = [estimate.total_blocks, estimate.total_bytes, estimate.live_blocks, estimate.live_bytes];
        let mut sample = Message::of(values.map(|value| (2, value)));
        for Call { frame, unresolved } in calls {
            let file = frame.file.as_ref().map_or(0, |file| strings.of(file.to_string_lossy()));
            let function = functions.of((strings.of(frame.function.as_str().into()), file));
            sample.number(1, locations.of((function, frame.line.unwrap_or(0), unresolved)));
        }
        sample.bytes(3, &Message::of([(1, strings.of("arena".into())), (2, strings.of(arena.into()))]).0);
        profile.bytes(2, &sample.0);
    }

    // Mappings have the numbers of their modules, from one. A last one has the frames that are named here.
    let (named, mut unresolved_in) = (modules.len() as u64 + 1, vec![false; modules.len()]);
    for (id, (function, line, unresolved)) in locations.in_order() {
        let place = modules.iter().enumerate().find_map(|(index, it)| Some((index, it.offset_of(unresolved?)?)));
        place.inspect(|&(index, _)| unresolved_in[index] = true);
        let (mapping, address) = place.map_or((named, 0), |(index, offset)| (index as u64 + 1, offset as u64));
        let mut location = Message::of([(1, id), (2, mapping), (3, address)]);
        location.bytes(4, &Message::of([(1, function), (2, line.into())]).0);
        profile.bytes(4, &location.0);
    }
    // pprof takes the first mapping for the program's.
    for (index, module) in modules.iter().enumerate().filter(|&(index, _)| index == 0 || unresolved_in[index]) {
        let [file, build_id] =
            [module.path.to_string_lossy(), module.build_id.as_str().into()].map(|it| strings.of(it));
        let mut mapping = Message::of([(1, index as u64 + 1), (5, file), (6, build_id)]);
        // A mapping of all addresses says that they are as in the file. Versions of Go disagree on how to
        // relocate any other, where code does not start at a page boundary.
        mapping.varint(3 << 3);
        mapping.varint(u64::MAX);
        profile.bytes(3, &mapping.0);
    }
    // It says that functions, files, lines and inlined calls are all here, so no binary is needed.
    profile.bytes(3, &Message::of([(1, named), (7, 1), (8, 1), (9, 1), (10, 1)]).0);
    if unresolved_in.first() == Some(&true) {
        profile.number(7, strings.of(ALLOCATOR_FRAMES.into()));
    }
    // With no system name, pprof does not take a name for C++ and cut out what is in `<>`.
    for (id, (name, file)) in functions.in_order() {
        profile.bytes(5, &Message::of([(1, id), (2, name), (4, file)]).0);
    }
    profile.bytes(6, b"");
    strings.in_order().for_each(|(_, string)| profile.bytes(6, string.as_bytes()));
    gzip::compress(&profile.0)
}
