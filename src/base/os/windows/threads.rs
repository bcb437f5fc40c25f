//! Starting a thread, fencing the others, and learning that one has ended.

use core::ffi::c_void;
use core::ptr::{null, null_mut};
use core::sync::atomic::{AtomicPtr, AtomicU32, Ordering::Relaxed};

use windows_sys::Win32::Foundation::{CloseHandle, ERROR_INVALID_PARAMETER, GetLastError, WAIT_OBJECT_0, WAIT_TIMEOUT};
use windows_sys::Win32::System::Threading::{
    ALL_PROCESSOR_GROUPS, CreateThread, FlushProcessWriteBuffers, GetActiveProcessorCount, GetCurrentThreadId,
    OpenThread, STACK_SIZE_PARAM_IS_A_RESERVATION, THREAD_SYNCHRONIZE, WaitForSingleObject,
};

use super::LastError;
use crate::base::os::HELPER_STACK;

pub(crate) fn cores() -> usize {
    let _error = LastError::keep();
    // SAFETY: it has no preconditions.
    unsafe { GetActiveProcessorCount(ALL_PROCESSOR_GROUPS) as usize }
}

/// The fence is one interrupt to each core that is running the process.
pub(crate) const FENCE_IS_CHEAP: bool = true;

/// Makes every running thread of the process pass a full memory fence.
pub(crate) fn fence_all_threads() -> bool {
    // SAFETY: it has no preconditions.
    unsafe { FlushProcessWriteBuffers() };
    true
}

/// The thread last started, until it is joined.
static HELPER: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
/// How many helpers are inside their work.
static WORKING: AtomicU32 = AtomicU32::new(0);

/// Runs `work` on a new thread, which takes its priority and cores from the process. False if none
/// can be started.
///
/// It does not wait for the thread, so the caller may hold the loader's lock.
pub(crate) fn spawn_helper(work: fn()) -> bool {
    unsafe extern "system" fn run(work: *mut c_void) -> u32 {
        // SAFETY: the argument is the `fn()` below.
        let work: fn() = unsafe { core::mem::transmute(work) };
        WORKING.fetch_add(1, Relaxed);
        work();
        WORKING.fetch_sub(1, Relaxed);
        0
    }

    let (_error, flags) = (LastError::keep(), STACK_SIZE_PARAM_IS_A_RESERVATION);
    // SAFETY: `run` gets the argument that it expects, and its code is never unloaded.
    let thread = unsafe { CreateThread(null(), HELPER_STACK, Some(run), work as *const c_void, flags, null_mut()) };
    if !thread.is_null() {
        let unjoined = HELPER.swap(thread, Relaxed);
        if !unjoined.is_null() {
            // SAFETY: the handle is open, and nothing else leads to it.
            unsafe { CloseHandle(unjoined) };
        }
    }
    !thread.is_null()
}

/// Returns when the thread last started is gone.
///
/// A thread can neither start nor exit while the caller holds the loader's lock, as a thread-local
/// destructor does. So this gives up on one that stays outside its work.
pub(crate) fn join_helper() {
    const PATIENCE_MS: u32 = 1000;
    let (_error, thread) = (LastError::keep(), HELPER.swap(null_mut(), Relaxed));
    if !thread.is_null() {
        // SAFETY: the handle is open, and nothing else leads to it.
        unsafe {
            while WaitForSingleObject(thread, PATIENCE_MS) == WAIT_TIMEOUT && WORKING.load(Relaxed) > 0 {}
            CloseHandle(thread);
        }
    }
}

pub(crate) fn tend_helper() {}

/// A thread, as the kernel knows it.
#[derive(Clone, Copy)]
pub(crate) struct ThreadId(u32);

impl ThreadId {
    pub fn current() -> Option<ThreadId> {
        // SAFETY: it has no preconditions.
        Some(ThreadId(unsafe { GetCurrentThreadId() }))
    }

    /// Whether the thread has surely ended. If its number has passed to another, it may seem not to have.
    pub fn has_ended(self, _asking: ThreadId) -> bool {
        let _error = LastError::keep();
        // SAFETY: the handle is used only while it is open.
        unsafe {
            let thread = OpenThread(THREAD_SYNCHRONIZE, 0, self.0);
            if thread.is_null() {
                return GetLastError() == ERROR_INVALID_PARAMETER;
            }
            let ended = WaitForSingleObject(thread, 0) == WAIT_OBJECT_0;
            CloseHandle(thread);
            ended
        }
    }
}
