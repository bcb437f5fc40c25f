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
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let thousandths = thousandths(number)?;
    let units: [(&[&str], u64); 5] = [
        (&["ms", "msec", "millisecond", "milliseconds"], 1),
        (&["s", "sec", "secs", "second", "seconds"], 1_000),
        (&["m", "min", "mins", "minute", "minutes"], 60_000),
        (&["h", "hour", "hours"], 3_600_000),
        (&["d", "day", "days"], 86_400_000),
    ];
    let millis = match unit.trim_start() {
        "" if thousandths == 0 => 0,
        unit => units.into_iter().find(|(names, _)| is_one_of(unit, names))?.1,
    };
    Some(Some(Duration::from_micros(thousandths.checked_mul(millis)?)))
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
