//! Keeping each collection's count and journal.
//!
//! Whether a write adds or removes a key is known only at commit time, yet the chains that record it need
//! their pending versions before then. So the change is guessed first, and put right later.

#![forbid(unsafe_code)]

use super::{Abort, Outcome};
use crate::chain::{Chain, Stamp, Value, Version};
use crate::gc::OwnSlot;
use crate::support::{self, AddressMap, TimedOut};
use crate::sync::Ordering::Relaxed;
use crate::tuning::FEW_COLLECTIONS;
use crate::txn::collection::Counter;
use crate::txn::writes::{Op, Write, WriteSet};
use crate::txn::{CollectionRef, Context, Role, Target, Uses, View};

/// Whether a commit writes to one of a collection's own chains.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Plan {
    No,
    /// An earlier try found that it has to, whatever the guess.
    Needed,
    /// By the write at this position.
    At(u32),
}

/// How a commit changes the keys of one collection.
struct Tally {
    collection: CollectionRef,
    arrivals: isize,
    departures: isize,
    /// The value of its counter before the commit.
    count: isize,
    counter: Plan,
    journal: Plan,
}

impl Tally {
    /// What it adds to the counter.
    #[inline(always)]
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
    has_guessed: bool,
    has_items: bool,
}

impl Tallies {
    #[inline(always)]
    fn place(&self, collection: CollectionRef) -> Option<usize> {
        match self.all.len() {
            ..=FEW_COLLECTIONS => {
                (self.all.iter()).position(|tally| tally.collection == collection)
            }
            _ => self.place_among_many(collection),
        }
    }

    #[inline(never)]
    fn place_among_many(&self, collection: CollectionRef) -> Option<usize> {
        let among_few = || {
            self.all[..FEW_COLLECTIONS]
                .iter()
                .position(|tally| tally.collection == collection)
        };
        self.places
            .get(&collection.address())
            .copied()
            .or_else(among_few)
    }

    #[inline(always)]
    fn of(&mut self, collection: CollectionRef) -> &mut Tally {
        // Writes to one collection tend to follow each other.
        match self.all.last() {
            Some(last) if last.collection == collection => {
                return self.all.last_mut().expect("it has just been found");
            }
            Some(_) => {
                if let Some(place) = self.place_or_reserve(collection) {
                    return &mut self.all[place];
                }
            }
            None => {}
        }
        let (counter, journal) = (Plan::No, Plan::No);
        let tally = || Tally {
            collection,
            arrivals: 0,
            departures: 0,
            count: 0,
            counter,
            journal,
        };
        support::push(&mut self.all, |all| all.reserve(1), tally)
    }

    /// If the collection has no tally, the caller adds it next.
    #[inline(never)]
    fn place_or_reserve(&mut self, collection: CollectionRef) -> Option<usize> {
        let place = self.place(collection);
        if place.is_none() && self.all.len() >= FEW_COLLECTIONS {
            self.places.insert(collection.address(), self.all.len());
        }
        place
    }

    /// Adds a write to the tallies so many `times`, by what is known of its entry.
    #[inline(always)]
    fn count(&mut self, write: &Write, times: isize) {
        if let Some(collection) = write
            .target
            .collection
            .filter(|_| write.had_value == write.deletes())
        {
            let tally = self.of(collection);
            *if write.had_value {
                &mut tally.departures
            } else {
                &mut tally.arrivals
            } += times;
        }
    }

    /// Adds a write to each counter and journal that seems to need one.
    #[inline(never)]
    pub(super) fn plan(&mut self, writes: &mut WriteSet, context: &Context) {
        if !std::mem::replace(&mut self.has_guessed, true) {
            for write in writes.all_mut() {
                let chain = write.target.chain;
                write.had_value = match write.role {
                    Role::Plain | Role::Bookkeeping => continue,
                    Role::VisibleEntry => true,
                    Role::UnlinkedEntry => {
                        self.has_items = true;
                        false
                    }
                    Role::ReferencedEntry => chain.find(Stamp::is_committed).1.is_live(),
                };
                self.count(write, 1);
            }
        }
        for tally in &mut self.all {
            let collection = tally.collection;
            if tally.counter == Plan::Needed || (tally.counter == Plan::No && tally.addend() != 0) {
                tally.counter = add_write(
                    writes,
                    collection.counter_for(&context.slot).get_or_make(),
                    context,
                );
            }
            if let Some(extras) = collection.extras() {
                if tally.journal == Plan::Needed
                    || (tally.journal == Plan::No && extras.is_journaled.load(Relaxed))
                {
                    context.note(Uses::DESTRUCTORS | Uses::MEMORY);
                    tally.journal = add_write(writes, extras.journal.get_or_make(), context);
                }
            }
        }
    }

    /// Puts the guesses right, and gives those writes their values.
    #[inline(always)]
    pub(super) fn settle(
        &mut self,
        writes: &mut WriteSet,
        view: View<'_>,
        displaced: &mut Vec<Value>,
    ) -> Outcome {
        for write in writes.all_mut() {
            if write.role.is_entry() && write.replaced(view)?.is_live() != write.had_value {
                self.correct(write);
            }
        }
        let (mut is_planned, mut has_extras) = (true, false);
        for tally in &mut self.all {
            if let Plan::At(position) = tally.counter {
                let write = &mut writes.all_mut()[position as usize];
                tally.count = *Counter::replaced_by(write, view)?.unwrap_or(&0);
                // There is nothing to drop.
                std::mem::forget(
                    write
                        .value
                        .replace(Value::new(tally.count + tally.addend())),
                );
            } else if tally.addend() != 0 {
                (tally.counter, is_planned) = (Plan::Needed, false);
            }
            has_extras |= tally.collection.extras().is_some();
        }
        if is_planned && (!has_extras || self.settle_journals(writes, view, displaced)?) {
            Ok(())
        } else {
            Err(Box::new(Abort::Replan))
        }
    }

    #[cold]
    #[inline(never)]
    fn correct(&mut self, write: &mut Write) {
        self.count(write, -1);
        write.had_value = !write.had_value;
        self.count(write, 1);
    }

    /// Gives false if a journal has to be written, and that was not planned.
    #[inline(never)]
    fn settle_journals(
        &mut self,
        writes: &mut WriteSet,
        view: View<'_>,
        displaced: &mut Vec<Value>,
    ) -> Result<bool, TimedOut> {
        let mut is_journaled = false;
        for tally in &mut self.all {
            if matches!(tally.journal, Plan::At(_)) {
                is_journaled = true;
            } else if tally.arrivals + tally.departures > 0
                && tally.collection.journal(view)?.is_some()
            {
                tally.journal = Plan::Needed;
            }
        }
        if self.all.iter().any(|tally| tally.journal == Plan::Needed) {
            return Ok(false);
        } else if !is_journaled {
            return Ok(true);
        }
        let mut changes: Vec<Vec<(Chain, bool)>> = vec![Vec::new(); self.all.len()];
        for write in writes
            .all()
            .iter()
            .filter(|write| write.had_value == write.deletes())
        {
            if let Some(place) = write
                .entry_of()
                .and_then(|collection| self.place(collection))
            {
                changes[place].push((write.target.chain, !write.had_value));
            }
        }
        for (
            Tally {
                collection,
                journal,
                ..
            },
            changes,
        ) in self.all.iter().zip(changes)
        {
            let Plan::At(position) = *journal else {
                continue;
            };
            let describe = |(entry, arrives): (Chain, bool)| {
                (
                    entry.address(),
                    arrives.then(|| collection.kind().position(entry)),
                )
            };
            let new = collection
                .journal(view)?
                .and_then(|old| old.extended(changes.into_iter().map(describe)));
            collection.note_journal(new.is_some());
            displaced.extend(
                writes.all_mut()[position as usize]
                    .value
                    .replace(Value::new(new)),
            );
        }
        Ok(true)
    }

    /// Whether the commit adds to a queue.
    #[inline(always)]
    pub(super) fn has_items(&self) -> bool {
        self.has_items
    }

    /// Numbers a queue's new items, and puts them in its index.
    #[inline]
    pub(super) fn link_items(&mut self, writes: &WriteSet, slot: &OwnSlot) {
        for write in writes
            .all()
            .iter()
            .filter(|write| write.role == Role::UnlinkedEntry && !write.deletes())
        {
            let queue = write.target.collection.expect("an entry has a collection");
            let tally = self.of(queue);
            let earlier = tally.count as u64;
            tally.count += 1;
            queue.kind().link(write.target.chain, earlier, slot);
        }
    }

    #[inline(always)]
    pub(in crate::txn) fn clear(&mut self) {
        if self.all.len() > FEW_COLLECTIONS {
            *self = Self::default();
        }
        self.all.clear();
        (self.has_guessed, self.has_items) = (false, false);
    }
}

#[inline(always)]
fn add_write(writes: &mut WriteSet, chain: Chain, context: &Context) -> Plan {
    let target = Target {
        chain,
        collection: None,
    };
    writes.push(chain, &context.uses, || {
        Write::new(target, Role::Bookkeeping, Op::Put, None, Version::ORIGIN)
    });
    Plan::At(writes.len() as u32 - 1)
}
