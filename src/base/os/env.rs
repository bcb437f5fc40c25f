//! Reading a `GROVE_*` variable. Nothing here allocates.

use core::ffi::CStr;

use once_cell::race::OnceBool;

use crate::base::os;

/// What `read` finds in the environment. It is called once, or until there is an environment to read.
#[inline]
pub(crate) fn once(cell: &OnceBool, read: impl FnOnce() -> bool) -> bool {
    cell.get_or_try_init(|| os::c_library::has_environment().then(read).ok_or(())).unwrap_or(false)
}

/// The value of a variable. One that is unset or blank is `None`, and so is a bad one, after a line
/// on stderr that says what the variable `accepts`.
pub(crate) fn read<T>(name: &CStr, accepts: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    os::with_env(name, |bytes| {
        let text = core::str::from_utf8(bytes).map(str::trim);
        if text == Ok("") {
            return None;
        }
        let value = text.ok().and_then(parse);
        if value.is_none() {
            let (name, shown) = (name.to_bytes().escape_ascii(), bytes[..bytes.len().min(80)].escape_ascii());
            os::warn(format_args!(
                "{name}=\"{shown}\" is not understood, so the default is used; it accepts {accepts}"
            ));
        }
        value
    })?
}
