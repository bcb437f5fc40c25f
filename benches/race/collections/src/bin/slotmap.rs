//! Runs one row on slotmap's `SlotMap`.

use collections::pools::Object;

collections::pool_main!(slotmap::SlotMap<slotmap::DefaultKey, Object>, slotmap::DefaultKey);
