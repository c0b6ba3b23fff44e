//! Walking a hash map, in the order of its hash values.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash};
use std::ptr::NonNull;

use super::handle::CoreRef;
use super::witness::{Witness, sight};
use super::{Aspect, Found, Hashed, Map, Stored};
use crate::Txn;
use crate::clock::Timestamp;
use crate::hooks::Trigger;
use crate::index::Span;
use crate::support::{PoolBox, pool_box};
use crate::txn::{GroupRef, Probe, Purpose, Question};

/// About how many entries the first batch looks at. A map with no more than `WHOLE` is one batch.
const FIRST_BATCH: usize = 4;
const WHOLE: usize = 32;

/// The record of the hash values that a scan has walked.
struct Walked<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> {
    core: CoreRef<K, V, Hashed<S>>,
    witness: Witness,
    span: Cell<Option<Span>>,
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Question for Walked<K, V, S> {
    fn holds(&self, probe: &Probe<'_>) -> bool {
        let (mut rest, mut holds) = (self.span.get(), true);
        while let Some(span) = rest.filter(|_| holds) {
            rest = self.core.index().scan(span, probe.pin, |entry| {
                holds &= self.witness.agrees(entry.chain(), probe)
            });
        }
        holds
    }

    fn trigger(&self) -> Trigger {
        Trigger {
            presence_only: self.witness.aspect == Aspect::Keys,
            cover: None,
        }
    }
}

/// What is left of the map beyond the hash values at which the transaction has seen, and recorded,
/// nothing. Without it, taking any key and removing it, again and again, would take quadratic time.
struct Frontier {
    time: Timestamp,
    /// How many of the account's shifts are known to have added nothing.
    shifts: usize,
    rest: Span,
}

pub(in crate::collections) struct HashScan<
    'a,
    K: Stored + Hash + Eq,
    V: Stored,
    S: Stored + BuildHasher,
> {
    map: &'a Map<K, V, Hashed<S>>,
    tx: &'a Txn,
    group: GroupRef,
    time: Timestamp,
    walked: Option<&'a Walked<K, V, S>>,
    whole: Span,
    rest: Option<Span>,
    /// The next batch covers one of so many equal parts of all hash values.
    parts: usize,
    at_frontier: bool,
    batch: Vec<Found<K, V>>,
}

impl<'a, K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> HashScan<'a, K, V, S> {
    /// Scans `part` of the map, or all of it.
    pub(in crate::collections) fn new(
        map: &'a Map<K, V, Hashed<S>>,
        tx: &'a Txn,
        part: Option<Span>,
        aspect: Aspect,
    ) -> Self {
        let (group, time) = (tx.protect_group(map.group()), tx.read_time());
        let walked = tx.binding(Purpose::Read).map(|binding| {
            let question: PoolBox<dyn Question> = pool_box!(Walked {
                core: CoreRef::new(map),
                witness: Witness::new(time, aspect),
                span: Cell::new(None)
            });
            let walked = NonNull::from(&*question).cast::<Walked<K, V, S>>();
            tx.ask(group, binding, question);
            // SAFETY: it was just made with this type, and stays put while the transaction is borrowed.
            unsafe { walked.as_ref() }
        });
        let whole = part
            .or_else(|| Self::frontier(tx, group, time))
            .unwrap_or(Span::ALL);
        let size = tx.size_limit(time, group);
        let parts = if size > WHOLE { size / FIRST_BATCH } else { 1 };
        Self {
            map,
            tx,
            group,
            time,
            walked,
            whole,
            rest: Some(whole),
            parts,
            at_frontier: part.is_none(),
            batch: Vec::new(),
        }
    }

    fn frontier(tx: &Txn, group: GroupRef, time: Timestamp) -> Option<Span> {
        tx.with_account(group, |account| {
            let known = account.memo.as_mut()?.downcast_mut::<Frontier>()?;
            let shifts =
                &account.shifts[std::mem::replace(&mut known.shifts, account.shifts.len())..];
            if known.time != time || shifts.iter().any(|shift| shift.after != Some(false)) {
                known.rest = Span::ALL;
            }
            Some(known.rest)
        })?
    }

    fn find_batch(&mut self, span: Span) {
        let (pin, witness, mut empty) =
            (self.tx.pin(), self.walked.map(|walked| &walked.witness), 0);
        let part = span.first_part(self.parts);
        let unvisited = self.map.index().scan(part, &pin, |entry| {
            match sight(self.tx, entry.chain(), self.time, witness, &pin) {
                Some(version) => self.batch.push(Found {
                    entry,
                    group: self.group,
                    version,
                }),
                None => empty += 1,
            }
        });
        let visited = unvisited.map_or(part, |unvisited| part.up_to(unvisited));
        self.rest = span.after(visited);
        self.parts = self.parts.div_ceil(2);
        if let Some(walked) = self.walked {
            walked.span.set(Some(self.whole.through(visited)));
        }
        // Whoever has to pass removed entries helps to clear them away.
        self.tx.seat().add_debt(empty);

        self.at_frontier &= self.batch.is_empty();
        if let Some(rest) = self.rest.filter(|_| self.at_frontier && empty > 0) {
            self.tx.with_account(self.group, |account| {
                account.memo = Some(Box::new(Frontier {
                    time: self.time,
                    shifts: account.shifts.len(),
                    rest,
                }));
            });
        }
    }
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Iterator for HashScan<'_, K, V, S> {
    type Item = Found<K, V>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        while self.batch.is_empty() {
            self.find_batch(self.rest?);
        }
        self.batch.pop()
    }
}
