//! Where the code of the program and its libraries lies, for frames that have no symbol.

use core::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

/// One executable segment of a loaded file.
#[cfg_attr(not(feature = "profiling"), allow(dead_code))]
pub(crate) struct Module {
    pub path: PathBuf,
    /// In hexadecimal, or empty.
    pub build_id: String,
    addresses: Range<usize>,
    /// What the loader has added to the addresses in the file.
    bias: usize,
}

impl Module {
    /// The address as the file has it, which is what `addr2line` takes. `None` if it is not in this module.
    pub fn offset_of(&self, address: usize) -> Option<usize> {
        self.addresses.contains(&address).then(|| address.wrapping_sub(self.bias))
    }

    /// Like `server+0x1a2b`.
    pub(super) fn name_for(&self, address: usize) -> Option<String> {
        let offset = self.offset_of(address)?;
        Some(format!("{}+{offset:#x}", self.path.file_name()?.to_string_lossy()))
    }
}

/// The program first. The caller holds off `fork`, whose child uses its parent's list if there is one.
pub(super) fn loaded() -> Arc<[Module]> {
    static LATEST: Mutex<Option<Arc<[Module]>>> = Mutex::new(None);
    let latest = || LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    let inherited = latest().clone().filter(|_| super::trace::may_deadlock());
    inherited.unwrap_or_else(|| {
        let modules = Arc::from(list());
        let _old = latest().replace(Arc::clone(&modules));
        modules
    })
}

fn list() -> Vec<Module> {
    #[allow(unused_mut, reason = "only Linux lists them")]
    let mut modules = Vec::new();
    #[cfg(all(
        not(miri),
        target_os = "linux",
        target_pointer_width = "64",
        any(target_arch = "x86_64", target_arch = "aarch64")
    ))]
    {
        use std::os::unix::ffi::OsStrExt;

        let program = std::env::current_exe().unwrap_or_default();
        crate::base::os::unwinding::modules::each_code_segment(|code| {
            modules.push(Module {
                path: if code.path.is_empty() {
                    program.clone()
                } else {
                    std::ffi::OsStr::from_bytes(code.path).into()
                },
                build_id: code.build_id.iter().map(|byte| format!("{byte:02x}")).collect(),
                addresses: code.addresses,
                bias: code.bias,
            });
        });
    }
    modules
}
