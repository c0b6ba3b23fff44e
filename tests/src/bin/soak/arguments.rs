//! The command line.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

pub const USAGE: &str = "\
Runs a mix of short, slow, large, sleeping and panicking transactions, and checks them throughout.

Usage: soak [--minutes N] [--threads N] [--seed N] [--max-growth MIB]

  --minutes N       How long to run; fractions are allowed [default: 1]
  --threads N       Threads of short transactions, beside one or two for each other role
                    [default: four for each core]
  --seed N          Fixes each thread's choices, though not their interleaving [default: random]
  --max-growth MIB  How far resident memory may rise from the second quarter of the run to the
                    last [default: 8]

Exit status: 0 if every check passed, 1 if one failed, 2 for bad arguments.";

const MOST_THREADS: usize = 1024;
const MOST_MINUTES: f64 = 366.0 * 24.0 * 60.0;

pub struct Arguments {
    pub length: Duration,
    pub threads: usize,
    pub seed: u64,
    pub max_growth_mib: f64,
}

fn value<T: std::str::FromStr>(
    flag: &str,
    text: Option<&str>,
    wanted: &str,
    fits: impl Fn(&T) -> bool,
) -> Result<T, String> {
    let text = text.ok_or_else(|| format!("{flag} needs {wanted}"))?;
    text.parse()
        .ok()
        .filter(fits)
        .ok_or_else(|| format!("{flag} needs {wanted}, not `{text}`"))
}

impl Arguments {
    pub fn parse(words: &[String]) -> Result<Self, String> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let mut arguments = Self {
            length: Duration::from_secs(60),
            threads: MOST_THREADS.min(4 * cores),
            seed: RandomState::new().hash_one(()),
            max_growth_mib: 8.0,
        };
        let mut words = words.iter().flat_map(|word| word.splitn(2, '='));
        while let Some(flag) = words.next() {
            let text = words.next();
            match flag {
                "--minutes" => {
                    let fits = |minutes: &f64| (0.01..=MOST_MINUTES).contains(minutes);
                    let minutes = value(
                        flag,
                        text,
                        &format!("a number from 0.01 to {MOST_MINUTES}"),
                        fits,
                    )?;
                    arguments.length = Duration::from_secs_f64(60.0 * minutes);
                }
                "--threads" => {
                    let fits = |threads: &usize| (1..=MOST_THREADS).contains(threads);
                    arguments.threads = value(
                        flag,
                        text,
                        &format!("a whole number from 1 to {MOST_THREADS}"),
                        fits,
                    )?;
                }
                "--seed" => {
                    arguments.seed = value(flag, text, "a whole number below 2^64", |_| true)?
                }
                "--max-growth" => {
                    let fits = |mib: &f64| mib.is_finite() && *mib >= 0.0;
                    arguments.max_growth_mib =
                        value(flag, text, "a number of MiB, 0 or more", fits)?;
                }
                _ => return Err(format!("unknown argument `{flag}`")),
            }
        }
        Ok(arguments)
    }
}
