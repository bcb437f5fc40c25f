//! Names and stacks in messages.

use core::fmt;

use crate::inspect::stack::Frame;

const NAME_BYTES: usize = 95;

/// The start of an arena's name, copied without allocating.
#[derive(Clone, Copy)]
pub(super) struct Name {
    bytes: [u8; NAME_BYTES],
    len: u8,
}

impl Name {
    pub fn new(name: &str) -> Name {
        let (mut bytes, mut len) = ([0; NAME_BYTES], 0);
        for (at, c) in name.char_indices().take_while(|&(at, c)| at + c.len_utf8() <= NAME_BYTES) {
            len += c.encode_utf8(&mut bytes[at..]).len() as u8;
        }
        Name { bytes, len }
    }

    pub fn as_str(&self) -> &str {
        core::str::from_utf8(&self.bytes[..self.len.into()]).unwrap_or_default()
    }
}

/// A stack without the frames that start a program, a thread or a test.
pub(super) fn without_start_up(frames: &[Frame]) -> &[Frame] {
    let start_up = frames.iter().position(|frame| frame.function.contains("__rust_begin_short_backtrace"));
    &frames[..start_up.filter(|&at| at > 0).unwrap_or(frames.len())]
}

pub(super) fn write_frames(out: &mut impl fmt::Write, frames: &[Frame]) -> fmt::Result {
    for Frame { function, file, line } in without_start_up(frames) {
        writeln!(out, "    {function}")?;
        match (file, line) {
            (Some(file), Some(line)) => writeln!(out, "        at {}:{line}", file.display())?,
            (Some(file), None) => writeln!(out, "        at {}", file.display())?,
            (None, _) => {}
        }
    }
    Ok(())
}
