//! Keeping each collection's count and journal.
//!
//! Whether a write adds or removes a key is known only at commit time, yet the chains that record it need
//! their pending versions before then. So the change is guessed first, and counted again later.

#![forbid(unsafe_code)]

use super::{Abort, Outcome};
use crate::chain::{Chain, Stamp, Value, Version};
use crate::gc::SlotGuard;
use crate::support::{self, AddressMap, TimedOut};
use crate::sync::Ordering::Relaxed;
use crate::tuning::FEW_COLLECTIONS;
use crate::txn::writes::{Op, Write, WriteSet};
use crate::txn::{CollectionRef, Context, Role, Target, Uses, View};

/// How a commit changes the keys of one collection.
pub(super) struct Tally {
    pub(super) collection: CollectionRef,
    pub(super) arrivals: isize,
    pub(super) departures: isize,
    /// The position of the write to its counter, and which counter that is.
    counter: Option<(usize, Option<usize>)>,
    /// The value of that counter before the commit.
    count: isize,
    /// The position of the write to its journal.
    journal: Option<usize>,
    /// The entries that come or go, if there is one.
    changes: Vec<(Chain, bool)>,
    /// Whether an earlier try found that it needs each, whatever the guess.
    needs_counter: bool,
    needs_journal: bool,
}

impl Tally {
    /// What it adds to the counter.
    #[inline]
    fn addend(&self) -> isize {
        self.arrivals
            - if self.collection.is_queue() {
                0
            } else {
                self.departures
            }
    }
}

#[derive(Default)]
pub(in crate::txn) struct Tallies {
    all: Vec<Tally>,
    /// Where those after the first few are.
    places: AddressMap<usize>,
}

impl Tallies {
    #[inline]
    fn place(&self, collection: CollectionRef) -> Option<usize> {
        let mut few = self.all.iter().take(FEW_COLLECTIONS);
        let among_few = few.position(|tally| tally.collection == collection);
        among_few.or_else(|| {
            (!self.places.is_empty()).then(|| self.places.get(&collection.address()).copied())?
        })
    }

    pub(super) fn get(&self, collection: CollectionRef) -> Option<&Tally> {
        Some(&self.all[self.place(collection)?])
    }

    #[inline]
    fn of(&mut self, collection: CollectionRef) -> &mut Tally {
        let place = self.place(collection).unwrap_or_else(|| {
            if self.all.len() >= FEW_COLLECTIONS {
                self.places.insert(collection.address(), self.all.len());
            }
            self.all.push(Tally {
                collection,
                arrivals: 0,
                departures: 0,
                counter: None,
                count: 0,
                journal: None,
                changes: Vec::new(),
                needs_counter: false,
                needs_journal: false,
            });
            self.all.len() - 1
        });
        &mut self.all[place]
    }

    /// Adds up the writes, given whether each entry `had_value`.
    #[inline(always)]
    fn count(
        &mut self,
        writes: &[Write],
        had_value: impl Fn(Chain) -> Result<bool, TimedOut>,
    ) -> Result<(), TimedOut> {
        for tally in &mut self.all {
            (tally.arrivals, tally.departures) = (0, 0);
            tally.changes.clear();
        }
        for write in writes {
            let Some(collection) = write.entry_of() else {
                continue;
            };
            let had_value = match write.role {
                Role::UnlinkedEntry => false,
                _ => write.seen().is_some() || had_value(write.target.chain)?,
            };
            if had_value == write.deletes() {
                let tally = self.of(collection);
                *if had_value {
                    &mut tally.departures
                } else {
                    &mut tally.arrivals
                } += 1;
                if tally.journal.is_some() {
                    tally.changes.push((write.target.chain, !had_value));
                }
            }
        }
        Ok(())
    }

    /// Adds a write to each counter and journal that seems to need one.
    #[inline]
    pub(super) fn plan(&mut self, writes: &mut WriteSet, context: Context<'_>) {
        let newest = |entry: Chain| entry.find(Stamp::is_committed, context.slot.epoch()).1;
        View::patient(self.count(writes.all(), |entry| Ok(newest(entry).is_live())));
        let mut add = |chain: Chain| {
            let target = Target {
                chain,
                collection: None,
            };
            writes.push(chain, context.uses, || {
                Write::new(target, Role::Bookkeeping, Op::Put, None, Version::ORIGIN)
            });
            writes.len() - 1
        };
        for tally in &mut self.all {
            let collection = tally.collection;
            if tally.counter.is_none() && (tally.needs_counter || tally.addend() != 0) {
                let stripe = collection.choose_stripe(context.slot);
                tally.counter = Some((add(collection.counter(stripe).get_or_make()), stripe));
            }
            let extras = collection.extras().filter(|_| tally.journal.is_none());
            if let Some(extras) =
                extras.filter(|extras| tally.needs_journal || extras.is_journaled.load(Relaxed))
            {
                context.note(Uses::DESTRUCTORS | Uses::MEMORY);
                tally.journal = Some(add(extras.journal.get_or_make()));
            }
        }
    }

    /// Counts again, and gives those writes their values.
    #[inline]
    pub(super) fn settle(
        &mut self,
        writes: &mut WriteSet,
        view: View<'_>,
        displaced: &mut Vec<Value>,
    ) -> Outcome {
        self.count(writes.all(), |entry| Ok(view.read(entry)?.is_live()))?;
        let mut is_planned = true;
        for tally in &mut self.all {
            if let Some((position, stripe)) = tally.counter {
                let counter = tally.collection.counter(stripe);
                tally.count = *counter.read(view)?.unwrap_or(&0);
                writes.all_mut()[position].value = counter.value(tally.count + tally.addend());
            } else if tally.addend() != 0 {
                (tally.needs_counter, is_planned) = (true, false);
            }
            if tally.collection.extras().is_some() {
                is_planned &= tally.settle_journal(writes, view, displaced)?;
            }
        }
        if is_planned {
            Ok(())
        } else {
            Err(Box::new(Abort::Replan))
        }
    }

    /// Numbers a queue's new items, and puts them in its index.
    #[inline]
    pub(super) fn link_items(&mut self, writes: &WriteSet, slot: &SlotGuard) {
        for write in writes
            .all()
            .iter()
            .filter(|write| write.role == Role::UnlinkedEntry && !write.deletes())
        {
            let queue = write.target.collection.expect("an entry has a collection");
            let tally = self.of(queue);
            queue
                .kind()
                .link(write.target.chain, tally.count as u64, slot);
            tally.count += 1;
        }
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        if self.all.len() > FEW_COLLECTIONS {
            self.places = AddressMap::default();
        }
        support::reset(&mut self.all);
    }
}

impl Tally {
    /// Gives false if the journal has to be written, and that was not planned.
    #[inline(never)]
    fn settle_journal(
        &mut self,
        writes: &mut WriteSet,
        view: View<'_>,
        displaced: &mut Vec<Value>,
    ) -> Result<bool, TimedOut> {
        let (collection, extras) = (self.collection, self.collection.extras_or_default());
        let old = collection.journal(view)?;
        let Some(position) = self.journal else {
            self.needs_journal = old.is_some() && self.arrivals + self.departures > 0;
            return Ok(!self.needs_journal);
        };
        let describe = |&(entry, arrives): &(Chain, bool)| {
            (
                entry.address(),
                arrives.then(|| collection.kind().position(entry)),
            )
        };
        let new = old.and_then(|journal| journal.extended(self.changes.iter().map(describe)));
        extras.is_journaled.store(new.is_some(), Relaxed);
        let write = &mut writes.all_mut()[position];
        displaced.extend(std::mem::replace(
            &mut write.value,
            extras.journal.value(new),
        ));
        Ok(true)
    }
}
