//! What a transaction has written and relied on, and whether it may commit.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use mvcc_core::Isolation;

use super::reliance::{self, Reliance};
use super::{Aspect, Cell, History, Table, Time, Verdict, updated};

/// Why something is read, which decides the levels that validate it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Peek,
    Read,
    /// To write it, as `modify` does. At `Snapshot` it is the write that loses.
    Update,
    /// An update that claims a queue's item or a vector's place. Should its block be undone, the
    /// guarantees leave open whether `Snapshot` counts it as a read or forgets it as a write.
    Claim,
    Ensure,
}

impl Purpose {
    pub(super) fn at_worst(self, level: Isolation) -> Verdict {
        match (self, level) {
            (Self::Peek, _) => Verdict::Wins,
            (Self::Ensure, _) | (_, Isolation::Serializable) => Verdict::Loses,
            (Self::Read, _) | (Self::Update, Isolation::Snapshot) => Verdict::Wins,
            (Self::Claim, Isolation::Snapshot) => Verdict::Either,
            (Self::Update | Self::Claim, _) => Verdict::Loses,
        }
    }
}

#[derive(Clone)]
pub(super) enum Write {
    /// With the time of the transaction's first write to the cell.
    Value(Option<i64>, Time),
    Updates(Vec<i64>),
}

impl Write {
    pub(super) fn over(&self, table: Table, committed: Option<i64>) -> Option<i64> {
        match self {
            Self::Value(value, _) => *value,
            Self::Updates(amounts) => {
                // A deleted object stays deleted, and an absent key starts at the default.
                let start = committed.or((table != Table::Objects).then_some(0))?;
                Some(amounts.iter().copied().fold(start, updated))
            }
        }
    }
}

pub struct Transaction {
    pub level: Isolation,
    pub(super) start: Time,
    pub(super) writes: BTreeMap<Cell, Write>,
    /// The cell of each write, in order.
    pub(super) journal: Vec<Cell>,
    pub(super) reliances: Vec<Reliance>,
    /// Whether a pop has looked beyond the queue's last committed item.
    pub found_queue_empty: bool,
    /// What another transaction committed from a callback of the last operation.
    pub write_from_callback: Option<(Cell, i64)>,
}

/// Where a block began.
pub struct Checkpoint {
    writes: BTreeMap<Cell, Write>,
    journal: usize,
    reliances: usize,
}

impl Transaction {
    pub fn begin(level: Isolation, start: Time) -> Self {
        Self {
            level,
            start,
            writes: BTreeMap::new(),
            journal: Vec::new(),
            reliances: Vec::new(),
            found_queue_empty: false,
            write_from_callback: None,
        }
    }

    pub fn has_read_anything(&self) -> bool {
        !self.reliances.is_empty()
    }

    pub fn has_written(&self) -> bool {
        !self.writes.is_empty()
    }

    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            writes: self.writes.clone(),
            journal: self.journal.len(),
            reliances: self.reliances.len(),
        }
    }

    /// What the block read still counts.
    pub fn undo(&mut self, block: &Checkpoint) {
        self.writes.clone_from(&block.writes);
        let undone: Rc<BTreeSet<_>> = Rc::new(self.journal.drain(block.journal..).collect());
        for reliance in &mut self.reliances[block.reliances..] {
            reliance.undone.push(Rc::clone(&undone));
        }
    }

    /// Forgets a block that is run again at a newer snapshot. Panics if that may not happen.
    pub fn repeat(&mut self, block: &Checkpoint, history: &History) {
        assert_eq!(self.level, Isolation::Serializable, "a block ran again");
        assert!(self.start < history.now(), "a block ran again for nothing");
        self.undo(block);
        self.reliances.truncate(block.reliances);
        for reliance in &self.reliances {
            assert!(
                reliance.at_worst == Verdict::Either || reliance.change(history) < Verdict::Loses,
                "the snapshot moved past a change to {:?}",
                reliance.fact
            );
        }
        self.start = history.now();
    }

    /// The fate of a commit now, if it has written anything, and the reason.
    pub fn verdict(&self, history: &History) -> (Verdict, String) {
        let mut worst = (Verdict::Wins, "nothing it relied on has changed".to_owned());
        for reliance in &self.reliances {
            if reliance.at_worst > worst.0 {
                let verdict = reliance.change(history).min(reliance.at_worst);
                if verdict > worst.0 {
                    worst = (verdict, format!("{:?} has changed", reliance.fact));
                }
            }
        }
        for (&cell, write) in &self.writes {
            if self.level == Isolation::Snapshot && matches!(write, Write::Value(..)) {
                let verdict = reliance::change(history, cell, Aspect::Value, self.start);
                if verdict > worst.0 {
                    worst = (verdict, format!("another has written {cell:?}"));
                }
            }
        }
        worst
    }

    /// What a commit now would write.
    pub fn final_values(&self, history: &History) -> Vec<(Cell, Option<i64>)> {
        let writes = self.writes.iter();
        writes
            .map(|(&cell, write)| (cell, write.over(cell.0, history.current(cell))))
            .collect()
    }
}
