//! The timestamps at which anyone may still read.

use super::Timestamp;
use super::held::{any_held, first_held, held_span};

/// Every timestamp from the watermark up, some ranges below it, and the held snapshots. A set that was
/// gathered some time ago is merely cautious.
pub(crate) struct ActiveTimestamps {
    watermark: Timestamp,
    /// Inclusive. Sorted and disjoint once [`ActiveTimestamps::finish`] has run.
    ranges: Vec<(Timestamp, Timestamp)>,
    held: Option<(Timestamp, Timestamp)>,
}

impl Default for ActiveTimestamps {
    fn default() -> Self {
        Self {
            watermark: Timestamp::ORIGIN,
            ranges: Vec::new(),
            held: None,
        }
    }
}

impl ActiveTimestamps {
    /// Starts afresh. Whoever is not added by the end must read at `now` or later.
    #[inline]
    pub(crate) fn start(&mut self, now: Timestamp) {
        self.watermark = now;
        crate::support::reset(&mut self.ranges);
    }

    /// Adds a reader at `from..=to`. One that is about to learn its timestamp has `NEVER` for the end.
    pub(crate) fn add(&mut self, from: Timestamp, to: Timestamp) {
        if to == Timestamp::NEVER {
            self.watermark = self.watermark.min(from);
        } else if from <= to {
            self.ranges.push((from, to));
        }
    }

    /// Adds the held snapshots. They come last, as each is made while a slot still covers it.
    #[inline]
    pub(crate) fn finish(&mut self) {
        self.held = held_span();
        if self.ranges.len() > 1 {
            self.ranges.sort_unstable();
            self.ranges.dedup_by(|later, earlier| {
                let overlap = later.0 <= earlier.1;
                if overlap {
                    earlier.1 = earlier.1.max(later.1);
                }
                overlap
            });
        }
    }

    /// Every commit with a timestamp up to this one has installed its pending versions.
    #[inline]
    pub(crate) fn watermark(&self) -> Timestamp {
        self.watermark
    }

    /// Whether anyone may see a version that was written at `written` and replaced at `replaced`.
    #[inline(always)]
    pub(crate) fn sees(&self, written: Timestamp, replaced: Timestamp) -> bool {
        let candidate = self.ranges.partition_point(|&(_, to)| to < written);
        let is_held = |(first, last): (Timestamp, Timestamp)| {
            let holds_an_end = written <= first || last < replaced;
            first < replaced && written <= last && (holds_an_end || any_held(written, replaced))
        };
        replaced > self.watermark
            || (self.ranges.get(candidate)).is_some_and(|&(from, _)| from < replaced)
            || self.held.is_some_and(is_held)
    }

    /// Where the earliest reader of such a version begins, if it has one below the watermark.
    pub(crate) fn first_reader(
        &self,
        written: Timestamp,
        replaced: Timestamp,
    ) -> Option<Timestamp> {
        let candidate = self.ranges.partition_point(|&(_, to)| to < written);
        let open = self.ranges.get(candidate).map(|&(from, _)| from);
        let held = self.held.and_then(|(first, last)| match written {
            _ if written <= first => Some(first),
            _ if written <= last => first_held(written),
            _ => None,
        });
        open.into_iter()
            .chain(held)
            .filter(|&time| time < replaced)
            .min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_seen_from_its_write_until_just_before_its_replacement() {
        // Far above the clock, so that other tests' snapshots do not matter.
        let at = |offset: u64| Timestamp((1 << 50) + offset);
        let mut active = ActiveTimestamps::default();
        active.start(at(100));
        for (from, to) in [(30, 40), (10, 10), (32, 35)] {
            active.add(at(from), at(to));
        }
        active.add(at(90), Timestamp::NEVER);
        active.finish();
        let sees = |written: u64, replaced: u64| active.sees(at(written), at(replaced));
        assert_eq!(active.watermark(), at(90));
        assert!(sees(10, 11) && sees(5, 11) && sees(38, 39) && sees(40, 50) && sees(50, 91));
        assert!(!sees(5, 10) && !sees(11, 30) && !sees(41, 90));
    }
}
