//! The programs whose exits are checked. Each is the whole of a `main`.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hint::black_box;
use std::rc::Rc;
use std::sync::{Barrier, Mutex, OnceLock, mpsc};
use std::{mem, process, ptr, thread};

use grove_alloc::{Arena, debug};

thread_local! {
    static NAMES: RefCell<Vec<String>> = RefCell::default();
    static NEVER_DROPPED: &'static [u8] = Vec::leak(vec![1; 50]);
}

#[inline(never)]
fn forget_a_box() {
    mem::forget(black_box(Box::new([7u8; 111])));
}

fn use_thread_locals() {
    NAMES.with_borrow_mut(|names| names.push("name".to_owned()));
    NEVER_DROPPED.with(|bytes| assert_eq!(black_box(bytes).len(), 50));
}

/// Starts a thread that holds a block in its frame and in its thread-locals, and never ends.
fn start_holder(prepare: fn(), idle: fn()) {
    static READY: Barrier = Barrier::new(2);
    thread::spawn(move || {
        prepare();
        use_thread_locals();
        let held = black_box(vec!["held".to_owned()]);
        READY.wait();
        while black_box(held.len()) > 0 {
            idle();
            black_box(held.as_ptr());
        }
    });
    READY.wait();
}

fn block_signals() {
    // SAFETY: the set is filled before it is read.
    unsafe {
        let mut all = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, ptr::null_mut());
    }
}

pub fn clean() {
    static TABLE: OnceLock<HashMap<String, Vec<u32>>> = OnceLock::new();
    static INTERIOR: OnceLock<&'static [u8]> = OnceLock::new();
    static CHANNEL: Mutex<Option<mpsc::Receiver<String>>> = Mutex::new(None);
    println!("{}", TABLE.get_or_init(|| (0..100).map(|n| (n.to_string(), vec![n])).collect()).len());
    black_box(INTERIOR.get_or_init(|| &Vec::leak(vec![0; 100_000])[90_000..]));
    use_thread_locals();
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send("unread".to_owned()).unwrap()).join().unwrap();
    *CHANNEL.lock().unwrap() = Some(receiver);
}

/// The only pointer to a block is deep in one that is mostly untouched.
pub fn sparse() {
    static SPARSE: OnceLock<Vec<usize>> = OnceLock::new();
    let mut words = vec![0; 64 << 20];
    words[40 << 20] = Box::into_raw(Box::new(1u8)).expose_provenance();
    black_box(SPARSE.get_or_init(|| words));
}

pub fn busy_threads() {
    start_holder(|| (), thread::park);
    start_holder(|| (), std::hint::spin_loop);
    start_holder(|| (), || _ = black_box((0..100).map(|n| n.to_string()).collect::<Vec<_>>()));
    start_holder(|| (), || thread::spawn(|| black_box(vec![0u8; 100])).join().map(drop).unwrap());
}

/// The only pointer to a thread's name lies in the system's allocator.
pub fn named_threads() {
    static READY: Barrier = Barrier::new(2);
    for number in 0..8 {
        let idle = || {
            READY.wait();
            loop {
                thread::park();
            }
        };
        thread::Builder::new().name(format!("worker {number}")).spawn(idle).unwrap();
        READY.wait();
    }
}

pub fn deaf_thread() {
    start_holder(block_signals, thread::park);
}

pub fn deaf_thread_and_leak() {
    deaf_thread();
    forget_a_box();
}

pub fn forgotten_box() {
    print!("no newline");
    forget_a_box();
}

pub fn cycle() {
    struct Link(RefCell<Option<Rc<Link>>>, #[allow(dead_code)] String);
    let arena = Arena::new("cycles");
    arena.scope(|| {
        let link = Rc::new(Link(RefCell::new(None), "payload".to_owned()));
        link.0.replace(Some(Rc::clone(&link)));
    });
    mem::forget(arena);
}

/// Only a block that has been freed, and is quarantined, ever pointed at the leak.
pub fn behind_a_freed_block() {
    drop(black_box(vec![Box::into_raw(Box::new([7u8; 111]))]));
}

pub fn huge() {
    mem::forget(black_box(vec![0u8; 100 << 20]));
}

pub fn leak_among_threads() {
    busy_threads();
    forget_a_box();
}

pub fn exit_with_live_frames() {
    let held = black_box(vec!["held".to_owned()]);
    leave(0);
    black_box(held);
}

pub fn exit_from_another_thread() {
    use_thread_locals();
    let held = black_box(vec!["held".to_owned()]);
    thread::spawn(|| leave(0)).join().unwrap();
    black_box(held);
}

#[inline(never)]
fn leave(status: i32) {
    if black_box(true) {
        process::exit(status);
    }
}

pub fn leak_and_exit() {
    forget_a_box();
    process::exit(0);
}

pub fn leak_and_fail() {
    forget_a_box();
    process::exit(7);
}

/// The parent leaks and says nothing of it. Its first child is clean, and its second leaks.
pub fn forks() {
    mem::forget(black_box(Box::new([1u8; 222])));
    for leaks in [false, true] {
        // SAFETY: this process has one thread.
        unsafe {
            let (child, mut status) = (libc::fork(), 0);
            if child == 0 {
                return if leaks {
                    forget_a_box()
                };
            }
            libc::waitpid(child, &mut status, 0);
            println!("{}", libc::WEXITSTATUS(status));
        }
    }
    // SAFETY: nothing is left to do.
    unsafe { libc::_exit(0) };
}

pub fn traced_to_the_end() {
    debug::set_tracer(Some(|event| println!("{event}")));
    clean();
}

pub fn pool_and_handle_in_statics() {
    static KEPT: Mutex<Option<(grove_alloc::Pool<String>, thread::JoinHandle<()>)>> = Mutex::new(None);
    let mut pool = grove_alloc::Pool::new();
    (0..100).for_each(|number| _ = pool.insert(number.to_string()));
    let handle = thread::Builder::new().name("finished".into()).spawn(|| ()).unwrap();
    while std::fs::read_dir("/proc/self/task")
        .unwrap()
        .flatten()
        .any(|task| std::fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name == "finished\n"))
        || !handle.is_finished()
    {
        thread::yield_now();
    }
    *KEPT.lock().unwrap() = Some((pool, handle));
}

pub fn leak_and_exit_on_a_small_stack() {
    forget_a_box();
    thread::Builder::new().stack_size(48 << 10).spawn(|| leave(0)).unwrap().join().unwrap();
}
