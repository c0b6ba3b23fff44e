//! Which record a request goes to, and how long fields and scans are.

use std::path::Path;

use rand::Rng as _;
use rand::distr::weighted::WeightedIndex;
use rand_distr::Zipf;

use super::keys::Arrivals;
use super::syntax;
use crate::workload::Rng;

const YCSB_THETA: f64 = 0.99;
/// YCSB draws a rank among this many, whatever the number of records, and hashes it to a record.
const SCRAMBLED_RANKS: u64 = 10_000_000_000;
/// Draws that may fall on records not yet inserted, before one is folded onto those present.
const MOST_REDRAWS: u32 = 16;

#[derive(Clone, Copy, Debug)]
pub enum Requests {
    Uniform,
    /// YCSB's `zipfian`, with `room` for inserts so that they do not move the popular records.
    Scrambled {
        room: u64,
    },
    /// Ranks over the records themselves, as `--theta` asks.
    Zipfian {
        theta: f64,
    },
    Latest {
        theta: Option<f64>,
    },
    Hotspot {
        hot_records: f64,
        hot_requests: f64,
    },
    Sequential,
    /// `percentile` percent of the requests go to the newest `fraction` of the records.
    Exponential {
        percentile: f64,
        fraction: f64,
    },
}

/// One thread's chooser. It numbers records from 0 in their order of arrival. As in YCSB, uniform,
/// hotspot and sequential requests stay among the loaded ones.
pub struct Chooser<'a> {
    requests: Requests,
    arrivals: &'a Arrivals,
    /// The last distribution used, with its number of ranks. Making one takes several powers.
    zipf: Option<(u64, Zipf<f64>)>,
}

impl<'a> Chooser<'a> {
    pub fn new(requests: Requests, arrivals: &'a Arrivals) -> Self {
        Self {
            requests,
            arrivals,
            zipf: None,
        }
    }

    pub fn next(&mut self, rng: &mut Rng) -> u64 {
        let (loaded, present) = (self.arrivals.loaded, self.arrivals.present());
        match self.requests {
            Requests::Uniform => rng.random_range(0..loaded),
            Requests::Sequential => self.arrivals.next_in_sequence(),
            Requests::Zipfian { theta } => self.rank(present, theta, rng),
            Requests::Latest { theta } => {
                present - 1 - self.rank(present, theta.unwrap_or(YCSB_THETA), rng)
            }
            Requests::Scrambled { room } => {
                let space = loaded.saturating_add(room);
                let mut draw = || scramble(self.rank(SCRAMBLED_RANKS, YCSB_THETA, rng));
                let mut draws = (0..MOST_REDRAWS).map(|_| draw() % space);
                let hit = draws.find(|&record| record < present);
                hit.unwrap_or_else(|| draw() % present)
            }
            Requests::Hotspot {
                hot_records,
                hot_requests,
            } => {
                let hot = (loaded as f64 * hot_records) as u64;
                if hot > 0 && (hot >= loaded || rng.random_bool(hot_requests)) {
                    rng.random_range(0..hot.min(loaded))
                } else {
                    rng.random_range(hot..loaded)
                }
            }
            Requests::Exponential {
                percentile,
                fraction,
            } => {
                let decay = -(-percentile / 100.0).ln_1p() / (loaded as f64 * fraction);
                // Inverting the distribution as cut off at the oldest record saves redrawing.
                let mass = -(-decay * present as f64).exp_m1();
                let age = -(-rng.random::<f64>() * mass).ln_1p() / decay;
                (present - 1).saturating_sub(age as u64)
            }
        }
    }

    fn rank(&mut self, ranks: u64, theta: f64, rng: &mut Rng) -> u64 {
        let kept = self.zipf.filter(|&(size, _)| size == ranks);
        let (_, zipf) = *self
            .zipf
            .insert(kept.unwrap_or_else(|| (ranks, zipf(ranks, theta))));
        (rng.sample(zipf) as u64).clamp(1, ranks) - 1
    }
}

fn zipf(ranks: u64, theta: f64) -> Zipf<f64> {
    Zipf::new(ranks as f64, theta).expect("there is a rank, and theta is not negative")
}

/// FNV-1a over the rank's eight bytes, as a Java `long` without its sign.
fn scramble(rank: u64) -> u64 {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    let hash = rank
        .to_le_bytes()
        .into_iter()
        .fold(0xCBF2_9CE4_8422_2325, step);
    (hash as i64).unsigned_abs()
}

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
    Histogram {
        lengths: Vec<u64>,
        weights: WeightedIndex<f64>,
    },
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

    /// Reads a line `BlockSize n`, then lines `bucket count`. Bucket 0 is one block long.
    pub fn from_file(file: &str) -> Result<Self, String> {
        let text = syntax::read(Path::new(file)).map_err(|cause| format!("{file}: {cause}"))?;
        let entries = syntax::parse(&text);
        let block = (entries
            .first()
            .filter(|first| first.key.eq_ignore_ascii_case("BlockSize")))
        .and_then(|first| first.value.parse::<u32>().ok())
        .ok_or_else(|| format!("{file}: the first line must be `BlockSize` and a number"))?;
        let buckets = entries[1..].iter().map(|entry| {
            let length = || {
                entry
                    .key
                    .parse::<u32>()
                    .ok()?
                    .checked_add(1)?
                    .checked_mul(block)
            };
            let bucket = length().map(u64::from).zip(entry.value.parse::<u64>().ok());
            bucket.ok_or_else(|| format!("{file}:{}: expected a bucket and a count", entry.line))
        });
        let (lengths, counts): (Vec<_>, Vec<_>) = buckets.collect::<Result<_, _>>()?;
        let weights = WeightedIndex::new(counts.into_iter().map(|count| count as f64));
        let weights = weights.map_err(|_| format!("{file}: no bucket has a count"))?;
        Ok(Self::Histogram { lengths, weights })
    }

    pub fn sample(&self, rng: &mut Rng) -> usize {
        let length = match self {
            Self::Constant(length) => *length,
            Self::Uniform { min, max } => rng.random_range(*min..=*max),
            Self::Zipfian { min, max, ranks } => (min + rng.sample(ranks) as u64 - 1).min(*max),
            Self::Histogram { lengths, weights } => lengths[rng.sample(weights)],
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

#[test]
fn rank_zero_scrambles_to_ycsbs_first_key() {
    // YCSB's first record is user6284781860667377211.
    assert_eq!(scramble(0), 6_284_781_860_667_377_211);
}
