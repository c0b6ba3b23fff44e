//! How fast a store loads a map of `u64` to `u64`, and in how much memory.
//!
//! `cargo bench -p mvcc-bench --bench recovery -- 1000000 10000000` takes the numbers of entries. Each figure comes
//! from a process of its own. On Linux, a store takes most of what it writes out of the system's cache, so
//! loading reads the disk. Memory is measured only there.

use std::error::Error;
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use mvcc_core::{MvHashMap, MvOrderedMap, Store, atomically, read_only};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

const ENTRIES_PER_COMMIT: u64 = 100;

fn peak_mebibytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:"))?;
    Some(peak.trim_end_matches("kB").trim().parse::<u64>().ok()? >> 10)
}

/// The two maps have the same methods and no common trait.
macro_rules! step {
    ($map:ident, $step:expr, $folder:expr, $entries:expr) => {{
        let (map, start) = ($map::<u64, u64>::new(), Instant::now());
        let store = ($step != "memory")
            .then(|| Store::open($folder))
            .transpose()?;
        if let Some(store) = &store {
            store.keep("map", map.clone())?;
        }
        if matches!($step, "memory" | "write") {
            for first in (0..$entries).step_by(ENTRIES_PER_COMMIT as usize) {
                let numbers = first..$entries.min(first + ENTRIES_PER_COMMIT);
                let entry = |number: u64| (number.wrapping_mul(0x9E37_79B9_7F4A_7C15), number);
                atomically(|tx| map.extend(tx, numbers.clone().map(entry)))?;
            }
        }
        let rate = $entries as f64 / start.elapsed().as_secs_f64() / 1e6;
        assert_eq!(read_only(|tx| map.len(tx)) as u64, $entries);
        let peak = peak_mebibytes().unwrap_or(0);
        println!("{rate:6.2} million entries/s, peak {peak} MiB");
        if let (Some(store), "log") = (&store, $step) {
            store.checkpoint()?;
        }
        store.map(Store::close).transpose()?;
        // Dropping it would take longer than the rest.
        std::mem::forget(map);
    }};
}

fn main() -> Outcome {
    let words = Vec::from_iter(env::args().skip(1).filter(|word| word != "--bench"));
    if let ["--step", step, kind, folder, entries] =
        Vec::from_iter(words.iter().map(|it| &**it))[..]
    {
        let entries: u64 = entries.parse()?;
        match kind {
            "MvHashMap" => step!(MvHashMap, step, folder, entries),
            _ => step!(MvOrderedMap, step, folder, entries),
        }
        return Ok(());
    }
    let sizes = words.iter().map(|word| {
        word.parse()
            .map_err(|_| format!("{word} is no number of entries"))
    });
    let sizes: Vec<u64> = sizes.collect::<Result<_, _>>()?;
    for entries in if sizes.is_empty() {
        vec![1_000_000]
    } else {
        sizes
    } {
        for kind in ["MvHashMap", "MvOrderedMap"] {
            measure(kind, entries)?;
        }
    }
    Ok(())
}

fn measure(kind: &str, entries: u64) -> Outcome {
    let folder = tempfile::tempdir()?;
    println!("{kind}, {entries} entries with scattered keys");
    for (step, title) in [
        ("memory", "inserted with no store"),
        ("write", "inserted and kept"),
        ("log", "loaded from the log"),
        ("checkpoint", "loaded from a checkpoint"),
    ] {
        let mut command = Command::new(env::current_exe()?);
        command.args(["--step", step, kind]).arg(folder.path());
        let output = command.arg(entries.to_string()).output()?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        print!("  {title:26}{}", String::from_utf8_lossy(&output.stdout));
    }
    Ok(())
}
