//! How the transaction's own writes have changed each collection, so that it can be asked its size.
//!
//! The ledger starts when something first needs it. A transaction that never asks pays one branch for
//! each write.

use std::any::Any;

use super::read_set::{Answer, Asked};
use super::write::Write;
use super::{GroupRef, Probe, Purpose, Txn};
use crate::chain::Chain;
use crate::clock::Timestamp;
use crate::reclaim::Pin;
use crate::support::{self, Positions};

/// A change in whether an entry has a value. `None` leaves that to the committed state.
#[derive(Clone, Copy)]
pub(crate) struct Shift {
    pub(crate) entry: Chain,
    pub(crate) before: Option<bool>,
    pub(crate) after: Option<bool>,
}

/// The sum of the first so many shifts, on top of the state below some bound.
#[derive(Clone, Copy)]
struct Balance {
    bound: Timestamp,
    shifts: usize,
    size: isize,
}

/// The transaction's dealings with one collection.
pub(crate) struct Account {
    group: GroupRef,
    /// In order. An undone block adds to the list and never shortens it.
    pub(crate) shifts: Vec<Shift>,
    balance: Option<Balance>,
    /// No earlier shift is of an entry that is present now. The collection moves it forward.
    pub(crate) first_present: usize,
    /// For the collection's own use.
    pub(crate) memo: Option<Box<dyn Any + Send>>,
}

impl Account {
    /// The size just below `bound`, after so many shifts. Asking in order costs one pass in all.
    fn size(&mut self, shifts: usize, bound: Timestamp, pin: &Pin<'_>) -> isize {
        let known = self
            .balance
            .filter(|known| known.bound == bound && known.shifts <= shifts);
        let known = known.unwrap_or_else(|| Balance {
            bound,
            shifts: 0,
            size: self.group.count_below(bound, pin),
        });
        let change = |shift: &Shift| {
            let count = |own: Option<bool>| {
                isize::from(own.unwrap_or_else(|| shift.entry.read_below(bound, pin).is_live()))
            };
            count(shift.after) - count(shift.before)
        };
        let size = known.size
            + self.shifts[known.shifts..shifts]
                .iter()
                .map(change)
                .sum::<isize>();
        self.balance = Some(Balance {
            bound,
            shifts,
            size,
        });
        size
    }
}

/// How much is asked about a collection's size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Size {
    Exact,
    Emptiness,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct SizeAnswer {
    asked: Size,
    shifts: usize,
    size: isize,
}

impl SizeAnswer {
    pub(super) fn holds(&self, account: &mut Account, probe: &Probe<'_>) -> bool {
        let size = account.size(self.shifts, probe.bound, probe.pin);
        match self.asked {
            Size::Exact => size == self.size,
            Size::Emptiness => (size == 0) == (self.size == 0),
        }
    }
}

#[derive(Default)]
pub(super) struct Ledger {
    started: bool,
    positions: Positions,
    accounts: Vec<Account>,
    spare_shifts: Vec<Shift>,
}

impl Ledger {
    /// Notes a change to a write whose presence was `before`.
    #[inline]
    pub(super) fn note(&mut self, write: &Write, before: Option<bool>) {
        if self.started {
            self.add_shift(write, before);
        }
    }

    #[inline(never)]
    fn add_shift(&mut self, write: &Write, before: Option<bool>) {
        let after = write.presence();
        let Some(group) = write.target.group.filter(|_| after != before) else {
            return;
        };
        let account = self.account(group);
        account.shifts.push(Shift {
            entry: write.target.chain,
            before,
            after,
        });
        if before == Some(false) {
            account.first_present = 0;
        }
    }

    pub(super) fn account(&mut self, group: GroupRef) -> &mut Account {
        let position = self.positions.find(group.address()).unwrap_or_else(|| {
            self.positions.add(group.address());
            let shifts = std::mem::take(&mut self.spare_shifts);
            self.accounts.push(Account {
                group,
                shifts,
                balance: None,
                first_present: 0,
                memo: None,
            });
            self.accounts.len() - 1
        });
        &mut self.accounts[position]
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if std::mem::take(&mut self.started) {
            self.close_accounts();
        }
    }

    fn close_accounts(&mut self) {
        self.positions.clear();
        for mut account in self.accounts.drain(..) {
            support::reset(&mut account.shifts);
            if account.shifts.capacity() > self.spare_shifts.capacity() {
                self.spare_shifts = account.shifts;
            }
            // It may hold users' keys.
            crate::phase::quietly(|| drop(account.memo));
        }
        support::reset(&mut self.accounts);
    }
}

impl Txn {
    /// Lends a collection's account, unless this is a reader. `work` must run no users' code.
    pub(crate) fn with_account<R>(
        &self,
        group: GroupRef,
        work: impl FnOnce(&mut Account) -> R,
    ) -> Option<R> {
        let log = self.log()?;
        let mut ledger = log.ledger.borrow_mut();
        if !std::mem::replace(&mut ledger.started, true) {
            log.writes
                .writes
                .iter()
                .for_each(|write| ledger.add_shift(write, None));
        }
        Some(work(ledger.account(group)))
    }

    /// The number of entries that the transaction sees in a collection, recording what was `asked`.
    pub(crate) fn size(&self, group: GroupRef, asked: Size) -> usize {
        self.size_at(self.read_time(), group, asked)
    }

    /// The same at a time that [`Txn::read_time`] gave earlier.
    pub(crate) fn size_at(&self, time: Timestamp, group: GroupRef, asked: Size) -> usize {
        let (bound, pin) = (time.next(), self.pin());
        let answer = self.with_account(group, |account| {
            let shifts = account.shifts.len();
            SizeAnswer {
                asked,
                shifts,
                size: account.size(shifts, bound, &pin),
            }
        });
        if let (Some(answer), Some(log), Some(binding)) =
            (answer, self.log(), self.binding(Purpose::Read))
        {
            let questions = &mut log.reads.borrow_mut().questions;
            let repeats = |last: &Asked| {
                last.group == group && matches!(last.answer, Answer::Size(same) if same == answer)
            };
            if !questions.last().is_some_and(repeats) {
                questions.push(Asked {
                    group,
                    answer: Answer::Size(answer),
                    binding,
                });
            }
        }
        let size = answer.map_or_else(|| group.count_below(bound, &pin), |answer| answer.size);
        usize::try_from(size).expect("a count is the number of live chains")
    }

    /// No fewer than the entries that the transaction sees at `time`. Not a read.
    pub(crate) fn size_limit(&self, time: Timestamp, group: GroupRef) -> usize {
        let own = self.log.get().map_or(0, |log| log.writes.writes.len());
        own.saturating_add_signed(group.count_below(time.next(), &self.pin()))
    }
}
