//! How long fields and scans are.

use std::collections::BTreeMap;
use std::path::Path;

use rand::Rng as _;
use rand_distr::Zipf;

use super::distributions::{YCSB_THETA, zipf};
use super::syntax;
use crate::workload::Rng;

#[derive(Clone)]
pub enum Lengths {
    Constant(u64),
    Uniform {
        min: u64,
        max: u64,
    },
    /// The shortest is the commonest.
    Zipfian {
        min: u64,
        max: u64,
        ranks: Zipf<f64>,
    },
    /// Not empty, and with a count above zero.
    Histogram(Vec<Bucket>),
}

#[derive(Clone)]
pub struct Bucket {
    length: u64,
    /// The sum of the counts up to and including this one's.
    running_count: u128,
}

impl Lengths {
    pub fn between(distribution: &str, min: u64, max: u64) -> Result<Self, String> {
        if min > max {
            return Err(format!("the minimum, {min}, is above the maximum, {max}"));
        }
        let ranks = zipf(max - min + 1, YCSB_THETA);
        Ok(match distribution {
            "zipfian" => Self::Zipfian { min, max, ranks },
            _ => Self::Uniform { min, max },
        })
    }

    /// Reads a line `BlockSize n`, then lines `bucket count`. As in YCSB, bucket `n` is `n + 1`
    /// blocks long, except that the last is `n`.
    pub fn from_file(file: &str) -> Result<Self, String> {
        let text = syntax::read(Path::new(file)).map_err(|cause| format!("{file}: {cause}"))?;
        let entries = syntax::parse(&text);
        let block = (entries
            .first()
            .filter(|first| first.key.eq_ignore_ascii_case("BlockSize")))
        .and_then(|first| first.value.parse::<u32>().ok())
        .ok_or_else(|| {
            format!("{file}: the first line must be `BlockSize`, a tab and a whole number")
        })?;
        let mut counts = BTreeMap::new();
        for entry in &entries[1..] {
            let refuse = |cause| format!("{file}:{}: {cause}", entry.line);
            let parsed = entry
                .key
                .parse::<u32>()
                .ok()
                .zip(entry.value.parse::<u64>().ok());
            let (number, count) = parsed.ok_or_else(|| refuse("expected a bucket and a count"))?;
            if number
                .checked_add(1)
                .and_then(|n| n.checked_mul(block))
                .is_none()
            {
                return Err(refuse("this bucket's fields would be 4 GiB or longer"));
            }
            if counts.insert(number, count).is_some() {
                return Err(refuse("this bucket was given before"));
            }
        }
        let last = counts.keys().last().copied().unwrap_or(0);
        let mut running_count = 0;
        let buckets = counts.into_iter().map(|(number, count)| {
            running_count += u128::from(count);
            Bucket {
                length: u64::from(last.min(number + 1) * block),
                running_count,
            }
        });
        let buckets = buckets.collect();
        if running_count == 0 {
            return Err(format!("{file}: no bucket has a count"));
        }
        Ok(Self::Histogram(buckets))
    }

    pub fn sample(&self, rng: &mut Rng) -> usize {
        let length = match self {
            Self::Constant(length) => *length,
            Self::Uniform { min, max } => rng.random_range(*min..=*max),
            Self::Zipfian { min, max, ranks } => (min + rng.sample(ranks) as u64 - 1).min(*max),
            Self::Histogram(buckets) => {
                // YCSB draws from 0 and counts from 1, which moves one count from the end to the start.
                let drawn = rng.random_range(0..buckets[buckets.len() - 1].running_count);
                buckets[buckets.partition_point(|bucket| bucket.running_count < drawn)].length
            }
        };
        length as usize
    }

    /// An estimate, by sampling.
    pub fn mean(&self) -> u64 {
        const DRAWS: u64 = 1000;
        let mut rng = rand::SeedableRng::seed_from_u64(0);
        let total: u64 = (0..DRAWS).map(|_| self.sample(&mut rng) as u64).sum();
        total / DRAWS
    }
}
