//! Where the process has data, and reading it.

use core::ffi::{c_int, c_void};
use core::ops::Range;
use std::fs::File;
use std::os::unix::fs::FileExt;

use super::proc;
use crate::base::os::page_size;

/// Calls `f` with each writable segment of each loaded object, and with `true` for this thread's
/// copy of an object's thread-locals. It takes the loader's lock.
pub(crate) fn each_data_range(mut f: impl FnMut(Range<usize>, bool)) {
    type Visit<'a> = &'a mut dyn FnMut(Range<usize>, bool);

    unsafe extern "C" fn visit(object: *mut libc::dl_phdr_info, _: usize, f: *mut c_void) -> c_int {
        // SAFETY: the loader describes an object, and `f` is the argument below.
        let (object, f) = unsafe { (&*object, &mut *f.cast::<Visit<'_>>()) };
        for index in 0..object.dlpi_phnum.into() {
            // SAFETY: the object has this many headers.
            let header = unsafe { &*object.dlpi_phdr.add(index) };
            let from = |start: usize| start..start + header.p_memsz as usize;
            if header.p_type == libc::PT_LOAD && header.p_flags & libc::PF_W != 0 {
                f(from((object.dlpi_addr as usize).wrapping_add(header.p_vaddr as usize)), false);
            } else if header.p_type == libc::PT_TLS && !object.dlpi_tls_data.is_null() {
                f(from(object.dlpi_tls_data.addr()), true);
            }
        }
        0
    }

    let mut f: Visit<'_> = &mut f;
    // SAFETY: the argument is what `visit` expects, and outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(visit), (&raw mut f).cast()) };
}

/// Calls `f` with each readable mapping, by rising address.
pub(crate) fn each_readable_mapping(mut f: impl FnMut(Range<usize>)) {
    let parse = |line: &str| {
        let (range, _) = line.split_once(' ').filter(|(_, access)| access.starts_with('r'))?;
        let (start, end) = range.split_once('-')?;
        Some(proc::hex(start)?..proc::hex(end)?)
    };
    if let Some(maps) = own_file("maps") {
        proc::each_line(maps, |line| parse(line).into_iter().for_each(&mut f));
    }
}

/// Those under `self` are empty once the main thread has exited.
fn own_file(name: &str) -> Option<File> {
    proc::open(format_args!("thread-self/{name}")).or_else(|| proc::open(format_args!("self/{name}")))
}

/// The word at an address, whatever the compiler thinks may be there.
///
/// # Safety
/// The address is aligned and readable.
#[inline(always)]
pub(crate) unsafe fn peek(address: usize) -> usize {
    // SAFETY: the caller's promise.
    unsafe { core::ptr::with_exposed_provenance::<usize>(address).read_volatile() }
}

/// The kernel's view of this process's memory, as far as it is allowed.
pub(crate) struct Memory {
    contents: Option<File>,
    pages: Option<File>,
}

impl Memory {
    pub fn open() -> Memory {
        Memory { contents: own_file("mem"), pages: own_file("pagemap") }
    }

    /// Copies words from an address that need not be mapped, and gives their number.
    pub fn copy(&self, address: usize, words: &mut [usize]) -> usize {
        // SAFETY: any bytes are valid words.
        let bytes = unsafe { core::slice::from_raw_parts_mut(words.as_mut_ptr().cast(), size_of_val(words)) };
        let copied = self.contents.as_ref().and_then(|file| file.read_at(bytes, address as u64).ok());
        copied.unwrap_or(0) / size_of::<usize>()
    }

    /// Calls `f` with the aligned words of a range that need not be mapped, but for those never written.
    pub fn each_word(&self, range: Range<usize>, mut f: impl FnMut(usize)) {
        const WORD: usize = size_of::<usize>();
        let (mut rest, mut words) = (range.start.next_multiple_of(WORD)..range.end / WORD * WORD, [0; 64]);
        while let Some(used) = self.next_used(&mut rest) {
            for at in used.clone().step_by(size_of_val(&words)) {
                let wanted = words.len().min((used.end - at) / WORD);
                let count = self.copy(at, &mut words[..wanted]);
                words[..count].iter().filter(|&&word| word != 0).for_each(|&word| f(word));
            }
        }
    }

    /// Cuts the next stretch that may have been written from the front of `rest`.
    pub fn next_used(&self, rest: &mut Range<usize>) -> Option<Range<usize>> {
        const PAGES: usize = 128;
        /// In memory, or in swap.
        const USED: u64 = 3 << 62;
        let page = page_size();
        while let Some(file) = self.pages.as_ref().filter(|_| rest.len() > PAGES * page) {
            let (first, mut entries) = (rest.start / page, [[0; 8]; PAGES]);
            if file.read_exact_at(entries.as_flattened_mut(), first as u64 * 8).is_err() {
                break;
            }
            let is_used = |entry: &[u8; 8]| u64::from_ne_bytes(*entry) & USED != 0;
            let alike = entries.iter().take_while(|entry| is_used(entry) == is_used(&entries[0])).count();
            let start = core::mem::replace(&mut rest.start, (first + alike) * page);
            if is_used(&entries[0]) {
                return Some(start..rest.start);
            }
        }
        Some(core::mem::replace(rest, 0..0)).filter(|rest| !rest.is_empty())
    }
}
