//! What each shard has charged to the root's total in advance, for the other arenas on it.
//!
//! Every charge would reach that total, so without this all cores would write to one line.

use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{Account, ShardId};
use crate::base::sync::{MOST_SHARDS, global};

const USUAL: usize = 64 << 10;

/// The shard's lock guards it.
#[repr(align(128))]
struct Float(AtomicUsize);

global! {
    static FLOATS: [Float; MOST_SHARDS] = [const { Float(AtomicUsize::new(0)) }; MOST_SHARDS];
}

/// The shard is locked, and `root` is the root's account.
impl ShardId {
    #[inline]
    pub fn float(self) -> usize {
        FLOATS[self.index()].0.load(Relaxed)
    }

    #[inline]
    fn set_float(self, bytes: usize) {
        FLOATS[self.index()].0.store(bytes, Relaxed);
    }

    #[inline]
    pub(super) fn draw_on_float(self, root: &Account, bytes: usize) {
        self.set_float(self.float().checked_sub(bytes).unwrap_or_else(|| {
            root.total.add(bytes - self.float() + USUAL);
            USUAL
        }));
    }

    #[inline]
    pub(super) fn add_to_float(self, root: &Account, bytes: usize) {
        self.set_float(self.float() + bytes);
        if self.float() > 2 * USUAL {
            self.keep_float(root, USUAL);
        }
    }

    pub fn keep_float(self, root: &Account, most: usize) {
        if let surplus @ 1.. = self.float().saturating_sub(most) {
            root.total.sub(surplus);
            self.set_float(most);
        }
    }
}
