//! Which timestamps anyone may still read at.

use super::Timestamp;

/// Every timestamp from the floor up, and some ranges below it. An old census is merely cautious.
pub(crate) struct Census {
    floor: Timestamp,
    /// Inclusive. Sorted and disjoint once [`Census::finish`] has run.
    ranges: Vec<(Timestamp, Timestamp)>,
}

impl Default for Census {
    fn default() -> Self {
        Self {
            floor: Timestamp::ORIGIN,
            ranges: Vec::new(),
        }
    }
}

impl Census {
    /// Starts afresh. Whoever is not added by the end must read at `now` or later.
    pub(crate) fn start(&mut self, now: Timestamp) {
        self.floor = now;
        crate::support::reset(&mut self.ranges);
    }

    /// Counts a reader at `from..=to`. A committer's range has no end.
    pub(crate) fn add(&mut self, from: Timestamp, to: Timestamp) {
        if to == Timestamp::NEVER {
            self.floor = self.floor.min(from);
        } else if from <= to {
            self.ranges.push((from, to));
        }
    }

    /// Adds the holds. They come last, as each is made while a seat still covers it.
    pub(crate) fn finish(&mut self) {
        super::holds::each(|from, to| self.ranges.push((from, to)));
        self.ranges.sort_unstable();
        self.ranges.dedup_by(|later, earlier| {
            let overlap = later.0 <= earlier.1;
            if overlap {
                earlier.1 = earlier.1.max(later.1);
            }
            overlap
        });
    }

    /// Every commit with a timestamp up to this one has ended.
    pub(crate) fn floor(&self) -> Timestamp {
        self.floor
    }

    pub(crate) fn readers(&self) -> usize {
        self.ranges.len()
    }

    /// Whether anyone may see a version that was written at `written` and replaced at `replaced`.
    #[inline]
    pub(crate) fn sees(&self, written: Timestamp, replaced: Timestamp) -> bool {
        let candidate = self.ranges.partition_point(|&(_, to)| to < written);
        replaced > self.floor
            || self
                .ranges
                .get(candidate)
                .is_some_and(|&(from, _)| from < replaced)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_is_seen_from_its_write_until_just_before_its_replacement() {
        // Far above the clock, so that other tests' holds do not matter.
        let at = |offset: u64| Timestamp((1 << 50) + offset);
        let mut census = Census::default();
        census.start(at(100));
        for (from, to) in [(30, 40), (10, 10), (32, 35)] {
            census.add(at(from), at(to));
        }
        census.add(at(90), Timestamp::NEVER);
        census.finish();

        let sees = |written: u64, replaced: u64| census.sees(at(written), at(replaced));
        assert_eq!(census.floor(), at(90));
        assert!(sees(10, 11) && sees(5, 11) && sees(38, 39) && sees(40, 50) && sees(50, 91));
        assert!(!sees(5, 10) && !sees(11, 30) && !sees(41, 90));
    }
}
