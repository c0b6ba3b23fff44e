//! What the operating system says about the machine and its memory. Only Linux says all of it.

mod cgroup;

use std::fs;
use std::path::Path;

use serde::Serialize;

use crate::clock::Clock;
use crate::failure::Failure;
use crate::report::units;
use crate::workload::Footprint;

/// The bound on a data set where the system does not tell its free memory.
const ASSUMED_MEMORY: u64 = 256 << 30;

#[derive(Clone, Debug, Serialize)]
pub struct Machine {
    pub processor: String,
    pub cores: usize,
    pub memory_bytes: Option<u64>,
    pub os: &'static str,
    pub version: &'static str,
    pub profile: &'static str,
    pub allocator: &'static str,
}

impl Machine {
    pub fn describe() -> Self {
        let model = field("/proc/cpuinfo", "model name");
        Self {
            processor: model.unwrap_or_else(|| std::env::consts::ARCH.into()),
            cores: cores(),
            memory_bytes: kibibytes("/proc/meminfo", "MemTotal"),
            os: std::env::consts::OS,
            version: env!("CARGO_PKG_VERSION"),
            profile: if cfg!(debug_assertions) {
                "debug"
            } else {
                "release"
            },
            allocator: "system",
        }
    }

    pub fn summary(&self) -> String {
        let memory = self.memory_bytes.map(|total| units::bytes(total) + ", ");
        let build = if cfg!(debug_assertions) {
            "DEBUG BUILD (use --release for real figures)"
        } else {
            "default release profile"
        };
        let clock = match Clock::in_use() {
            Clock::Counter => "",
            Clock::Hardware => ", hardware clock",
        };
        format!(
            "{}, {} cores, {}{}; mvcc-bench {}, {build}, {} allocator{clock}",
            self.processor,
            self.cores,
            memory.unwrap_or_default(),
            self.os,
            self.version,
            self.allocator
        )
    }
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

pub fn resident_bytes() -> Option<u64> {
    kibibytes("/proc/self/status", "VmRSS")
}

pub fn peak_resident_bytes() -> Option<u64> {
    kibibytes("/proc/self/status", "VmHWM")
}

#[cfg(feature = "peers")]
pub fn huge_page_bytes() -> Option<u64> {
    kibibytes("/proc/self/smaps_rollup", "AnonHugePages")
}

/// How much more this process may take: the least that the system, a container and `ulimit` allow.
pub fn free_bytes() -> u64 {
    let left = |limit: Option<u64>, used: Option<u64>| Some(limit?.saturating_sub(used?));
    let address_space = field("/proc/self/limits", "Max address space")
        .and_then(|limits| limits.split_whitespace().next()?.parse().ok());
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let bounds = [
        kibibytes("/proc/meminfo", "MemAvailable"),
        cgroup::free_bytes(
            Path::new("/sys/fs/cgroup"),
            &groups,
            resident_bytes().unwrap_or(0),
        ),
        left(address_space, kibibytes("/proc/self/status", "VmSize")),
    ];
    bounds.into_iter().flatten().min().unwrap_or(ASSUMED_MEMORY)
}

pub fn check_fit(footprint: &Footprint) -> Result<(), Failure> {
    let free = free_bytes();
    if footprint.bytes <= free {
        return Ok(());
    }
    Err(Failure::Input(format!(
        "{} needs about {} of memory, and only {} is available",
        footprint.setting,
        units::bytes(footprint.bytes),
        units::bytes(free)
    )))
}

fn field(file: &str, name: &str) -> Option<String> {
    let text = fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(value.trim_start_matches([' ', '\t', ':']).to_owned())
}

fn kibibytes(file: &str, name: &str) -> Option<u64> {
    let count: u64 = field(file, name)?.strip_suffix(" kB")?.parse().ok()?;
    Some(count * 1024)
}
