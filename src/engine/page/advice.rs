//! Where in the segments the kernel has been asked for huge pages.
//!
//! The advice is needed only until the pages are faulted in. Left in place, it has `khugepaged` refill
//! whatever is purged there, and each range costs entries in the kernel's table of mappings. So only
//! the latest ranges keep it, and none in which anything has been purged.

use core::ops::Range;

use super::{HUGE_PAGE, Pages};
use crate::base::os;
use crate::base::raw::Addr;

const MOST_RANGES: usize = 32;

pub(super) struct Advice {
    /// The first `count` are advised, oldest first.
    ranges: [Range<Addr>; MOST_RANGES],
    count: usize,
}

fn advise(range: &Range<Addr>, wanted: bool) {
    os::advise_huge_pages(range.start, range.end - range.start, wanted);
}

impl Advice {
    pub const fn new() -> Advice {
        Advice { ranges: [const { Addr::NULL..Addr::NULL }; MOST_RANGES], count: 0 }
    }

    /// The range is whole huge pages, none of which is advised.
    pub fn ask(&mut self, mut range: Range<Addr>) {
        advise(&range, true);
        if let Some(index) = self.ranges[..self.count].iter().rposition(|old| old.end == range.start) {
            range.start = self.remove(index).start;
        }
        self.insert(self.count, range);
    }

    fn insert(&mut self, mut index: usize, range: Range<Addr>) {
        if self.count == MOST_RANGES {
            advise(&self.remove(0), false);
            index = index.saturating_sub(1);
        }
        self.ranges[self.count] = range;
        self.count += 1;
        self.ranges[index..self.count].rotate_right(1);
    }

    fn remove(&mut self, index: usize) -> Range<Addr> {
        self.ranges[index..self.count].rotate_left(1);
        self.count -= 1;
        self.ranges[self.count].clone()
    }
}

impl Pages {
    /// Withdraws the advice from the huge pages that `range` touches, before it is purged or unmapped.
    pub fn withdraw_advice(&mut self, range: Range<Addr>) {
        let (advice, start, end) = (&mut self.advice, range.start.align_down(HUGE_PAGE), range.end.align_up(HUGE_PAGE));
        while let Some(index) = advice.ranges[..advice.count].iter().position(|old| old.start < end && start < old.end)
        {
            let old = advice.remove(index);
            advise(&(old.start.max(start)..old.end.min(end)), false);
            for rest in [old.start..start, end..old.end].into_iter().filter(|rest| !rest.is_empty()) {
                advice.insert(index.min(advice.count), rest);
            }
        }
    }
}
