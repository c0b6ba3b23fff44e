//! One table as a transaction sees it. Operations are defined in these terms.

use std::ops::{Bound, RangeInclusive};

use mvcc_core::Isolation;

use super::reliance::{Fact, Hidden, Reliance};
use super::transaction::Write;
use super::{
    Aspect, History, Key, OWN_ITEMS, Purpose, Table, Time, Transaction, VECTOR_END, Verdict,
    updated,
};
use crate::arguments::{Bounds, Walk};

pub const EVERYTHING: Bounds = (Bound::Unbounded, Bound::Unbounded);
const ALL_KEYS: RangeInclusive<Key> = 0..=Key::MAX;

pub struct View<'a> {
    pub history: &'a History,
    pub tx: &'a mut Transaction,
    pub table: Table,
}

/// Looks that the transaction does not come to rely on.
impl View<'_> {
    pub fn of(&mut self, table: Table) -> View<'_> {
        View {
            history: self.history,
            tx: self.tx,
            table,
        }
    }

    pub fn look(&self, key: Key) -> Option<i64> {
        let committed = self.history.at((self.table, key), self.time());
        let own = self.own(key);
        own.map_or(committed, |write| write.over(self.table, committed))
    }

    pub fn keys(&self) -> Vec<Key> {
        self.keys_within(&ALL_KEYS)
    }

    /// Whether the transaction's writes to the vector no longer fit on what is committed, as can
    /// happen at `ReadCommitted`.
    pub fn is_vector_torn(&mut self) -> bool {
        let end_is_stale = matches!(self.tx.writes.get(&VECTOR_END), Some(&Write::Value(_, time))
            if !self.history.after(VECTOR_END, time).is_empty());
        self.tx.level == Isolation::ReadCommitted
            && (end_is_stale || self.of(Table::Vector).keys().len() != self.vector_end())
    }

    /// The size hint of an iterator over the whole collection.
    pub fn size_hint(&self) -> (usize, Option<usize>) {
        let length = (self.tx.level != Isolation::ReadCommitted).then(|| self.keys().len());
        (length.unwrap_or(0), length)
    }

    pub fn vector_end(&mut self) -> usize {
        self.of(VECTOR_END.0).look(VECTOR_END.1).unwrap() as usize
    }

    fn time(&self) -> Time {
        match self.tx.level {
            Isolation::ReadCommitted => self.history.now(),
            _ => self.tx.start,
        }
    }

    fn own(&self, key: Key) -> Option<&Write> {
        self.tx.writes.get(&(self.table, key))
    }

    fn hidden(&self, keys: &RangeInclusive<Key>) -> Hidden {
        let cells = (self.table, *keys.start())..=(self.table, *keys.end());
        let own = self.tx.writes.range(cells);
        own.map(|(cell, write)| (cell.1, !matches!(write, Write::Value(None, _))))
            .collect()
    }

    fn keys_within(&self, keys: &RangeInclusive<Key>) -> Vec<Key> {
        let hidden = self.hidden(keys);
        let committed = self.history.entries(self.table, keys, self.time());
        let mut found: Vec<_> = committed.map(|(key, _)| key).collect();
        if !hidden.is_empty() {
            found.retain(|key| !hidden.contains_key(key));
            found.extend(hidden.iter().filter(|own| *own.1).map(|own| own.0));
            found.sort();
        }
        found
    }
}

/// Reads.
impl View<'_> {
    pub fn get(&mut self, key: Key, purpose: Purpose) -> Option<i64> {
        if !matches!(self.own(key), Some(Write::Value(..))) {
            self.rely(Fact::Cell((self.table, key), Aspect::Value), purpose);
        }
        self.look(key)
    }

    pub fn contains(&mut self, key: Key, purpose: Purpose) -> bool {
        if self.own(key).is_none() {
            self.rely(Fact::Cell((self.table, key), Aspect::Presence), purpose);
        }
        self.look(key).is_some()
    }

    pub fn len(&mut self) -> usize {
        let length = self.keys().len();
        self.rely(Fact::Length(self.table, length), Purpose::Read);
        length
    }

    pub fn is_empty(&mut self) -> bool {
        let empty = self.keys().is_empty();
        self.rely(Fact::Emptiness(self.table, empty), Purpose::Read);
        empty
    }

    /// The keys that `walk` meets. It relies on the range that it has walked from each end.
    pub fn scan(&mut self, bounds: Bounds, walk: Walk, aspect: Aspect) -> Vec<Key> {
        let Some(keys) = inclusive(bounds) else {
            return Vec::new();
        };
        let met = walk.over(self.keys_within(&keys).into_iter());
        let reached = |from_back| {
            let step = (0..met.len()).rfind(|&step| walk.is_from_back(step) == from_back);
            step.map(|step| met[step])
        };
        let stretches = match met.len() < walk.steps {
            true => [Some(keys), None],
            false => [
                reached(false).map(|key| *keys.start()..=key),
                reached(true).map(|key| key..=*keys.end()),
            ],
        };
        for stretch in stretches.into_iter().flatten() {
            self.rely(Fact::Scan(self.table, stretch, aspect), Purpose::Read);
        }
        for &key in &met {
            if aspect == Aspect::Value && matches!(self.own(key), Some(Write::Updates(_))) {
                self.get(key, Purpose::Read);
            }
        }
        met
    }

    pub fn pairs(&mut self, bounds: Bounds, walk: Walk) -> Vec<(Key, i64)> {
        let keys = self.scan(bounds, walk, Aspect::Value).into_iter();
        keys.map(|key| (key, self.look(key).unwrap())).collect()
    }

    pub fn values(&mut self, walk: Walk) -> Vec<i64> {
        let pairs = self.pairs(EVERYTHING, walk).into_iter();
        pairs.map(|(_, value)| value).collect()
    }

    /// Lets the commit go either way if `read` would have made it lose.
    pub fn perhaps<R>(&mut self, read: impl FnOnce(&mut Self) -> R) {
        let start = self.tx.reliances.len();
        read(self);
        for reliance in &mut self.tx.reliances[start..] {
            reliance.at_worst = reliance.at_worst.min(Verdict::Either);
        }
    }

    fn rely(&mut self, fact: Fact, purpose: Purpose) {
        let at_worst = purpose.at_worst(self.tx.level);
        let hidden = match &fact {
            Fact::Cell(..) => Hidden::new(),
            _ if at_worst == Verdict::Wins => Hidden::new(),
            Fact::Scan(_, keys, _) => self.hidden(keys),
            Fact::Length(..) | Fact::Emptiness(..) => self.hidden(&ALL_KEYS),
        };
        let time = self.time();
        self.tx.reliances.push(Reliance {
            fact,
            time,
            hidden,
            at_worst,
            undone: Vec::new(),
        });
    }
}

/// Writes.
impl View<'_> {
    pub fn put(&mut self, key: Key, value: i64) {
        self.set(key, Some(value));
    }

    pub fn delete(&mut self, key: Key) {
        self.set(key, None);
    }

    pub fn remove(&mut self, key: Key) -> bool {
        let was_there = self.contains(key, Purpose::Read);
        if was_there {
            self.delete(key);
        }
        was_there
    }

    /// Gives whether the key is new.
    pub fn try_insert(&mut self, key: Key, value: i64) -> bool {
        let is_new = self.look(key).is_none();
        self.contains(
            key,
            if is_new {
                Purpose::Update
            } else {
                Purpose::Read
            },
        );
        if is_new {
            self.put(key, value);
        }
        is_new
    }

    pub fn remove_range(&mut self, bounds: Bounds) -> usize {
        let keys = self.scan(bounds, Walk::ALL, Aspect::Presence);
        keys.iter().for_each(|&key| self.delete(key));
        keys.len()
    }

    /// Gives the new value.
    pub fn modify(&mut self, key: Key, amount: i64) -> Option<i64> {
        let value = updated(self.get(key, Purpose::Update)?, amount);
        self.put(key, value);
        Some(value)
    }

    pub fn commute(&mut self, key: Key, amount: i64) {
        match self.own(key).cloned() {
            None => self.write(key, Write::Updates(vec![amount])),
            Some(Write::Updates(mut amounts)) => {
                amounts.push(amount);
                self.write(key, Write::Updates(amounts));
            }
            Some(Write::Value(value, _)) => {
                self.set(key, Write::Updates(vec![amount]).over(self.table, value));
            }
        }
    }

    /// Adds an item behind all others of the queue.
    pub fn push_item(&mut self, value: i64) {
        self.put(OWN_ITEMS + self.tx.journal.len(), value);
    }

    fn set(&mut self, key: Key, value: Option<i64>) {
        let first_written = match self.own(key) {
            Some(&Write::Value(_, time)) => time,
            _ => self.time(),
        };
        self.write(key, Write::Value(value, first_written));
    }

    fn write(&mut self, key: Key, write: Write) {
        self.tx.journal.push((self.table, key));
        self.tx.writes.insert((self.table, key), write);
    }
}

/// `None` if the bounds hold no key.
pub fn inclusive((lower, upper): Bounds) -> Option<RangeInclusive<Key>> {
    let first = match lower {
        Bound::Included(key) => key,
        Bound::Excluded(key) => key + 1,
        Bound::Unbounded => 0,
    };
    let last = match upper {
        Bound::Included(key) => key,
        Bound::Excluded(key) => key.checked_sub(1)?,
        Bound::Unbounded => Key::MAX,
    };
    (first <= last).then_some(first..=last)
}
