//! Reading `/proc` without allocating.

use core::ffi::CStr;
use core::fmt;
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};

/// Opens a file under `/proc`.
pub(super) fn open(name: fmt::Arguments<'_>) -> Option<File> {
    let mut path = [0; 64];
    write!(&mut path[..], "/proc/{name}").ok()?;
    let path = CStr::from_bytes_until_nul(&path).ok()?;
    // SAFETY: the path is a C string, and a new descriptor has no other owner.
    unsafe {
        let descriptor = libc::open(path.as_ptr(), libc::O_RDONLY | libc::O_CLOEXEC);
        (descriptor >= 0).then(|| File::from_raw_fd(descriptor))
    }
}

/// Calls `f` with the start of each line of a file.
pub(super) fn each_line(mut file: File, mut f: impl FnMut(&str)) {
    let (mut chunk, mut line, mut len) = ([0; 512], [0; 192], 0);
    while let Ok(count @ 1..) = file.read(&mut chunk) {
        for &byte in &chunk[..count] {
            if byte == b'\n' {
                f(line[..core::mem::take(&mut len)].utf8_chunks().next().map_or("", |text| text.valid()));
            } else if let Some(slot) = line.get_mut(len) {
                (*slot, len) = (byte, len + 1);
            }
        }
    }
}

/// Calls `f` with the number of each thread. `None` if they cannot be listed.
pub(super) fn each_thread(mut f: impl FnMut(libc::pid_t)) -> Option<()> {
    // Where a `linux_dirent64` has its length and its name.
    const LENGTH: usize = 16;
    const NAME: usize = 19;
    let (directory, mut buffer) = (open(format_args!("self/task"))?, [0u8; 256]);
    loop {
        // SAFETY: the kernel writes no more than the buffer's length.
        let len =
            unsafe { libc::syscall(libc::SYS_getdents64, directory.as_raw_fd(), buffer.as_mut_ptr(), buffer.len()) };
        let mut entries = buffer.get(..usize::try_from(len).ok()?)?;
        if entries.is_empty() {
            return Some(());
        }
        while let Some(&[low, high]) = entries.get(LENGTH..LENGTH + 2) {
            let name = CStr::from_bytes_until_nul(entries.get(NAME..)?).ok()?;
            name.to_str().ok()?.parse().into_iter().for_each(&mut f);
            entries = entries.get(usize::from(u16::from_ne_bytes([low, high]))..)?;
        }
    }
}

pub(super) fn hex(text: &str) -> Option<usize> {
    usize::from_str_radix(text.trim_start_matches("0x"), 16).ok()
}
