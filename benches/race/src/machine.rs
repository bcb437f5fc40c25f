//! The line that says where and how the figures were measured.

use std::process::Command;
use std::{env, fs, thread};

pub fn describe() -> String {
    let cores = thread::available_parallelism().ok();
    let facts = [
        field("/proc/cpuinfo", "model name").or(Some(env::consts::ARCH.to_owned())),
        cores.map(|cores| format!("{cores} cores")),
        memory(),
        output("uname", "-sr"),
        huge_page_policy().map(|policy| format!("transparent huge pages `{policy}`")),
        output("getconf", "GNU_LIBC_VERSION"),
        output("rustc", "--version"),
    ];
    let facts: Vec<_> = facts.into_iter().flatten().collect();
    format!("{}. Figures are medians of interleaved runs.\n", facts.join(", "))
}

fn memory() -> Option<String> {
    let kib: f64 = field("/proc/meminfo", "MemTotal")?.strip_suffix(" kB")?.parse().ok()?;
    Some(format!("{:.0} GiB", kib / f64::from(1 << 20)))
}

pub fn huge_page_policy() -> Option<String> {
    let modes = fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled").ok()?;
    let (mode, _) = modes.split_once('[')?.1.split_once(']')?;
    Some(mode.to_owned())
}

/// The value on the first `key: value` line of a file.
fn field(path: &str, key: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    let (_, value) = text.lines().find(|line| line.starts_with(key))?.split_once(':')?;
    Some(value.trim().to_owned())
}

fn output(program: &str, arg: &str) -> Option<String> {
    let output = Command::new(program).arg(arg).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim().to_owned())
}
