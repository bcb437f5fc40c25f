//! The environment, time and stderr.

use core::ffi::CStr;
use core::ptr::{null, null_mut};
use core::time::Duration;

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::Storage::FileSystem::WriteFile;
use windows_sys::Win32::System::Console::{GetConsoleMode, GetStdHandle, STD_ERROR_HANDLE, WriteConsoleW};
use windows_sys::Win32::System::Environment::GetEnvironmentVariableW;
use windows_sys::Win32::System::Performance::{QueryPerformanceCounter, QueryPerformanceFrequency};

use super::LastError;
use super::memory::{map, page_size, unmap};

const LONGEST_NAME: usize = 63;

pub(crate) fn write_stderr(mut bytes: &[u8]) {
    let _error = LastError::keep();
    // SAFETY: the mode is writable, and a missing handle makes each call fail.
    let (stderr, is_console) = unsafe {
        let stderr = GetStdHandle(STD_ERROR_HANDLE);
        (stderr, GetConsoleMode(stderr, &mut 0) != 0)
    };
    if is_console && let Ok(text) = core::str::from_utf8(bytes) {
        return write_console(stderr, text);
    }
    while !bytes.is_empty() {
        let (len, mut written) = (u32::try_from(bytes.len()).unwrap_or(u32::MAX), 0);
        // SAFETY: `bytes` is readable for `len`.
        if unsafe { WriteFile(stderr, bytes.as_ptr(), len, &mut written, null_mut()) } == 0 || written == 0 {
            return;
        }
        bytes = &bytes[written as usize..];
    }
}

/// A console would read bytes in its own code page.
fn write_console(console: HANDLE, text: &str) {
    let (mut units, mut characters) = ([0; 256], text.chars().peekable());
    while characters.peek().is_some() {
        let piece = characters.by_ref().take(units.len() / 2);
        let len = piece.fold(0, |len, character| len + character.encode_utf16(&mut units[len..]).len());
        // SAFETY: `units` is readable for `len`.
        unsafe { WriteConsoleW(console, units.as_ptr(), len as u32, &mut 0, null()) };
    }
}

/// The time since some fixed moment.
pub(crate) fn now() -> Duration {
    let (mut ticks, mut per_second) = (0, 1);
    // SAFETY: both are writable.
    unsafe {
        QueryPerformanceCounter(&mut ticks);
        QueryPerformanceFrequency(&mut per_second);
    }
    Duration::new((ticks / per_second) as u64, (ticks % per_second * 1_000_000_000 / per_second) as u32)
}

/// Calls `f` with the value of an environment variable in UTF-8, if it is set. The name is ASCII.
pub(crate) fn with_env<R>(name: &CStr, f: impl FnOnce(&[u8]) -> R) -> Option<R> {
    let _error = LastError::keep();
    debug_assert!(name.count_bytes() <= LONGEST_NAME);
    let mut wide_name = [0; LONGEST_NAME + 1];
    wide_name[..LONGEST_NAME].iter_mut().zip(name.to_bytes()).for_each(|(unit, &byte)| *unit = byte.into());

    // SAFETY: the name is terminated, and with no room the call only gives the room needed.
    let room = unsafe { GetEnvironmentVariableW(wide_name.as_ptr(), null_mut(), 0) } as usize;
    // Each unit takes two bytes as it comes, and at most three in UTF-8.
    let mapped = (room > 0).then(|| (5 * room).next_multiple_of(page_size()))?;
    let scratch = map(mapped, 1, None)?;
    // SAFETY: the mapping is zeroed and ours alone, and the two parts do not overlap.
    let (units, bytes, len) = unsafe {
        let len = GetEnvironmentVariableW(wide_name.as_ptr(), scratch.ptr(), room as u32) as usize;
        let bytes = core::slice::from_raw_parts_mut((scratch + 2 * room).ptr::<u8>(), 3 * room);
        (core::slice::from_raw_parts(scratch.ptr::<u16>(), room), bytes, len)
    };
    // There is no such part if another thread has just made the value longer.
    let result = units.get(..len).map(|units| {
        let text = char::decode_utf16(units.iter().copied()).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER));
        let len = text.fold(0, |len, character| len + character.encode_utf8(&mut bytes[len..]).len());
        f(&bytes[..len])
    });
    // SAFETY: the result cannot borrow from the mapping.
    unsafe { unmap(scratch, mapped) };
    result
}

pub(crate) fn physical_memory() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};

    let _error = LastError::keep();
    // SAFETY: an all-zero record is valid, and the call writes no more of it than its length says.
    unsafe {
        let mut status = MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..core::mem::zeroed() };
        (GlobalMemoryStatusEx(&mut status) != 0).then_some(status.ullTotalPhys)
    }
}

/// Only Linux has files that Grove reads.
pub(crate) fn read_lines(_path: &CStr, _each: &mut dyn FnMut(&[u8])) {}
