//! An iterator over a hash map, in the order of its hash values. No resize changes that order, so two
//! scans of the same contents agree.

use std::cell::Cell;
use std::cmp::Reverse;
use std::hash::{BuildHasher, Hash};

use super::gaps::Gaps;
use super::handle::CoreRef;
use super::intervals::Intervals;
use super::walked::Walked;
use super::witness::Look;
use super::{Aspect, Found, Hashed, Map, Stored};
use crate::Txn;
use crate::index::Span;
use crate::tuning::{GAP_ENTRIES, SCAN_AHEAD};

/// About how many entries the first batch looks at, unless the whole map is small enough to be one.
const FIRST_BATCH: usize = 4;

pub(in crate::collections) struct HashScan<
    'a,
    K: Stored + Hash + Eq,
    V: Stored,
    S: Stored + BuildHasher,
> {
    map: &'a Map<K, V, Hashed<S>>,
    look: Look<'a>,
    walked: Option<&'a Walked<K, V, S>>,
    rest: Option<Span>,
    /// The next batch covers one of so many equal parts of all hash values, as the first one did of
    /// `first_parts`.
    parts: usize,
    first_parts: usize,
    /// With the ranks of their hash values, the last first.
    batch: Vec<(i64, Found<K, V>)>,
}

impl<'a, K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> HashScan<'a, K, V, S> {
    pub(in crate::collections) fn new(
        map: &'a Map<K, V, Hashed<S>>,
        tx: &'a Txn,
        span: Span,
        aspect: Aspect,
    ) -> Self {
        let look = map.look(tx, aspect);
        let size = look.size_limit();
        let parts = if size > SCAN_AHEAD {
            size.div_ceil(FIRST_BATCH)
        } else {
            1
        };
        Self {
            map,
            look,
            walked: None,
            rest: Some(span),
            parts,
            first_parts: parts,
            batch: Vec::new(),
        }
    }

    /// Leaves the batch empty only if nothing is left.
    fn refill(&mut self) {
        let Some(start) = self.rest else { return };
        let (mut empty, may_jump) = (0, !self.look.tx.is_reader());
        while let Some(span) = self.rest.filter(|_| self.batch.is_empty()) {
            if may_jump && empty >= GAP_ENTRIES {
                return self.cross_gap(start);
            }
            empty += self.find_batch(span);
        }
    }

    /// Walks the start of `span`, and gives the number of empty entries there.
    fn find_batch(&mut self, span: Span) -> usize {
        let look = self.look;
        self.walked = self.walked.or_else(|| {
            look.record(|witness| Walked {
                core: CoreRef::new(self.map),
                witness,
                span: Cell::new(None),
            })
        });
        let witness = self.walked.map(|walked| &walked.witness);
        let (part, pin, mut empty) = (span.first_part(self.parts), look.tx.pin(), 0);
        let unvisited = self.map.index().scan(part, &pin, |rank, entry| {
            match look.at(entry.chain(), witness, &pin) {
                Some(version) => self.batch.push((
                    rank,
                    Found {
                        entry,
                        group: look.group,
                        version,
                    },
                )),
                None => empty += 1,
            }
        });
        self.batch.sort_unstable_by_key(|(rank, found)| {
            Reverse((*rank, found.entry.chain().address().bits()))
        });
        let visited = unvisited.map_or(part, |unvisited| part.up_to(unvisited));
        self.walked.inspect(|walked| walked.extend(visited));
        (self.rest, self.parts) = (span.after(visited), self.parts.div_ceil(2));
        look.passed_empty(empty);
        empty
    }

    /// Goes on to the next entry with a value, jumping where it can, and remembers all that it has
    /// passed of `start` as one gap.
    #[cold]
    fn cross_gap(&mut self, start: Span) {
        let Look {
            tx, group, time, ..
        } = self.look;
        let table = self.map.index();
        let split = |gaps: &mut Intervals<i64>, key: &K| gaps.split_at(&table.rank(key));
        let mut gaps = Gaps::take::<K, V>(tx, group, time, split).expect("a reader does not jump");
        while let Some(span) = self.rest.filter(|_| self.batch.is_empty()) {
            if let Some(exit) = gaps.empty.exit_for(span) {
                (self.rest, self.walked, self.parts) =
                    (span.starting_at(exit), None, self.first_parts);
            } else {
                self.find_batch(span);
            }
        }
        let (first, end) = start.ranks();
        gaps.empty
            .add_ranks(first, self.batch.last().map_or(end, |(rank, _)| *rank));
        gaps.put_back(tx, group);
    }
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Iterator for HashScan<'_, K, V, S> {
    type Item = Found<K, V>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.batch.is_empty() {
            self.refill();
        }
        self.batch.pop().map(|(_, found)| found)
    }
}
