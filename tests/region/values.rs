//! What a region can hold.

use std::cell::Cell;

use grove_alloc::Region;

use crate::common::{MIB, layout};

#[test]
fn values_strings_and_slices_keep_their_contents() {
    let region = Region::new();
    let number = region.alloc(7u64);
    let built = region.alloc_with(|| [3u16; 500]);
    let text = region.alloc_str("größe");
    let c_text = region.alloc_c_str(c"main");
    let copied = region.alloc_slice_copy(&[1u32, 2, 3]);
    let filled = region.alloc_slice_fill(3, 'x');
    let squares = region.alloc_slice_fill_with(4, |index| index * index);
    let odd = region.alloc_slice_from_iter((0..8u8).filter(|n| n % 2 == 1));
    *number += 1;
    assert_eq!((*number, *built, &*text, c_text), (8, [3; 500], "größe", c"main"));
    assert_eq!((&*copied, &*filled), (&[1, 2, 3][..], &['x'; 3][..]));
    assert_eq!((&*squares, &*odd), (&[0, 1, 4, 9][..], &[1, 3, 5, 7][..]));
}

#[test]
fn each_try_form_gives_what_its_plain_form_does() -> Result<(), grove_alloc::AllocError> {
    let region = Region::new();
    assert_eq!((*region.try_alloc(1)?, *region.try_alloc_with(|| 2)?), (1, 2));
    assert_eq!((&*region.try_alloc_str("a")?, region.try_alloc_c_str(c"b")?), ("a", c"b"));
    assert_eq!(*region.try_alloc_owned(vec![3])?, *region.try_alloc_box(vec![3])?);
    assert_eq!(region.try_alloc_slice_copy(&[0, 0])?, region.try_alloc_slice_zeroed::<i32>(2)?);
    assert_eq!(region.try_alloc_slice_fill(2, 5)?, [5, 5]);
    assert_eq!(region.try_alloc_slice_fill_with(3, |index| index)?, region.try_alloc_slice_from_iter(0..3usize)?);
    assert!(region.contains(region.try_alloc_layout(layout(3, 64))?.as_ptr()));
    Ok(())
}

#[test]
fn a_zeroed_slice_is_zero_in_memory_that_was_used_before() {
    let mut region = Region::new();
    let dirty = region.alloc_slice_fill(40, u64::MAX).as_ptr().addr();
    region.reset();
    let clean = region.alloc_slice_zeroed::<[u32; 2]>(40);
    assert_eq!((clean.as_ptr().addr(), &*clean), (dirty, &[[0; 2]; 40][..]));
}

#[test]
fn values_can_refer_to_each_other_in_a_cycle() {
    struct Node<'r>(u8, Cell<Option<&'r Node<'r>>>);
    let region = Region::new();
    let first = &*region.alloc(Node(1, Cell::new(None)));
    first.1.set(Some(region.alloc(Node(2, Cell::new(Some(first))))));
    assert_eq!(first.1.get().map(|second| (second.0, second.1.get().unwrap().0)), Some((2, 1)));
}

#[test]
fn what_has_no_size_takes_no_memory_and_is_aligned() {
    #[derive(Clone, Copy)]
    #[repr(align(4096))]
    struct Marker;
    let region = Region::new();
    assert!(std::ptr::from_mut(region.alloc(Marker)).is_aligned());
    assert!(region.alloc_slice_copy(&[Marker; 3]).as_ptr().is_aligned());
    assert!(region.alloc_slice_zeroed::<u128>(0).as_ptr().is_aligned());
    assert_eq!(region.alloc_slice_from_iter((0..99).filter(|_| true).map(|_| Marker)).len(), 99);
    assert_eq!(region.alloc_str(""), "");
    assert_eq!(region.alloc_layout(layout(0, MIB)).addr().get() % MIB, 0);
    assert_eq!(region.stats().held_bytes, 0);
}

#[test]
fn every_alignment_is_honoured() {
    let region = Region::new();
    for align in (0..22).map(|power| 1 << power) {
        region.alloc(1u8);
        let block = region.alloc_layout(layout(5, align));
        assert_eq!(block.addr().get() % align, 0);
        assert!(region.contains(block.as_ptr().wrapping_add(4)));
    }
}

#[test]
fn closures_and_iterators_may_allocate_in_the_same_region() {
    let region = Region::new();
    let word = |n: usize| &*region.alloc_str(&n.to_string());
    let pair = region.alloc_with(|| (word(1), region.scope(|scratch| word(*scratch.alloc(2)))));
    let filled = region.alloc_slice_fill_with(1000, word);
    let collected = region.alloc_slice_from_iter((0..1000).filter(|_| true).map(word));
    assert_eq!(*pair, ("1", "2"));
    assert_eq!(filled, Vec::from_iter((0..1000).map(|n| n.to_string())));
    assert_eq!(collected, filled);
}

#[test]
fn an_iterator_may_be_wrong_about_its_length() {
    struct Claims(usize, std::ops::Range<u32>);
    impl Iterator for Claims {
        type Item = u32;
        fn next(&mut self) -> Option<u32> {
            self.1.next()
        }
        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.0, Some(self.0))
        }
    }
    for claimed in [0, 3, 50, 100] {
        let region = Region::new();
        assert_eq!(region.alloc_slice_from_iter(Claims(claimed, 0..50)), Vec::from_iter(0..50));
        assert_eq!(region.stats().used_bytes, 200, "the slice grows and shrinks in place");
    }
}

#[test]
fn a_region_contains_only_what_it_has_handed_out() {
    let (mut region, other) = (Region::new(), Region::new());
    let (small, large) = (region.alloc(1u8) as *const u8, region.alloc_slice_zeroed::<u8>(MIB).as_ptr_range());
    assert!([small, large.start, large.end.wrapping_sub(1)].into_iter().all(|ptr| region.contains(ptr)));
    assert!(!region.contains(small.wrapping_add(1)) && !region.contains(large.end));
    assert!(!region.contains(other.alloc_str("elsewhere")) && !region.contains(&0));
    region.reset();
    assert!(!region.contains(small) && !region.contains(large.start));
}
