//! Scanning a collection on rayon's threads, from one snapshot.
//!
//! Each part is gathered by a reader of its own, and handed on once that has ended. So a thread that
//! waits or steals inside the caller's code holds no seat and no pin.

use std::hash::{BuildHasher, Hash};
use std::ops::{Bound, ControlFlow};
use std::ptr;

use rayon::prelude::*;

use super::entry::Entry;
use super::kind::Kind;
use super::{Aspect, Found, HashScan, Hashed, Map, Stored};
use crate::index::{Direction, Span, Tree};
use crate::{Snapshot, Txn};

/// About how many entries a part holds at most, and how many parts each thread gets at least.
const PART_ENTRIES: usize = 2048;
const PARTS_PER_THREAD: usize = 4;

impl<K: Stored, V: Stored, I: Kind<K, V>> Map<K, V, I> {
    /// Counting also waits for a queue's items to be linked.
    fn parts(&self, reader: &Txn) -> usize {
        let size = self.look(reader, Aspect::Values).size_limit();
        let for_threads = PARTS_PER_THREAD * rayon::current_num_threads();
        (size / PART_ENTRIES).max(for_threads).min(size).max(1)
    }

    /// Lends what `scan` finds in this map, for as long as the snapshot lasts.
    fn gather<'a>(
        &'a self,
        snapshot: &'a Snapshot,
        scan: impl FnOnce(&Txn) -> Vec<Found<K, V>>,
    ) -> Vec<(&'a K, &'a V)> {
        snapshot.view(|tx| {
            let lend = |found: Found<K, V>| {
                let (key, value) = (
                    ptr::from_ref(found.key(tx)),
                    ptr::from_ref(found.value(tx, None)),
                );
                // SAFETY: it is the snapshot's hold, not its reader, that keeps the version (I5) and so
                // the entry (I8). The handle keeps the collection. Both are borrowed for `'a`.
                unsafe { (&*key, &*value) }
            };
            scan(tx).into_iter().map(lend).collect()
        })
    }
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Map<K, V, Hashed<S>> {
    pub(in crate::collections) fn par_by_hash<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
        let parts = snapshot.view(|tx| self.parts(tx));
        let mut spans = vec![Span::ALL];
        for _ in 0..parts.next_power_of_two().ilog2() {
            let halves = |span: Span| {
                span.split()
                    .map_or(vec![span], |(lower, upper)| vec![lower, upper])
            };
            spans = spans.into_iter().flat_map(halves).collect();
        }
        spans.into_par_iter().flat_map_iter(move |span| {
            self.gather(snapshot, |tx| {
                HashScan::new(self, tx, span, Aspect::Values).collect()
            })
        })
    }
}

impl<K: Stored + Ord + Clone, V: Stored, I: Kind<K, V, Index = Tree<Entry<K, V>>>> Map<K, V, I> {
    pub(in crate::collections) fn par_by_key<'a>(
        &'a self,
        snapshot: &'a Snapshot,
    ) -> impl ParallelIterator<Item = (&'a K, &'a V)> {
        let dividers = snapshot.view(|tx| self.index().dividers(self.parts(tx), &tx.pin()));
        (0..=dividers.len())
            .into_par_iter()
            .flat_map_iter(move |part| {
                let lower = part
                    .checked_sub(1)
                    .map_or(Bound::Unbounded, |at| Bound::Included(&dividers[at]));
                let upper = dividers.get(part).map_or(Bound::Unbounded, Bound::Excluded);
                self.gather(snapshot, |tx| self.all_between(tx, lower, upper))
            })
    }

    fn all_between(&self, reader: &Txn, lower: Bound<&K>, upper: Bound<&K>) -> Vec<Found<K, V>> {
        let (look, pin, mut all) = (self.look(reader, Aspect::Values), reader.pin(), Vec::new());
        self.index()
            .scan(lower, upper, Direction::Forward, &pin, |entry| {
                let version = look.at(entry.chain(), None, &pin);
                all.extend(version.map(|version| Found {
                    entry,
                    group: look.group,
                    version,
                }));
                ControlFlow::Continue(())
            });
        all
    }
}
