//! The memory that Linux's control groups leave to this process.

use std::fs;
use std::path::Path;

/// Where one version of control groups keeps its figures.
struct Files {
    folder: &'static str,
    limits: &'static [&'static str],
    usage: &'static str,
    /// The lines of `memory.stat` for cached files, which count as usage but give way on demand.
    cache: [&'static str; 2],
}

const VERSION_1: Files = Files {
    folder: "memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    cache: ["total_active_file", "total_inactive_file"],
};

const VERSION_2: Files = Files {
    folder: "",
    // Above `memory.high` a process is not killed, but slowed so much that no figure would be true.
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    cache: ["active_file", "inactive_file"],
};

/// The least that is left in the process's group or any above it, if one has a limit.
///
/// `membership` is the text of `/proc/self/cgroup`. Every group holds at least `own_usage`.
pub fn free_bytes(mount: &Path, membership: &str, own_usage: u64) -> Option<u64> {
    let hierarchies = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let files = match controllers {
            "" => VERSION_2,
            _ if controllers.split(',').any(|name| name == "memory") => VERSION_1,
            _ => return None,
        };
        let levels = Path::new(group).ancestors();
        levels
            .filter_map(|level| files.free_in(&mount.join(files.folder).join(level), own_usage))
            .min()
    });
    hierarchies.min()
}

impl Files {
    fn free_in(&self, group: &Path, own_usage: u64) -> Option<u64> {
        let read = |file: &str| fs::read_to_string(group.join(file)).unwrap_or_default();
        // A limit that is not set reads `max`.
        let number = |file: &str| read(file).trim().parse::<u64>().ok();
        let limit = self.limits.iter().filter_map(|file| number(file)).min()?;
        let cache: u64 = (read("memory.stat").lines())
            .filter_map(|line| line.split_once(' '))
            .filter(|(name, _)| self.cache.contains(name))
            .filter_map(|(_, bytes)| bytes.parse::<u64>().ok())
            .sum();
        let used = number(self.usage).unwrap_or(0).saturating_sub(cache);
        Some(limit.saturating_sub(used.max(own_usage)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is free to a process of 10 bytes, given these files under the mount point.
    fn free(membership: &str, files: &[(&str, &str)]) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = mount.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, format!("{text}\n")).unwrap();
        }
        free_bytes(mount.path(), membership, 10)
    }

    #[test]
    fn what_other_processes_use_is_not_free_but_cached_files_are() {
        let limit = ("job/memory.max", "1000");
        let usage = ("job/memory.current", "900");
        let stat = (
            "job/memory.stat",
            "anon 600\nfile 300\nactive_file 50\ninactive_file 200",
        );
        assert_eq!(free("0::/job", &[limit]), Some(990));
        assert_eq!(free("0::/job", &[limit, usage]), Some(100));
        assert_eq!(free("0::/job", &[limit, usage, stat]), Some(350));
    }

    #[test]
    fn the_lower_of_the_two_limits_holds() {
        for (max, high, expected) in [
            ("max", "max", None),
            ("max", "500", Some(400)),
            ("300", "500", Some(200)),
            ("300", "50", Some(0)),
        ] {
            let files = [
                ("memory.max", max),
                ("memory.high", high),
                ("memory.current", "100"),
            ];
            assert_eq!(free("0::/", &files), expected);
        }
    }

    #[test]
    fn a_fuller_parent_leaves_less_than_a_tighter_child() {
        let files = [
            ("pod/memory.max", "1000"),
            ("pod/memory.current", "950"),
            ("pod/job/memory.max", "500"),
            ("pod/job/memory.current", "100"),
        ];
        assert_eq!(free("0::/pod/job", &files), Some(50));
    }

    #[test]
    fn the_first_version_is_read_too() {
        let files = [
            ("memory/job/memory.limit_in_bytes", "1000"),
            ("memory/job/memory.usage_in_bytes", "900"),
            (
                "memory/job/memory.stat",
                "inactive_file 1\ntotal_inactive_file 200",
            ),
        ];
        assert_eq!(free("5:cpu:/other\n4:memory:/job\n0::/", &files), Some(300));
        assert_eq!(free("4:hugetlb,memory:/job", &files), Some(300));
    }
}
