//! Runs of bytes, and lists of them that need no memory of their own.

use core::alloc::Layout;
use core::cell::Cell;
use core::iter;
use core::ptr::NonNull;

/// The bytes at the start of an extent that a list takes for itself.
pub(super) const RECORD: usize = size_of::<Record>();

/// The bytes from `start` to `end`, within one chunk unless there are none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Extent {
    pub start: NonNull<u8>,
    pub end: usize,
}

impl Extent {
    pub const EMPTY: Extent = Extent { start: NonNull::dangling(), end: 1 };

    /// The whole of a block.
    #[inline]
    pub fn of(block: NonNull<u8>, len: usize) -> Extent {
        let end = block.addr().get() + len;
        assert!(usize::BITS < 64 || end <= isize::MAX as usize, "a region's chunk lies in the kernel's addresses");
        Extent { start: block, end }
    }

    #[inline]
    pub fn len(self) -> usize {
        self.end - self.start.addr().get()
    }

    pub fn contains(self, addr: usize) -> bool {
        (self.start.addr().get()..self.end).contains(&addr)
    }

    /// A pointer that may reach the whole chunk.
    ///
    /// # Safety
    /// `addr` is not zero.
    #[inline(always)]
    pub unsafe fn at(self, addr: usize) -> NonNull<u8> {
        // SAFETY: the caller's promise.
        unsafe { NonNull::new_unchecked(self.start.as_ptr().with_addr(addr)) }
    }

    /// What follows the record of an extent that is, or has been, on a list.
    #[inline]
    pub fn payload(self) -> Extent {
        debug_assert!(self.len() >= RECORD);
        // SAFETY: a list takes no extent that is shorter than its record.
        Extent { start: unsafe { self.start.add(RECORD) }, end: self.end }
    }

    /// Cuts a block from the front, and gives it and the first byte after it. This is the bump.
    #[inline(always)]
    pub fn cut(self, layout: Layout) -> Option<(NonNull<u8>, NonNull<u8>)> {
        let (start, mask) = (self.start.addr().get(), layout.align() - 1);
        // A layout's size and mask sum to at most `isize::MAX`. With 64 bits, `of` has held addresses
        // to the same bound, so nothing below can wrap.
        if usize::BITS < 64 {
            start.checked_add(layout.size() + mask)?;
        }
        // Each bump waits for the last one's `next`. Where the size is a multiple of the alignment,
        // as that of any type is, this order gets it in two steps and not three.
        let next = match layout.size() & mask {
            0 => (start + (layout.size() + mask)) & !mask,
            _ => ((start + mask) & !mask) + layout.size(),
        };
        let block = next - layout.size();
        // SAFETY: neither is below `start`.
        (next <= self.end).then(|| unsafe { (self.at(block), self.at(next)) })
    }
}

type Link = Option<NonNull<u8>>;

#[derive(Clone, Copy)]
#[repr(C, packed)]
struct Record {
    next: Link,
    end: usize,
}

/// A stack of extents, linked through their first bytes.
#[derive(Default)]
pub(super) struct Extents(Cell<Link>);

impl Extents {
    /// The extent that a link of a list leads to, and the link after it.
    #[inline]
    fn follow(link: Link) -> Option<(Extent, Link)> {
        // SAFETY: every link leads to a record that `push` wrote, and nothing else touches it.
        link.map(|start| (start, unsafe { start.cast::<Record>().read() }))
            .map(|(start, Record { next, end })| (Extent { start, end }, next))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    #[inline]
    pub fn first(&self) -> Option<Extent> {
        Self::follow(self.0.get()).map(|(extent, _)| extent)
    }

    /// The first extent, if there is no other.
    #[inline]
    pub fn only(&self) -> Option<Extent> {
        Self::follow(self.0.get()).and_then(|(extent, next)| next.is_none().then_some(extent))
    }

    /// The list must not change while the iterator is in use.
    pub fn iter(&self) -> impl Iterator<Item = Extent> {
        iter::successors(Self::follow(self.0.get()), |&(_, next)| Self::follow(next)).map(|(extent, _)| extent)
    }

    /// # Safety
    /// The first [`RECORD`] bytes of `extent` exist, and are the list's alone while it is on it.
    #[inline]
    pub unsafe fn push(&self, extent: Extent) {
        // SAFETY: the caller's promise.
        unsafe { self.insert(None, extent) }
    }

    /// # Safety
    /// As for [`Self::push`], and `after` is on the list.
    #[inline]
    pub unsafe fn insert(&self, after: Option<Extent>, extent: Extent) {
        debug_assert!(extent.len() >= RECORD);
        let link = after.map_or(self.0.as_ptr(), |after| after.start.as_ptr().cast());
        // SAFETY: the caller's promise, and a record starts with its link.
        unsafe {
            extent.start.cast().write(Record { next: link.read_unaligned(), end: extent.end });
            link.write_unaligned(Some(extent.start));
        }
    }

    #[inline]
    pub fn pop(&self) -> Option<Extent> {
        self.remove(|_| true)
    }

    /// Takes out the first extent that is `wanted`.
    #[inline]
    pub fn remove(&self, wanted: impl Fn(Extent) -> bool) -> Option<Extent> {
        let mut link = self.0.as_ptr();
        // SAFETY: `link` is the head, or the first field of a record on the list.
        unsafe {
            loop {
                let (extent, next) = Self::follow(link.read_unaligned())?;
                if wanted(extent) {
                    link.write_unaligned(next);
                    return Some(extent);
                }
                link = extent.start.as_ptr().cast();
            }
        }
    }

    /// Moves all of `other` to the top, in the same order.
    pub fn take_over(&self, other: &Extents) {
        if let Some(last) = other.iter().last() {
            // SAFETY: a record starts with its link.
            unsafe { last.start.cast::<Link>().write_unaligned(self.0.replace(other.0.take())) };
        }
    }
}
