//! A region as an allocator.

use allocator_api2::alloc::Allocator;
use grove_alloc::Region;

use crate::common::layout;

#[test]
fn the_newest_block_grows_shrinks_and_is_freed_in_place() {
    let region = &Region::new();
    let block = region.allocate(layout(8, 8)).unwrap().cast::<u8>();
    // SAFETY: each call names the block's latest layout, and stays within it.
    unsafe {
        let grown = region.grow(block, layout(8, 8), layout(200, 8)).unwrap().cast::<u8>();
        grown.write_bytes(9, 200);
        assert_eq!((grown, region.stats().used_bytes), (block, 200));
        let shrunk = region.shrink(grown, layout(200, 8), layout(2, 8)).unwrap().cast();
        assert_eq!((shrunk, region.stats().used_bytes), (block, 2));
        let zeroed = region.grow_zeroed(shrunk, layout(2, 8), layout(5, 8)).unwrap();
        assert_eq!((zeroed.cast(), zeroed.as_ref()), (block, &[9, 9, 0, 0, 0][..]));
        region.deallocate(zeroed.cast(), layout(5, 8));
    }
    assert_eq!(region.stats().used_bytes, 0);
}

#[test]
fn a_block_moves_with_its_contents_if_it_is_buried_too_large_or_misaligned() {
    for (buried, new) in [(true, layout(8, 1)), (false, layout(9000, 1)), (false, layout(4, 64))] {
        let region = &Region::new();
        region.alloc(0u8);
        let block = region.allocate(layout(4, 1)).unwrap().cast::<[u8; 4]>();
        region.alloc_slice_fill(usize::from(buried), 7u8);
        // SAFETY: the block has this layout, and only the new address is used afterwards.
        unsafe {
            block.write(*b"text");
            let moved = region.grow(block.cast(), layout(4, 1), new).unwrap().cast::<[u8; 4]>();
            assert_ne!(moved, block, "{new:?}");
            assert_eq!((&moved.read(), moved.addr().get() % new.align()), (b"text", 0));
        }
    }
}
