//! Allocating before `main`, and after the allocator's own exit hook.

use std::ffi::c_void;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{mem, ptr};

use grove_alloc::Arena;

use crate::common::{Block, assert_heap_is_sound, isolated, live, on_another_thread, total};
use crate::life_cycle::use_everything;

static MADE_BEFORE_MAIN: Mutex<Option<(Block, Arena, Block)>> = Mutex::new(None);

#[used]
#[cfg_attr(target_vendor = "apple", unsafe(link_section = "__DATA,__mod_init_func"))]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static BEFORE_MAIN: extern "C" fn() = {
    extern "C" fn run() {
        let (in_root, arena) = (Block::new(100), Arena::new("early"));
        let in_arena = arena.scope(|| Block::new(2000));
        *MADE_BEFORE_MAIN.lock().unwrap() = Some((in_root, arena, in_arena));
    }
    run
};

#[test]
fn blocks_and_arenas_made_before_main_work_like_any_other() {
    let (mut in_root, arena, in_arena) = MADE_BEFORE_MAIN.lock().unwrap().take().expect("the constructor ran");
    assert_eq!((arena.name(), live(&arena)), ("early", total([&in_arena])));
    in_root.resize(10_000);
    drop(in_arena);
    assert_eq!(live(&arena), (0, 0));
}

/// A pthread key whose destructor uses the allocator in round after round. All but the first come
/// after the allocator's own destructor, whichever order the keys have.
struct Farewell {
    key: libc::pthread_key_t,
    rounds: AtomicUsize,
    arena: Arena,
    left: Mutex<Vec<Block>>,
}

impl Farewell {
    /// POSIX promises four, and the allocator may need one after these.
    const ROUNDS: usize = 3;

    fn new() -> &'static Farewell {
        let mut key = 0;
        // SAFETY: `key` is writable, and `arm` sets only values that `run` accepts.
        assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(Farewell::run)) }, 0);
        let (arena, left) = (Arena::new("farewell"), Mutex::default());
        Box::leak(Box::new(Farewell { key, rounds: AtomicUsize::new(0), arena, left }))
    }

    fn arm(&'static self) {
        // SAFETY: the key is never deleted.
        assert_eq!(unsafe { libc::pthread_setspecific(self.key, ptr::from_ref(self).cast()) }, 0);
    }

    /// # Safety
    /// `value` is a `&'static Farewell`.
    unsafe extern "C" fn run(value: *mut c_void) {
        // SAFETY: the caller's promise.
        let this: &'static Farewell = unsafe { &*value.cast() };
        use_everything();
        let block = this.arena.child("last words").scope(|| Block::new(300));
        this.left.lock().unwrap().push(block);
        if this.rounds.fetch_add(1, Relaxed) + 1 < Farewell::ROUNDS {
            this.arm();
        }
    }

    fn assert_has_run(&self) {
        assert_eq!(self.rounds.load(Relaxed), Farewell::ROUNDS);
        assert_eq!(live(&self.arena), total(&*self.left.lock().unwrap()));
        assert_heap_is_sound();
    }
}

#[test]
fn pthread_destructors_can_allocate_after_the_thread_has_given_up_its_cache() {
    let farewell = Farewell::new();
    on_another_thread(|| {
        use_everything();
        farewell.arm();
    });
    farewell.assert_has_run();
}

#[test]
fn a_thread_can_make_its_first_allocation_in_a_pthread_destructor() {
    extern "C" fn start(farewell: *mut c_void) -> *mut c_void {
        // SAFETY: the test passes a `&'static Farewell`.
        unsafe { &*farewell.cast::<Farewell>() }.arm();
        ptr::null_mut()
    }

    let farewell = Farewell::new();
    // SAFETY: `thread` is written before it is read, and the argument is what `start` expects.
    unsafe {
        let mut thread = mem::zeroed();
        let argument = ptr::from_ref(farewell).cast_mut().cast();
        assert_eq!(libc::pthread_create(&mut thread, ptr::null(), start, argument), 0);
        assert_eq!(libc::pthread_join(thread, ptr::null_mut()), 0);
    }
    farewell.assert_has_run();
}

#[test]
fn exit_handlers_can_allocate() {
    extern "C" fn at_exit() {
        // A panic here aborts, which fails the test.
        use_everything();
        assert_heap_is_sound();
    }
    // SAFETY: the handler is a plain function.
    isolated(|| assert_eq!(unsafe { libc::atexit(at_exit) }, 0));
}
