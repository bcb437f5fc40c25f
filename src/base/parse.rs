//! Values as people type them. Nothing here allocates.

use core::time::Duration;

fn is_one_of(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| text.eq_ignore_ascii_case(word))
}

pub(crate) const SWITCHES: &str = "on, true, yes, 1, off, false, no or 0";

pub(crate) fn switch(text: &str) -> Option<bool> {
    let on = is_one_of(text, &["on", "true", "yes", "1"]);
    (on || is_one_of(text, &["off", "false", "no", "0"])).then_some(on)
}

pub(crate) const PAGINGS: &str = "on, true, yes, 1, always, madvise, default, off, false, no, 0 or never";

/// A switch, or one of the words that the kernel and jemalloc have for transparent huge pages.
pub(crate) fn paging(text: &str) -> Option<bool> {
    let on = is_one_of(text, &["always", "madvise", "default"]);
    (on || is_one_of(text, &["never"])).then_some(on).or_else(|| switch(text))
}

pub(crate) const DELAYS: &str = "a time with its unit, such as 500ms, 2s, 1.5s or 1min; 0; or never";

/// `Some(None)` is never. A bare number other than zero is refused, because its unit would be a guess.
pub(crate) fn delay(text: &str) -> Option<Option<Duration>> {
    if is_one_of(text, &["never", "none", "-1", "off", "false", "no"]) {
        return Some(None);
    }
    let (number, unit) = split_unit(text);
    let thousandths = thousandths(number)?;
    let units: [(&[&str], u64); 5] = [
        (&["ms", "msec", "millisecond", "milliseconds"], 1),
        (&["s", "sec", "secs", "second", "seconds"], 1_000),
        (&["m", "min", "mins", "minute", "minutes"], 60_000),
        (&["h", "hour", "hours"], 3_600_000),
        (&["d", "day", "days"], 86_400_000),
    ];
    let millis = match unit {
        "" if thousandths == 0 => 0,
        unit => units.into_iter().find(|(names, _)| is_one_of(unit, names))?.1,
    };
    Some(Some(Duration::from_micros(thousandths.checked_mul(millis)?)))
}

pub(crate) const AMOUNTS: &str = "a size such as 512MiB, 1.5G or 800MB; a share such as 90%; or off";

/// An amount of memory.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) enum Amount {
    Bytes(u64),
    /// Thousandths of a percent of all that there is.
    Share(u64),
}

/// `Some(None)` is no limit. As in Docker and systemd, a lone letter is a power of 1024.
pub(crate) fn amount(text: &str) -> Option<Option<Amount>> {
    if is_one_of(text, &["off", "none", "no", "false", "max"]) {
        return Some(None);
    }
    let (number, unit) = split_unit(text);
    let thousandths = thousandths(number).filter(|&thousandths| thousandths > 0)?;
    if unit == "%" {
        return (thousandths <= 100_000).then_some(Some(Amount::Share(thousandths)));
    }
    let names =
        [["k", "ki", "kib", "kb"], ["m", "mi", "mib", "mb"], ["g", "gi", "gib", "gb"], ["t", "ti", "tib", "tb"]];
    let factor = match (1..).zip(names).find(|(_, names)| is_one_of(unit, names)) {
        Some((power, names)) => u128::pow(if is_one_of(unit, &names[3..]) { 1000 } else { 1024 }, power),
        None => (is_one_of(unit, &["", "b"]) && !number.contains('.')).then_some(1)?,
    };
    Some(Some(Amount::Bytes((u128::from(thousandths) * factor / 1000).try_into().ok()?)))
}

fn split_unit(text: &str) -> (&str, &str) {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    (number, unit.trim_start())
}

/// A thousand times a number of digits and at most one point.
fn thousandths(number: &str) -> Option<u64> {
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if fraction.contains('.') || whole.len() + fraction.len() == 0 {
        return None;
    }
    let mut digits = whole.bytes().chain(fraction.bytes().chain([b'0'; 3]).take(3));
    digits.try_fold(0u64, |value, digit| value.checked_mul(10)?.checked_add(u64::from(digit - b'0')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn switches_are_read_in_any_case() {
        assert_eq!(["ON", "True", "1", "yes"].map(switch), [Some(true); 4]);
        assert_eq!(["Off", "FALSE", "0", "no"].map(switch), [Some(false); 4]);
        assert_eq!(["", "2", "onn"].map(switch), [None; 3]);
    }

    #[test]
    fn amounts_are_sizes_or_shares() {
        let sizes =
            [("512MiB", 512 << 20), ("1.5G", 3 << 29), ("800 mb", 800_000_000), ("2Ti", 2 << 40), ("4096", 4096)];
        for (text, bytes) in sizes {
            assert_eq!(amount(text), Some(Some(Amount::Bytes(bytes))), "{text}");
        }
        assert_eq!(
            ["90%", "12.5 %", "OFF"].map(amount),
            [90_000, 12_500, 0].map(|share| Some((share > 0).then_some(Amount::Share(share))))
        );
        for text in ["0", "0%", "101%", "1.5", "-1G", "G", "5 parsecs", "99999999999T", "1é"] {
            assert_eq!(amount(text), None, "{text}");
        }
    }

    #[test]
    fn delays_need_a_unit_unless_they_are_zero() {
        let good = [("500ms", 500), ("2 s", 2000), ("1.5S", 1500), (".25 sec", 250), ("1min", 60_000), ("0", 0)];
        for (text, millis) in good {
            assert_eq!(delay(text), Some(Some(Duration::from_millis(millis))), "{text}");
        }
        assert_eq!(delay("Never"), Some(None));
        for text in ["500", "-1s", "s", ".s", "1.2.3s", "2 parsecs", "99999999999999999999h", "1é"] {
            assert_eq!(delay(text), None, "{text}");
        }
    }
}
