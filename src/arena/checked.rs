//! Readers and writers that stop when their arena is over its limit.

use std::io::{self, BufRead, IoSlice, IoSliceMut, Read, Seek, SeekFrom, Write};

use super::{Arena, LimitExceeded};
use crate::engine::thread;

/// A reader or writer that fails once its arena's [`check_limit`](Arena::check_limit) does; see [`Arena::checked`].
#[derive(Clone, Debug)]
pub struct Checked<T> {
    inner: T,
    arena: Arena,
}

impl Arena {
    /// Wraps a reader or a writer so that each call checks this arena's limits first.
    ///
    /// That stops a parser or a serialiser which knows nothing of limits. The error is of the kind
    /// [`OutOfMemory`](io::ErrorKind::OutOfMemory), and holds the [`LimitExceeded`]. It does not make the arena current.
    ///
    /// ```
    /// # #[global_allocator] static ALLOC: grove_alloc::Grove = grove_alloc::Grove;
    /// # fn main() {
    /// let json = format!("[{}0]", "[[]],".repeat(400_000));
    /// let parse = grove_alloc::Arena::builder("parse").limit(1 << 20).build().unwrap();
    /// let value = parse.scope(|| serde_json::from_reader::<_, serde_json::Value>(parse.checked(json.as_bytes())));
    /// assert!(value.is_err() && parse.stats().peak_bytes < 3 << 20);
    /// # }
    /// ```
    pub fn checked<T>(&self, inner: T) -> Checked<T> {
        Checked { inner, arena: self.clone() }
    }
}

impl<T> Checked<T> {
    /// The reader or writer.
    pub fn get_ref(&self) -> &T {
        &self.inner
    }

    /// The reader or writer, to be used with no check.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.inner
    }

    /// Unwraps the reader or writer.
    pub fn into_inner(self) -> T {
        self.inner
    }

    #[inline]
    fn inner(&mut self) -> io::Result<&mut T> {
        self.arena.check_limit()?;
        Ok(&mut self.inner)
    }
}

impl From<LimitExceeded> for io::Error {
    #[cold]
    fn from(error: LimitExceeded) -> io::Error {
        thread::internal(|| io::Error::new(io::ErrorKind::OutOfMemory, error))
    }
}

// `read_to_end` and its like are left as they are by default, since they must check between reads.
impl<T: Read> Read for Checked<T> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.inner()?.read(buffer)
    }

    fn read_vectored(&mut self, buffers: &mut [IoSliceMut<'_>]) -> io::Result<usize> {
        self.inner()?.read_vectored(buffers)
    }
}

impl<T: BufRead> BufRead for Checked<T> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.inner()?.fill_buf()
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.inner.consume(amount);
    }
}

impl<T: Write> Write for Checked<T> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner()?.write(bytes)
    }

    fn write_vectored(&mut self, slices: &[IoSlice<'_>]) -> io::Result<usize> {
        self.inner()?.write_vectored(slices)
    }

    /// What has been written already is not held back, so this checks nothing.
    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

impl<T: Seek> Seek for Checked<T> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.inner.seek(position)
    }
}
