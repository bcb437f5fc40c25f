//! Numbers as people read them. Nothing here allocates.

use core::fmt::{self, Write};

/// A size, such as `512 B` or `1.5 MiB`. It obeys a width and an alignment.
pub(crate) struct Bytes(pub usize);

/// A number with its thousands set apart. It obeys a width and an alignment.
pub(crate) struct Count(pub usize);

/// Room for any `Bytes` or `Count`.
struct Text {
    bytes: [u8; 32],
    len: usize,
}

impl Write for Text {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.bytes.get_mut(self.len..self.len + text.len()).ok_or(fmt::Error)?.copy_from_slice(text.as_bytes());
        self.len += text.len();
        Ok(())
    }
}

fn pad(f: &mut fmt::Formatter<'_>, write: impl FnOnce(&mut Text) -> fmt::Result) -> fmt::Result {
    let mut text = Text { bytes: [0; 32], len: 0 };
    write(&mut text)?;
    f.pad(core::str::from_utf8(&text.bytes[..text.len]).map_err(|_| fmt::Error)?)
}

impl fmt::Display for Bytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"].into_iter().zip(1..);
        let mut tenths =
            units.map(|(unit, power)| (unit, (self.0 as u128 * 10 + (1 << (10 * power - 1))) >> (10 * power)));
        pad(f, |text| match tenths.find(|&(_, tenths)| tenths < 10240).filter(|_| self.0 >= 1024) {
            Some((unit, tenths)) => write!(text, "{}.{} {unit}", tenths / 10, tenths % 10),
            None => write!(text, "{} B", self.0),
        })
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.0.checked_ilog10().unwrap_or(0) / 3;
        pad(f, |text| {
            write!(text, "{}", self.0 / 1000usize.pow(groups))?;
            (0..groups).rev().try_for_each(|group| write!(text, ",{:03}", self.0 / 1000usize.pow(group) % 1000))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_round_to_the_nearest_tenth_of_the_right_unit() {
        let shown = [0, 1023, 1024, 1536, (1 << 20) - 1, 64 << 20].map(|bytes| Bytes(bytes).to_string());
        assert_eq!(shown, ["0 B", "1023 B", "1.0 KiB", "1.5 KiB", "1.0 MiB", "64.0 MiB"]);
        assert_eq!(format!("{:>9}", Bytes(2048)), "  2.0 KiB");
        assert!(Bytes(usize::MAX).to_string().ends_with("iB"));
    }

    #[test]
    fn counts_are_grouped_in_threes() {
        assert_eq!([0, 999, 1000, 1_002_003].map(|count| Count(count).to_string()), ["0", "999", "1,000", "1,002,003"]);
    }
}
