//! Which record a request goes to.

use rand::Rng as _;
use rand_distr::Zipf;

use super::keys::{Arrivals, fnv_hash};
use crate::workload::Rng;

pub const YCSB_THETA: f64 = 0.99;
/// YCSB draws a rank among this many, whatever the number of records, and hashes it to a record.
const SCRAMBLED_RANKS: f64 = 1e10;
/// The sum of the weights of those ranks.
const SCRAMBLED_ZETA: f64 = 26.469_028_201_783_02;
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
                // YCSB passes this sum as an upper bound that is included.
                let space = loaded.saturating_add(room).saturating_add(1);
                let mut draw = || fnv_hash(scrambled_rank(rng.random()));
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

pub fn zipf(ranks: u64, theta: f64) -> Zipf<f64> {
    Zipf::new(ranks as f64, theta).expect("there is a rank, and theta is not negative")
}

/// The rank at a quantile, by the approximation of Gray et al. (SIGMOD 1994) that YCSB uses. It is
/// exact for the first two ranks, and gives the next few more than their due.
fn scrambled_rank(quantile: f64) -> u64 {
    let first_two = (1.0 + 0.5f64.powf(YCSB_THETA)) / SCRAMBLED_ZETA;
    if quantile < first_two {
        return u64::from(quantile >= 1.0 / SCRAMBLED_ZETA);
    }
    let exponent = 1.0 - YCSB_THETA;
    let slope = (1.0 - (2.0 / SCRAMBLED_RANKS).powf(exponent)) / (1.0 - first_two);
    (SCRAMBLED_RANKS * (1.0 - slope * (1.0 - quantile)).powf(exponent.recip())) as u64
}
