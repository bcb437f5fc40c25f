//! The walk against the system's unwinder.

use core::hint::black_box;
use core::sync::atomic::{AtomicU8, Ordering};

use super::super::{MOST_FRAMES, capture, trace::trace};
use super::*;

/// Asserts that the walk finds this function's callers as the system does, and that `capture` has
/// them all. Tells whether the walk got to the end by itself.
#[inline(never)]
fn walks_alone() -> bool {
    let (mut walked, mut traced) = (RawStack::new(), RawStack::new());
    let is_whole = walk(&mut walked);
    trace(&mut traced);
    let (walked, traced, captured) = (walked.addresses(), traced.addresses(), capture().addresses());
    if let [_, walked @ ..] = walked
        && let Some(caller) = walked.first()
    {
        let from_caller = |stack: &[usize]| stack[stack.iter().position(|pc| pc == caller).unwrap()..].to_vec();
        let expected = from_caller(traced);
        if traced.len() == MOST_FRAMES {
            assert!(walked.len() == MOST_FRAMES - 1 && walked.starts_with(&expected));
        } else {
            assert!(
                if is_whole { walked == expected } else { expected.starts_with(walked) },
                "{walked:x?} {expected:x?}"
            );
            assert_eq!(from_caller(captured), expected);
        }
    } else {
        assert_eq!(captured.last(), traced.last());
    }
    is_whole
}

#[repr(align(256))]
struct Aligned(#[allow(dead_code)] [u8; 256]);

#[inline(never)]
fn in_frame_with<T>(local: impl Fn() -> T, rest: u64, depth: usize) -> bool {
    let local = local();
    black_box(&local);
    black_box(descend(rest, depth))
}

/// Goes down through frames of the kinds that the digits of `plan` choose.
#[inline(never)]
fn descend(plan: u64, depth: usize) -> bool {
    let (rest, Some(depth)) = (plan.rotate_right(2), depth.checked_sub(1)) else { return black_box(walks_alone()) };
    match plan % 4 {
        0 => in_frame_with(|| 0u8, rest, depth),
        1 => in_frame_with(|| [0u8; 20_000], rest, depth),
        2 => in_frame_with(|| Aligned([0; 256]), rest, depth),
        _ => std::panic::catch_unwind(|| black_box(&descend as &dyn Fn(u64, usize) -> bool)(rest, depth)).unwrap(),
    }
}

#[test]
fn small_large_and_over_aligned_frames_are_walked_on_several_threads() {
    std::thread::scope(|scope| {
        for seed in 1..4u64 {
            let plans = (0..100).map(move |n| (seed << 32 | n).wrapping_mul(0x9e37_79b9_7f4a_7c15));
            scope.spawn(|| plans.for_each(|plan| assert!(descend(plan, (plan >> 60) as usize))));
        }
    });
}

#[test]
fn deep_recursion_keeps_the_innermost_frames() {
    assert!(descend(0, 1000));
}

#[test]
fn a_frame_of_a_mebibyte_is_walked() {
    let thread = std::thread::Builder::new().stack_size(16 << 20);
    assert!(thread.spawn(|| in_frame_with(|| [0u8; 1 << 20], 2, 2)).unwrap().join().unwrap());
}

#[test]
fn frames_of_the_c_library_are_walked() {
    static RESULT: AtomicU8 = AtomicU8::new(0);
    extern "C" fn compare(_: *const libc::c_void, _: *const libc::c_void) -> libc::c_int {
        RESULT.store(walks_alone().into(), Ordering::Relaxed);
        0
    }
    // SAFETY: the array has two elements of one byte.
    unsafe { libc::qsort([0u8; 2].as_mut_ptr().cast(), 2, 1, Some(compare)) };
    assert_eq!(RESULT.load(Ordering::Relaxed), 1);
}

#[test]
fn signal_frames_and_signal_stacks_are_left_to_the_system() {
    static LEFT: AtomicU8 = AtomicU8::new(0);
    extern "C" fn handle(_: libc::c_int) {
        LEFT.fetch_add((!walks_alone()).into(), Ordering::Relaxed);
    }
    let mut room = vec![0u8; 256 << 10];
    // SAFETY: the handler runs within `raise`, on this thread, and the signal stack outlives its use.
    unsafe {
        let (mut action, mut old): (libc::sigaction, libc::stack_t) = core::mem::zeroed();
        let stack = libc::stack_t { ss_sp: room.as_mut_ptr().cast(), ss_flags: 0, ss_size: room.len() };
        assert_eq!(libc::sigaltstack(&stack, &mut old), 0);
        action.sa_sigaction = handle as *const () as usize;
        for flags in [0, libc::SA_ONSTACK] {
            action.sa_flags = flags;
            assert_eq!(libc::sigaction(libc::SIGUSR2, &action, core::ptr::null_mut()), 0);
            libc::raise(libc::SIGUSR2);
        }
        libc::sigaltstack(&old, core::ptr::null_mut());
    }
    assert_eq!(LEFT.load(Ordering::Relaxed), 2);
}

#[test]
fn code_that_can_be_unloaded_gets_no_rule() {
    // SAFETY: the library is part of glibc, and nothing of it is called.
    unsafe {
        let library = libc::dlopen(c"libresolv.so.2".as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null());
        let function = libc::dlsym(library, c"ns_initparse".as_ptr()).addr();
        assert_ne!(function, 0);
        unwinding::each_lasting_object(|object| assert!(!object.contains(function)));
        assert_eq!(learn(function + 1), Rule::UNKNOWN);
        libc::dlclose(library);
    }
}

#[test]
fn a_corrupt_stack_is_not_followed_out_of_its_bounds() {
    // Addresses in the first page are no code's, so these rules mislead no other test.
    let (by_sp, by_fp) = (16, 32);
    let rule = |kind| Rule::step(kind, 16, -8, Some(-16)).unwrap().0;
    let writing = index::lock();
    RULES.add(&writing, by_sp, rule(Kind::FromSp));
    RULES.add(&writing, by_fp, rule(Kind::FromFp));
    drop(writing);

    let frames_from = |pc, fp: fn(usize) -> usize| {
        // The stack is the middle four words. Any of the others would pass for a frame.
        let words = black_box([by_sp; 12]);
        let (sp, mut stack) = (words[4..].as_ptr().expose_provenance(), RawStack::new());
        // SAFETY: the range is part of `words`.
        assert!(!unsafe { follow(Registers { pc, sp, fp: fp(sp) }, sp + 4 * WORD, &mut stack) });
        stack.len - 1
    };
    assert_eq!(frames_from(by_sp, |_| 0), 2);
    assert_eq!(frames_from(by_fp, |sp| sp), 2);
    for fp in [|_| 0, |_| usize::MAX - 8, |sp| sp - WORD, |sp| sp + 3 * WORD] {
        assert_eq!(frames_from(by_fp, fp), 0);
    }
}
