//! The code that the loader has mapped, and the build ids of its files.

use core::ops::Range;

use super::{Object, each_object};

const NT_GNU_BUILD_ID: usize = 3;
const NOTE_HEADER: usize = 12;

/// An executable segment.
pub(crate) struct Code<'a> {
    /// Empty for the program.
    pub path: &'a [u8],
    /// Empty if the file has none.
    pub build_id: &'a [u8],
    pub addresses: Range<usize>,
    pub bias: usize,
}

/// Visits the program's first. It holds the loader's lock.
pub(crate) fn each_code_segment(mut visit: impl FnMut(Code<'_>)) {
    each_object(&mut |object, path| {
        let build_id = build_id(object).unwrap_or_default();
        for (addresses, _) in object.segments(libc::PT_LOAD).filter(|(_, flags)| flags & libc::PF_X != 0) {
            visit(Code { path: path.to_bytes(), build_id, addresses, bias: object.bias });
        }
    });
}

/// It is valid for as long as the object stays loaded.
fn build_id(object: Object) -> Option<&'static [u8]> {
    object.headers.iter().filter(|header| header.p_type == libc::PT_NOTE).find_map(|header| {
        let notes = object.constants_from(object.bias.wrapping_add(header.p_vaddr as usize))?;
        find_build_id(notes.get(..header.p_memsz as usize)?, if header.p_align == 8 { 8 } else { 4 })
    })
}

/// A note is three words, the lengths of its name and value and then its type, and those two, each padded.
fn find_build_id(mut notes: &[u8], align: usize) -> Option<&[u8]> {
    loop {
        let word = |index: usize| Some(u32::from_ne_bytes(*notes.get(4 * index..)?.first_chunk()?) as usize);
        let name = NOTE_HEADER..NOTE_HEADER + word(0)?;
        let value = name.end.next_multiple_of(align)..name.end.next_multiple_of(align) + word(1)?;
        if word(2)? == NT_GNU_BUILD_ID && notes.get(name)? == b"GNU\0" {
            return notes.get(value);
        }
        notes = notes.get(value.end.next_multiple_of(align)..)?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn note(name: &[u8], kind: u32, value: &[u8]) -> Vec<u8> {
        let mut bytes = [name.len() as u32, value.len() as u32, kind].map(u32::to_ne_bytes).concat();
        for part in [name, value] {
            bytes.extend(part);
            bytes.resize(bytes.len().next_multiple_of(4), 0);
        }
        bytes
    }

    #[test]
    fn the_build_id_is_found_among_other_notes_unless_it_is_cut_short() {
        let notes = [note(b"Go\0", 3, b"other"), note(b"GNU\0", 1, b"abi"), note(b"GNU\0", 3, b"12345678")].concat();
        assert_eq!(find_build_id(&notes, 4), Some(&b"12345678"[..]));
        (0..notes.len()).for_each(|len| assert_eq!(find_build_id(&notes[..len], 4), None));
    }
}
