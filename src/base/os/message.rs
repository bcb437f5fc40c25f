//! Lines on stderr, formatted on the stack.

use core::fmt::{self, Write};

struct Line {
    bytes: [u8; 512],
    len: usize,
}

impl Line {
    fn flush(&mut self) {
        super::write_stderr(&self.bytes[..self.len]);
        self.len = 0;
    }
}

impl Write for Line {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // Each write holds whole characters, which a Windows console needs.
        for character in text.chars() {
            if self.len + character.len_utf8() > self.bytes.len() {
                self.flush();
            }
            self.len += character.encode_utf8(&mut self.bytes[self.len..]).len();
        }
        Ok(())
    }
}

/// Writes one line to stderr without allocating or locking.
#[cold]
pub(crate) fn warn(message: fmt::Arguments<'_>) {
    let mut line = Line { bytes: [0; 512], len: 0 };
    let _ = writeln!(line, "grove: {message}");
    line.flush();
}

/// Writes one line to stderr and aborts. Unwinding out of an allocator is not allowed.
#[cold]
pub(crate) fn fatal(message: fmt::Arguments<'_>) -> ! {
    warn(message);
    std::process::abort()
}
