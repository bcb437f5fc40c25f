//! The memory limit of the container, from Linux's control groups. Nothing here allocates.

/// Longer paths are passed over.
const LONGEST_PATH: usize = 512;

/// Calls its second argument with each line of the file that its first names, if there is one.
pub(crate) type ReadLines<'a> = &'a dyn Fn(&core::ffi::CStr, &mut dyn FnMut(&[u8]));

#[derive(Clone, Copy)]
struct Path {
    bytes: [u8; LONGEST_PATH],
    len: usize,
}

impl Path {
    const EMPTY: Path = Path { bytes: [0; LONGEST_PATH], len: 0 };

    fn get(&self) -> &[u8] {
        &self.bytes[..self.len]
    }

    fn with(mut self, more: &[u8]) -> Option<Path> {
        self.bytes.get_mut(self.len..self.len + more.len())?.copy_from_slice(more);
        self.len += more.len();
        Some(self)
    }

    /// The table of mounts writes a space, and the like, as a backslash and three octal digits.
    fn unescaped(mut field: &[u8]) -> Option<Path> {
        let mut path = Path::EMPTY;
        while let [first, rest @ ..] = field {
            let code = rest
                .get(..3)
                .filter(|_| *first == b'\\')
                .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok());
            path = path.with(&[code.unwrap_or(*first)])?;
            field = &rest[if code.is_some() { 3 } else { 0 }..];
        }
        Some(path)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Version {
    One,
    Two,
}

fn names_memory(list: &[u8]) -> bool {
    list.split(|&byte| byte == b',').any(|name| name == b"memory")
}

/// The lowest limit of this process's group and of those above it. The first version has a huge number for none.
pub(crate) fn memory_limit(read: ReadLines) -> Option<u64> {
    let (version, group) = own_group(read)?;
    let mut lowest = None;
    read(c"/proc/self/mountinfo", &mut |line| {
        let limit =
            place_in_mount(line, version, group.get()).and_then(|(top, path)| lowest_from(read, version, path, top));
        lowest = limit.into_iter().chain(lowest).min();
    });
    lowest
}

/// Where both versions are mounted, the one with the memory controller counts.
fn own_group(read: ReadLines) -> Option<(Version, Path)> {
    let mut own = None;
    read(c"/proc/self/cgroup", &mut |line| {
        let mut fields = line.splitn(3, |&byte| byte == b':').skip(1);
        let version = match fields.next() {
            Some(controllers) if names_memory(controllers) => Version::One,
            Some(b"") if own.is_none() => Version::Two,
            _ => return,
        };
        own = fields.next().and_then(|path| Path::EMPTY.with(path)).map(|path| (version, path));
    });
    own
}

/// The length of a mount's own path, and the group's directory, if the mount shows the group.
fn place_in_mount(line: &[u8], version: Version, group: &[u8]) -> Option<(usize, Path)> {
    let mut fields = line.split(|&byte| byte == b' ');
    let (root, point) = (fields.nth(3)?, fields.next()?);
    let mut rest = fields.skip_while(|&field| field != b"-").skip(1);
    match (version, rest.next()?, rest.nth(1)?) {
        (Version::Two, b"cgroup2", _) => {}
        (Version::One, b"cgroup", options) if names_memory(options) => {}
        _ => return None,
    }
    let (root, point) = (Path::unescaped(root)?, Path::unescaped(point)?);
    let below = group.strip_prefix(root.get().strip_suffix(b"/").unwrap_or(root.get()))?;
    let below = Some(below.strip_suffix(b"/").unwrap_or(below)).filter(|below| matches!(below, [] | [b'/', ..]))?;
    Some((point.len, point.with(below)?))
}

fn lowest_from(read: ReadLines, version: Version, mut path: Path, top: usize) -> Option<u64> {
    let name: &[u8] = if version == Version::Two { b"/memory.max\0" } else { b"/memory.limit_in_bytes\0" };
    let mut lowest = None;
    loop {
        if let Some(file) = path.with(name)
            && let Ok(file) = core::ffi::CStr::from_bytes_with_nul(file.get())
        {
            read(file, &mut |line| {
                let limit = str::from_utf8(line).ok().and_then(|text| text.trim().parse().ok());
                lowest = limit.into_iter().chain(lowest).min();
            });
        }
        let Some(slash) = path.get()[top..].iter().rposition(|&byte| byte == b'/') else { return lowest };
        path.len = top + slash;
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    const V2: &str = "22 1 0:5 / /proc rw - proc proc rw\n30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw";

    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let all = [("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)];
        memory_limit(&|path, each| {
            let file = all.iter().chain(files).find(|(name, _)| name.as_bytes() == path.to_bytes());
            file.into_iter().flat_map(|(_, text)| text.lines()).for_each(|line| each(line.as_bytes()));
        })
    }

    #[test]
    fn a_container_with_a_namespace_of_its_own_has_its_limit_at_the_top() {
        assert_eq!(limit("0::/", V2, &[("/sys/fs/cgroup/memory.max", "536870912\n")]), Some(512 << 20));
        assert_eq!(limit("0::/", V2, &[("/sys/fs/cgroup/memory.max", "max\n")]), None);
    }

    #[test]
    fn the_lowest_limit_of_a_nested_group_and_its_ancestors_counts() {
        let files = [
            ("/sys/fs/cgroup/pods/memory.max", "9000"),
            ("/sys/fs/cgroup/pods/a:b/memory.max", "2000"),
            ("/sys/fs/cgroup/pods/a:b/app/memory.max", "max"),
            ("/sys/fs/cgroup/pods/other/memory.max", "5"),
        ];
        assert_eq!(limit("0::/pods/a:b/app", V2, &files), Some(2000));
    }

    #[test]
    fn the_first_version_is_read_where_it_has_the_controller_and_below_the_root_of_its_mount() {
        let groups = "0::/unified\n5:cpu:/elsewhere\n4:memory,hugetlb:/docker/abc/job";
        let mounts = "1 0 0:1 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
                      2 0 0:2 /docker/ab /wrong rw - cgroup cgroup rw,memory\n\
                      3 0 0:2 /docker/abc /my\\040groups rw - cgroup cgroup rw,memory,hugetlb";
        let files = [
            ("/sys/fs/cgroup/unified/unified/memory.max", "1"),
            ("/wrong/memory.limit_in_bytes", "2"),
            ("/my groups/memory.limit_in_bytes", "9223372036854771712"),
            ("/my groups/job/memory.limit_in_bytes", "3000"),
        ];
        assert_eq!(limit(groups, mounts, &files), Some(3000));
    }

    #[test]
    fn files_that_are_missing_or_make_no_sense_give_no_limit() {
        let top = [("/sys/fs/cgroup/memory.max", "1000")];
        let long = format!("0::/{}", "x".repeat(LONGEST_PATH));
        for (groups, mounts) in [("", V2), ("0::/", ""), ("nonsense", V2), ("0::/", "1 2 3 / -"), (&*long, V2)] {
            assert_eq!(limit(groups, mounts, &top), None, "{groups} {mounts}");
        }
        assert_eq!(limit("0::/", V2, &[("/sys/fs/cgroup/memory.max", "-5")]), None);
    }
}
