//! Blocks that are linked through themselves, so that keeping track of them takes no memory.

use std::alloc::{self, Layout};
use std::hint::black_box;
use std::ptr::NonNull;

/// The start of every block in a chain.
struct Link {
    next: Option<NonNull<Link>>,
    size: usize,
}

/// Owns filled blocks, oldest first. Those that it holds when it is dropped are leaked.
pub struct Chain {
    first: Option<NonNull<Link>>,
}

// SAFETY: a chain is the only owner of its blocks, and any thread may free global allocations.
unsafe impl Send for Chain {}

impl Chain {
    /// Allocates and fills a block of each size, which is at least 16.
    pub fn new(sizes: impl IntoIterator<Item = usize>) -> Chain {
        let mut first = None;
        let mut end = &mut first;
        for size in sizes {
            assert!(size >= size_of::<Link>());
            // SAFETY: the size is not zero.
            let Some(block) = NonNull::new(black_box(unsafe { alloc::alloc(layout(size)) })) else {
                alloc::handle_alloc_error(layout(size))
            };
            let mut link = block.cast::<Link>();
            *end = Some(link);
            // SAFETY: the block is new, has `size` bytes, and is large and aligned enough for a link.
            end = unsafe {
                block.write_bytes(1, size);
                link.write(Link { next: None, size });
                &mut link.as_mut().next
            };
        }
        Chain { first }
    }

    /// Frees, oldest first, each block whose index `keep` refuses. Returns the bytes freed.
    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) -> u64 {
        let (mut place, mut index, mut freed) = (&mut self.first, 0, 0);
        while let Some(mut block) = *place {
            // SAFETY: every block in the chain is live and starts with a link, and `&mut self` excludes other access.
            let link = unsafe { block.as_mut() };
            if keep(index) {
                place = &mut link.next;
            } else {
                let size = link.size;
                *place = link.next;
                freed += size as u64;
                // SAFETY: `new` allocated the block with this layout, and it has left the chain.
                unsafe { alloc::dealloc(block.as_ptr().cast(), layout(size)) }
            }
            index += 1;
        }
        freed
    }

    /// Frees every block, and returns their bytes.
    pub fn free(mut self) -> u64 {
        self.retain(|_| false)
    }
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, align_of::<Link>()).expect("a block's size fits a layout")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retain_frees_only_the_blocks_that_it_is_told_to() {
        let mut chain = Chain::new([16, 32, 64, 128, 256]);
        assert_eq!(chain.retain(|index| index % 2 == 1), 16 + 64 + 256);
        assert_eq!(chain.free(), 32 + 128);
    }
}
