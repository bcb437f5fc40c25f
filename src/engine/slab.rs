//! A span cut into grains, with a bitmap of the free ones.
//!
//! In a slab of one class a grain is a block. In a mixed slab a block is a run of 8-byte grains.
//! The bitmap lies outside the blocks, so a free never touches a block, a write after a free cannot
//! mislead the allocator, and a double free finds its bit already set.

use core::ops::Range;

use crate::base::bits;
use crate::base::os;
use crate::base::raw::Addr;
use crate::engine::class::Class;
use crate::engine::page::{Kind, SLAB_GRAINS, Span, UNIT};

/// The longest slab: one unit for each bit of [`Span::purged`].
pub(crate) const SLAB_MAX: usize = 64 * UNIT;
pub(crate) const MIXED_LEN: usize = UNIT;
const MIXED_GRAIN: usize = 8;
const MIXED_GRAINS: usize = MIXED_LEN / MIXED_GRAIN;
const _: () = assert!(2 * MIXED_GRAINS <= SLAB_GRAINS);
/// This many neighbours are worth taking or freeing as a range.
const SHORTEST_RUN: usize = 8;

/// The length of a slab of `class` that is about `wish` bytes long and wastes less than a unit.
pub(crate) fn length(class: Class, wish: usize) -> usize {
    let blocks = class.divisor().divide(wish.min(SLAB_MAX)).clamp(1, SLAB_GRAINS);
    let len = (blocks * class.size()).next_multiple_of(UNIT);
    // With few blocks, part of a unit is too much to waste, and fewer may fill their units exactly.
    let exact = blocks & !((UNIT >> class.size().trailing_zeros().min(UNIT.ilog2())) - 1);
    if exact > 0 && len - blocks * class.size() > len / 32 { exact * class.size() } else { len }
}

/// Puts blocks of `size` bytes from `first` on into `out`, the first one last.
#[inline]
fn fill_downwards(out: &mut [Addr], first: Addr, size: usize) {
    let mut block = (first + out.len() * size).get();
    for slot in out {
        block -= size;
        *slot = Addr::new(block);
    }
}

#[cold]
pub(crate) fn bad_free(block: Addr, size: usize) -> ! {
    os::fatal(format_args!("double free, or free of a block that was not allocated: {size} bytes at {block:?}"))
}

impl Span {
    /// Makes this a slab with every grain free. It is zero from offset `written` on.
    pub fn format(&self, kind: Kind, written: usize) {
        self.kind.set(kind);
        let (grains, untouched) = match kind {
            Kind::Slab(class) => {
                (class.divisor().divide(self.len.get()).min(SLAB_GRAINS), class.divisor().divide(written) + 1)
            }
            _ => (MIXED_GRAINS, SLAB_GRAINS),
        };
        self.grains.set(grains as u16);
        self.free_grains.set(grains as u16);
        self.untouched.set(if written == 0 { 0 } else { untouched as u16 });
        self.purged.set(0);
        (0..grains / 64).for_each(|index| self.set_word(index, u64::MAX));
        if grains % 64 != 0 {
            self.set_word(grains / 64, (1 << (grains % 64)) - 1);
        }
    }

    #[inline]
    pub fn is_slab(&self) -> bool {
        matches!(self.kind.get(), Kind::Slab(_) | Kind::Mixed)
    }

    /// The bytes in a grain.
    #[inline]
    pub fn grain(&self) -> usize {
        if let Kind::Slab(class) = self.kind.get() { class.size() } else { MIXED_GRAIN }
    }

    /// The number of words of the bitmap that mean something.
    #[inline]
    pub fn words(&self) -> usize {
        usize::from(self.grains.get()).div_ceil(64)
    }

    /// The bits of word `index` of the bitmap that stand for grains.
    #[inline]
    pub fn grain_mask(&self, index: usize) -> u64 {
        u64::MAX >> (64 * (index + 1)).saturating_sub(usize::from(self.grains.get()))
    }

    #[inline]
    pub fn free_bytes(&self) -> usize {
        usize::from(self.free_grains.get()) * self.grain()
    }

    #[inline]
    pub fn used_grains(&self) -> usize {
        usize::from(self.grains.get() - self.free_grains.get())
    }

    /// Whether enough of it is free to be worth passing to another heap.
    #[inline]
    pub fn is_roomy(&self) -> bool {
        self.free_grains.get() >= self.grains.get().div_ceil(8)
    }

    #[inline]
    pub fn is_grain_free(&self, grain: usize) -> bool {
        self.word(grain / 64) >> (grain % 64) & 1 != 0
    }

    pub fn free_runs(&self) -> impl Iterator<Item = Range<usize>> {
        bits::runs(0..usize::from(self.grains.get()), |index| self.word(index))
    }

    pub fn copy_bitmap(&self, from: &Span) {
        (0..from.words()).for_each(|index| self.set_word(index, from.word(index)));
        self.grains.set(from.grains.get());
        self.free_grains.set(from.free_grains.get());
        self.untouched.set(from.untouched.get());
    }

    /// The first grain of a live block of `class`. It reads nothing that changes meanwhile.
    #[inline]
    pub fn first_grain(&self, block: Addr, class: Class) -> usize {
        let offset = block - self.base.get();
        if self.kind.get() == Kind::Mixed { offset / MIXED_GRAIN } else { class.divisor().divide(offset) }
    }

    /// The grains of a block of `class` at `block`, if this slab can hold one there.
    #[inline]
    pub fn grains_of(&self, block: Addr, class: Class) -> Option<Range<usize>> {
        let offset = block - self.base.get();
        let (first, count, grain) = match self.kind.get() {
            _ if offset >= self.len.get() => return None,
            Kind::Slab(own) if own == class => (class.divisor().divide(offset), 1, class.size()),
            Kind::Mixed => (offset / MIXED_GRAIN, class.size() / MIXED_GRAIN, MIXED_GRAIN),
            _ => return None,
        };
        (first * grain == offset && first + count <= usize::from(self.grains.get())).then(|| first..first + count)
    }

    /// Takes blocks of `class` and gives their number. They fill `out` from its end, lowest address
    /// first, so that a stack pops them in address order.
    #[inline]
    pub fn take(&self, class: Class, out: &mut [Addr]) -> usize {
        if self.kind.get() == Kind::Mixed { self.take_runs(class, out) } else { self.take_grains(class, out) }
    }

    fn take_grains(&self, class: Class, out: &mut [Addr]) -> usize {
        let (size, wanted) = (class.size(), out.len().min(usize::from(self.free_grains.get())));
        let skipped = out.len() - wanted;
        let out = &mut out[skipped..];
        let mut left = wanted;
        for index in 0..self.words() {
            if left == 0 {
                break;
            }
            let (mut word, first) = (self.word(index), self.base.get() + index * 64 * size);
            if word == 0 {
                continue;
            }
            let (start, run) = (word.trailing_zeros(), word.wrapping_add(word & word.wrapping_neg()).trailing_zeros());
            // Slabs that are new, or were freed in bulk, are long runs.
            if let count @ SHORTEST_RUN.. = left.min((run - start) as usize) {
                left -= count;
                fill_downwards(&mut out[left..left + count], first + start as usize * size, size);
                word &= !(u64::MAX >> (64 - count) << start);
            }
            while word != 0 && left > 0 {
                left -= 1;
                out[left] = first + word.trailing_zeros() as usize * size;
                word &= word - 1;
            }
            self.set_word(index, word);
        }
        if let Some(&last) = out.first() {
            let end = class.divisor().divide(last - self.base.get()) as u16 + 1;
            self.untouched.set(self.untouched.get().max(end));
        }
        self.free_grains.set(self.free_grains.get() - wanted as u16);
        wanted
    }

    /// The places in the free run `run` where blocks of `class` can start.
    #[inline]
    fn starts_in(run: &Range<usize>, class: Class) -> Range<usize> {
        let align = class.align() / MIXED_GRAIN;
        (run.start + align - 1) & !(align - 1)..(run.end + 1).saturating_sub(class.size() / MIXED_GRAIN)
    }

    /// Whether [`Self::take`] would give a block.
    pub fn fits(&self, class: Class) -> bool {
        self.free_bytes() >= class.size()
            && (self.kind.get() != Kind::Mixed || self.free_runs().any(|run| !Self::starts_in(&run, class).is_empty()))
    }

    fn take_runs(&self, class: Class, out: &mut [Addr]) -> usize {
        let (step, mut left) = (class.size() / MIXED_GRAIN, out.len());
        for run in self.free_runs() {
            let starts = Self::starts_in(&run, class);
            let mut at = starts.start;
            while at < starts.end && left > 0 {
                left -= 1;
                out[left] = self.base.get() + at * MIXED_GRAIN;
                at += step;
            }
            bits::masks(starts.start..at).for_each(|(index, mask)| self.set_word(index, self.word(index) & !mask));
            if left == 0 {
                break;
            }
        }
        self.free_grains.set(self.free_grains.get() - ((out.len() - left) * step) as u16);
        out.len() - left
    }

    /// Marks where `blocks` of `class`, just taken from this mixed slab or its guest, end. A free with no size
    /// needs that. The marks are in the half of the bitmap that a mixed slab does not use.
    pub fn mark_ends(&self, blocks: &[Addr], class: Class) {
        for &block in blocks {
            let first = MIXED_GRAINS + self.first_grain(block, class);
            let last = first + class.size() / MIXED_GRAIN - 1;
            bits::masks(first..last).for_each(|(index, mask)| self.set_word(index, self.word(index) & !mask));
            self.set_word(last / 64, self.word(last / 64) | 1 << (last % 64));
        }
    }

    /// The class of a live block of this mixed slab, by its mark. It reads nothing that changes meanwhile.
    #[inline]
    #[allow(dead_code, reason = "only `malloc` asks")]
    pub fn marked_class(&self, block: Addr) -> Option<Class> {
        let first = MIXED_GRAINS + (block - self.base.get()) / MIXED_GRAIN;
        let last = bits::first_set(first..2 * MIXED_GRAINS, |index| self.word(index))?;
        let size = (last + 1 - first) * MIXED_GRAIN;
        Some(Class::of(size - 1)).filter(|class| class.size() == size)
    }

    /// Frees `grains`. False, with the bitmap in no state to go on, if one was free already.
    #[inline]
    #[must_use]
    pub fn give(&self, grains: Range<usize>) -> bool {
        self.free_grains.set(self.free_grains.get() + grains.len() as u16);
        bits::masks(grains).all(|(index, mask)| {
            let word = self.word(index);
            self.set_word(index, word | mask);
            word & mask == 0
        })
    }

    /// Frees the leading `blocks` that lie in this slab, and gives their number. It is not lent, and
    /// its kind is `class` or mixed.
    #[inline(always)]
    pub fn give_leading(&self, class: Class, blocks: &[Addr]) -> usize {
        let (base, divisor, size) = (self.base.get(), class.divisor(), class.size());
        let mut count = 0;
        if self.kind.get() == Kind::Mixed {
            let grains = size / MIXED_GRAIN;
            let ones = u64::MAX >> (64 - grains.min(64));
            for &block in blocks.iter().take_while(|&&block| block - base < (MIXED_LEN + 1).saturating_sub(size)) {
                let grain = (block - base) / MIXED_GRAIN;
                self.mark_free(grain / 64, ones << (grain % 64), block, class);
                if grain % 64 + grains > 64 {
                    self.mark_free(grain / 64 + 1, ones >> 1 >> (63 - grain % 64), block, class);
                }
                count += 1;
            }
            self.free_grains.set(self.free_grains.get() + (count * grains) as u16);
        } else {
            if let Some(run) = self.leading_run(class, blocks) {
                count = run.len();
                for (index, mask) in bits::masks(run) {
                    match self.word(index) & mask {
                        0 => self.set_word(index, self.word(index) | mask),
                        free => bad_free(base + (index * 64 + free.trailing_zeros() as usize) * size, size),
                    }
                }
            }
            let len = usize::from(self.grains.get()) * size;
            for &block in blocks[count..].iter().take_while(|&&block| block - base < len) {
                let grain = divisor.divide(block - base);
                self.mark_free(grain / 64, 1 << (grain % 64), block, class);
                count += 1;
            }
            self.free_grains.set(self.free_grains.get() + count as u16);
        }
        count
    }

    /// The grains of the leading `blocks` that are neighbours in this slab of `class`, in order or in
    /// reverse, unless a glance shows that they are few. Bulk is often dropped as it was built.
    #[inline(always)]
    fn leading_run(&self, class: Class, blocks: &[Addr]) -> Option<Range<usize>> {
        let (&first, &far, size) = (blocks.first()?, blocks.get(SHORTEST_RUN - 1)?, class.size());
        if far.get().abs_diff(first.get()) != (SHORTEST_RUN - 1) * size {
            return None;
        }
        let grains = usize::from(self.grains.get());
        let grain = (first - self.base.get() < grains * size).then(|| self.first_grain(first, class))?;
        let (step, most) = if far > first { (size, grains - grain) } else { (size.wrapping_neg(), grain + 1) };
        let is_in_line = |&(at, block): &(usize, &Addr)| block.get() == first.get().wrapping_add(at.wrapping_mul(step));
        let count = blocks[..most.min(blocks.len())].iter().enumerate().take_while(is_in_line).count();
        Some(if far > first { grain..grain + count } else { grain + 1 - count..grain + 1 })
    }

    #[inline(always)]
    fn mark_free(&self, index: usize, bits: u64, block: Addr, class: Class) {
        let word = self.word(index);
        if word & bits != 0 {
            bad_free(block, class.size());
        }
        self.set_word(index, word | bits);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn division_is_exact_for_every_block_of_the_largest_slab() {
        for class in (0..Class::SMALL_COUNT).map(Class::from_index) {
            for index in 0..SLAB_MAX / class.size() {
                assert_eq!(class.divisor().divide(index * class.size()), index);
            }
        }
    }
}
