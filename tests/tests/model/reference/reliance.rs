//! The conflict table of `docs/guarantees.md`: what an answer relies on, and whether that still holds.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::{Cell, History, Key, Table, Time};

/// What becomes of a commit. Of several verdicts, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Wins,
    Either,
    Loses,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    Presence,
    Value,
}

/// Whether each key that the transaction had itself written was there, which hid the committed state.
pub type Hidden = BTreeMap<Key, bool>;

#[derive(Debug)]
pub enum Fact {
    Cell(Cell, Aspect),
    Scan(Table, RangeInclusive<Key>, Aspect),
    Length(Table, usize),
    Emptiness(Table, bool),
}

pub struct Reliance {
    pub fact: Fact,
    pub time: Time,
    pub hidden: Hidden,
    /// The worst that a change does to the commit. It is `Wins` for what is not validated.
    pub at_worst: Verdict,
    /// What the blocks around the read had written when they were undone.
    pub undone: Vec<Rc<BTreeSet<Cell>>>,
}

impl Reliance {
    /// The verdict if the fact were validated.
    pub fn change(&self, history: &History) -> Verdict {
        let lost_if = |changed| match changed {
            true => Verdict::Loses,
            false => Verdict::Wins,
        };
        match self.fact {
            Fact::Cell(cell, aspect) => change(history, cell, aspect, self.time),
            Fact::Scan(table, ref keys, aspect) => {
                let written = history.written(table, keys, self.time).into_iter();
                let seen = written.filter(|key| !self.hidden.contains_key(key));
                seen.map(|key| change(history, (table, key), aspect, self.time))
                    .fold(self.change_to_undone(history, table, keys), Verdict::max)
            }
            Fact::Length(table, length) => lost_if(self.length(history, table) != length)
                .max(self.change_to_undone(history, table, &(0..=Key::MAX))),
            Fact::Emptiness(table, empty) => lost_if((self.length(history, table) == 0) != empty)
                .max(self.change_to_undone(history, table, &(0..=Key::MAX))),
        }
    }

    fn length(&self, history: &History, table: Table) -> usize {
        let committed = history.latest(table);
        let seen = committed.filter(|(key, _)| !self.hidden.contains_key(key));
        seen.count() + self.hidden.values().filter(|&&there| there).count()
    }

    /// The engine need not remember which keys an undone block hid from its own scans and counts.
    fn change_to_undone(
        &self,
        history: &History,
        table: Table,
        keys: &RangeInclusive<Key>,
    ) -> Verdict {
        let is_written = |&cell: &Cell| {
            cell.0 == table && keys.contains(&cell.1) && !history.after(cell, self.time).is_empty()
        };
        match self.undone.iter().any(|block| block.iter().any(is_written)) {
            true => Verdict::Either,
            false => Verdict::Wins,
        }
    }
}

/// What the writes to a cell after `time` do to one who relies on it.
pub fn change(history: &History, cell: Cell, aspect: Aspect, time: Time) -> Verdict {
    let writes = history.after(cell, time);
    let (was_there, is_there) = (
        history.at(cell, time).is_some(),
        history.current(cell).is_some(),
    );
    let any_value = writes.iter().any(|write| write.1.is_some());
    if writes.is_empty() {
        Verdict::Wins
    } else if was_there != is_there
        || (was_there && aspect == Aspect::Value)
        || (cell.0 == Table::Objects && any_value)
    {
        Verdict::Loses
    } else if writes.iter().all(|write| write.1.is_some()) {
        Verdict::Wins
    } else {
        // It came and went again, or went and came.
        Verdict::Either
    }
}
