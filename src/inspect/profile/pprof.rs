//! The pprof format. The numbers are those of the fields in its `profile.proto`.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::SystemTime;

use super::gzip;
use super::snapshot::Row;

/// As in Go's own heap profiles, so that options such as `-inuse_space` work.
const SAMPLE_TYPES: [(&str, &str); 4] =
    [("alloc_objects", "count"), ("alloc_space", "bytes"), ("inuse_objects", "count"), ("inuse_space", "bytes")];
const MAPPING_ID: u64 = 1;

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

pub(super) fn encode(rows: &[Row<'_>], interval: usize, taken: SystemTime) -> Vec<u8> {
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

    for Row { arena, frames, estimate } in rows {
        let values = [estimate.total_blocks, estimate.total_bytes, estimate.live_blocks, estimate.live_bytes];
        let mut sample = Message::of(values.map(|value| (2, value)));
        for frame in frames {
            let file = frame.file.as_ref().map_or(0, |file| strings.of(file.to_string_lossy()));
            let function = functions.of((strings.of(frame.function.as_str().into()), file));
            sample.number(1, locations.of((function, frame.line.unwrap_or(0))));
        }
        sample.bytes(3, &Message::of([(1, strings.of("arena".into())), (2, strings.of((*arena).into()))]).0);
        profile.bytes(2, &sample.0);
    }

    // It says that functions, files, lines and inlined calls are all here, so no binary is needed.
    profile.bytes(3, &Message::of([(1, MAPPING_ID), (7, 1), (8, 1), (9, 1), (10, 1)]).0);
    for (id, (function, line)) in locations.in_order() {
        let mut location = Message::of([(1, id), (2, MAPPING_ID)]);
        location.bytes(4, &Message::of([(1, function), (2, line.into())]).0);
        profile.bytes(4, &location.0);
    }
    // With no system name, pprof does not take a name for C++ and cut out what is in `<>`.
    for (id, (name, file)) in functions.in_order() {
        profile.bytes(5, &Message::of([(1, id), (2, name), (4, file)]).0);
    }
    profile.bytes(6, b"");
    strings.in_order().for_each(|(_, string)| profile.bytes(6, string.as_bytes()));
    gzip::compress(&profile.0)
}
