//! Seccomp filters for this process.

use std::ffi::c_long;

pub const KILL: u32 = libc::SECCOMP_RET_KILL_PROCESS;
pub const ALLOW: u32 = libc::SECCOMP_RET_ALLOW;

pub const fn refuse(error: i32) -> u32 {
    libc::SECCOMP_RET_ERRNO | error as u32
}

/// A program for the kernel, which looks only at the number of each call.
pub struct Filter(Vec<libc::sock_filter>);

fn step(code: u32, skip_unless: u8, value: u32) -> libc::sock_filter {
    libc::sock_filter { code: code as u16, jt: 0, jf: skip_unless, k: value }
}

fn load(offset: u32) -> libc::sock_filter {
    step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, offset)
}

fn unless_equal(value: u32, skip: u8) -> libc::sock_filter {
    step(libc::BPF_JMP | libc::BPF_JEQ, skip, value)
}

fn answer(action: u32) -> libc::sock_filter {
    step(libc::BPF_RET, 0, action)
}

impl Filter {
    /// Answers `calls` with `action`, and the rest with `otherwise`.
    pub fn new(calls: &[c_long], action: u32, otherwise: u32) -> Filter {
        let rules = calls.iter().flat_map(|&call| [unless_equal(call as u32, 1), answer(action)]);
        Filter([load(0)].into_iter().chain(rules).chain([answer(otherwise)]).collect())
    }

    /// Kills on any `madvise` but a purge.
    pub fn only_purges() -> Filter {
        const THIRD_ARGUMENT: u32 = 32;
        let (is_madvise, is_purge) =
            (unless_equal(libc::SYS_madvise as u32, 2), unless_equal(libc::MADV_DONTNEED as u32, 1));
        Filter(vec![load(0), is_madvise, load(THIRD_ARGUMENT), is_purge, answer(ALLOW), answer(KILL)])
    }

    /// Applies to every thread. It allocates nothing.
    pub fn install(&self) {
        let program = libc::sock_fprog { len: self.0.len() as u16, filter: self.0.as_ptr().cast_mut() };
        // SAFETY: the kernel only reads the program and the limit.
        unsafe {
            libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
            assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
            let all_threads = libc::SECCOMP_FILTER_FLAG_TSYNC;
            assert_eq!(libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, all_threads, &program), 0);
        }
    }
}

macro_rules! numbers {
    ($($constant:ident)*) => {
        /// The number of a call, by its name.
        pub fn number(name: &str) -> c_long {
            let known = [$((stringify!($constant), libc::$constant)),*];
            known.iter().find(|(constant, _)| constant[4..] == *name).unwrap_or_else(|| panic!("no call {name}")).1
        }
    };
}

numbers! {
    SYS_brk SYS_capget SYS_capset SYS_clock_gettime SYS_clock_nanosleep SYS_clone SYS_clone3 SYS_exit SYS_futex SYS_getpid
    SYS_getrusage SYS_gettid SYS_madvise SYS_membarrier SYS_mmap SYS_mprotect SYS_mremap SYS_munmap SYS_nanosleep SYS_prctl
    SYS_rseq SYS_rt_sigaction SYS_rt_sigprocmask SYS_sched_getaffinity SYS_sched_getscheduler SYS_sched_setaffinity
    SYS_sched_setscheduler SYS_sched_yield SYS_set_robust_list SYS_tgkill SYS_write
}
