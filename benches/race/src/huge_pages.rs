//! Changing the use of transparent huge pages for the runs, and not for the machine.

use crate::{Result, binary, machine};
use std::ffi::OsString;
use std::io;

#[derive(Clone, Copy, PartialEq)]
pub enum HugePages {
    Machine,
    Never,
    /// Every anonymous mapping asks for them.
    Always,
}

/// Variables to add to each run's.
pub type Environment = Vec<(&'static str, OsString)>;

impl HugePages {
    pub fn name(self) -> &'static str {
        match self {
            Self::Machine => "machine",
            Self::Never => "never",
            Self::Always => "always",
        }
    }

    pub fn parse(name: &str) -> Result<Self> {
        let found = [Self::Machine, Self::Never, Self::Always].into_iter().find(|policy| policy.name() == name);
        found.ok_or(format!("--huge-pages takes machine, never or always, not `{name}`"))
    }

    /// Puts the policy in force for every child that is started with the result.
    pub fn prepare(self) -> Result<Environment> {
        match self {
            Self::Machine => Ok(Vec::new()),
            Self::Never => {
                let [on, unused]: [libc::c_ulong; 2] = [1, 0];
                // SAFETY: the call takes no pointers. Children inherit the flag, and keep it across `execve`.
                match unsafe { libc::prctl(libc::PR_SET_THP_DISABLE, on, unused, unused, unused) } {
                    0 => Ok(Vec::new()),
                    _ => Err(format!("cannot turn huge pages off: {}", io::Error::last_os_error())),
                }
            }
            Self::Always if !matches!(machine::huge_page_policy().as_deref(), Some("madvise" | "always")) => {
                Err("--huge-pages always needs a machine whose policy is `madvise` or `always`".into())
            }
            // No preloaded library sees the calls within glibc, which has its own switch from 2.35 on.
            Self::Always => Ok(vec![
                ("LD_PRELOAD", binary::build_library("always")?.into()),
                ("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1".into()),
            ]),
        }
    }
}
