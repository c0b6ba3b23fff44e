//! A seat, and the transaction that occupies it.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use super::backlog::{Backlog, Chore, ORPHANS};
use super::epoch::{Participant, Pin};
use super::hazards::Hazards;
use super::lull::Lull;
use super::occupancy::{Occupancy, Was};
use super::roster::{self, Row};
use super::sweep::{self, Sweeper};
use crate::chain::{Chain, Flags};
use crate::clock::{self, AtomicTimestamp, Timestamp};
use crate::counters::{Counters, Event};
use crate::phase;
use crate::support::Address;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::{self, Mutex};
use crate::tuning::{DEBT_PER_VERSION, SWEEP_DEBT};

#[repr(C, align(128))]
pub(super) struct Seat {
    pub(super) occupancy: Occupancy,
    /// About when the backlog got its first fresh chore, or `NEVER`. A hint, so relaxed.
    waiting_since: AtomicTimestamp,
    pub(super) hazards: Hazards,
    pub(super) counters: Counters,
    /// Others take this lock only to empty the backlog, and the occupant never waits for it.
    pub(super) backlog: Mutex<Backlog>,
    pub(super) private: Private,
    pub(super) row: &'static Row,
    number: usize,
}

/// What only the occupant touches.
pub(super) struct Private {
    pub(super) participant: Participant,
    pub(super) sweeper: RefCell<Sweeper>,
    pub(super) lull: Lull,
    /// Whether it has, since the last sweep, added to a chain whose pruning some seat already had.
    pub(super) relies_on_errand: Cell<bool>,
    /// Work done since the last sweep, and the amount at which the next is due.
    pub(super) debt: Cell<usize>,
    pub(super) debt_limit: Cell<usize>,
}

// SAFETY: `private` is used only by the thread that holds the seat's `Occupant`, which is not `Sync`.
unsafe impl Sync for Seat {}

impl Seat {
    pub(super) fn new(row: &'static Row, number: usize) -> Self {
        Self {
            occupancy: Occupancy::new(),
            waiting_since: AtomicTimestamp::new(Timestamp::NEVER),
            hazards: Hazards::new(),
            counters: Counters::default(),
            backlog: Mutex::default(),
            private: Private {
                participant: Participant::default(),
                sweeper: RefCell::default(),
                lull: Lull::new(),
                relies_on_errand: Cell::new(false),
                debt: Cell::new(0),
                debt_limit: Cell::new(SWEEP_DEBT),
            },
            row,
            number,
        }
    }

    #[inline]
    pub(super) fn try_take(&self) -> bool {
        let was = self.occupancy.try_take();
        if was == Some(Was::Asleep) {
            self.wake();
        }
        was.is_some()
    }

    #[cold]
    fn wake(&self) {
        self.occupancy.start_from_now();
        self.row.set_awake(self.number, true);
        // Pairs with the fence in `begin_survey`. `try_begin` orders only the seat's own word, which
        // a survey that missed this bit would not look at.
        sync::fence(SeqCst);
    }

    /// Puts the seat to sleep if it has not been used since the last inspection, and gives its chores.
    pub(super) fn inspect(&self) -> Option<Backlog> {
        if !self.occupancy.take_if_unused() {
            return None;
        }
        let backlog = std::mem::take(&mut *self.backlog.lock());
        self.private.participant.leave();
        self.private.sweeper.take();
        self.row.set_awake(self.number, false);
        self.occupancy.leave_asleep();
        Some(backlog)
    }

    /// Takes the fresh chores, if they have waited since before `time`. The occupant may be idle, or
    /// in a long transaction, while others go on adding to the chains that it has queued.
    pub(super) fn relieve(&self, time: Timestamp, into: &mut Backlog) {
        if self.waiting_since.load(Relaxed) < time {
            if let Some(mut backlog) = self.backlog.try_lock() {
                into.fresh.append(&mut backlog.fresh);
                self.waiting_since.store(Timestamp::NEVER, Relaxed);
            }
        }
    }
}

/// The use of one seat. It may move between threads.
pub(crate) struct Occupant {
    pub(super) seat: &'static Seat,
    not_sync: PhantomData<Cell<()>>,
}

impl Occupant {
    /// A seat that covers no time yet.
    #[inline]
    #[track_caller]
    pub(crate) fn new() -> Self {
        phase::forbid_in_commit();
        Self::of(roster::take_seat())
    }

    /// A seat, and the snapshot that it covers.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn begin() -> (Self, Timestamp) {
        phase::forbid_in_commit();
        if let Some(seat) = roster::last_seat() {
            if let Some(snapshot) = seat.occupancy.try_begin() {
                return (Self::of(seat), snapshot);
            }
        }
        Self::begin_elsewhere()
    }

    #[cold]
    #[inline(never)]
    fn begin_elsewhere() -> (Self, Timestamp) {
        let this = Self::of(roster::take_seat());
        let snapshot = this.catch_up();
        this.cover(snapshot, snapshot);
        (this, snapshot)
    }

    #[inline]
    fn of(seat: &'static Seat) -> Self {
        Self {
            seat,
            not_sync: PhantomData,
        }
    }

    /// Extends the range without end, and gives the present, which is now covered.
    #[inline]
    pub(crate) fn catch_up(&self) -> Timestamp {
        self.open();
        // Pairs with the fence in `begin_survey`.
        sync::fence(SeqCst);
        clock::now()
    }

    /// Takes a commit timestamp. No census has its floor there or above until the range is closed.
    #[inline]
    pub(crate) fn tick(&self) -> Timestamp {
        // A survey that sees the new time also sees this, through the clock.
        self.open();
        clock::tick()
    }

    #[inline]
    fn open(&self) {
        self.seat.occupancy.open();
    }

    /// Narrows the range to a part of what it covers.
    #[inline]
    pub(crate) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.seat.occupancy.cover(from, to);
    }

    /// Keeps an object or a collection, whose handle the caller is borrowing, until [`Occupant::end`].
    #[inline]
    pub(crate) fn protect(&self, address: Address) {
        self.seat.hazards.add(address);
    }

    #[inline]
    pub(crate) fn end(&self) {
        self.seat.hazards.clear();
        self.seat.occupancy.end_range();
    }

    #[inline]
    pub(crate) fn pin(&self) -> Pin<'_> {
        Pin::new(self)
    }

    /// Low, and different for transactions that are open at once.
    #[inline]
    pub(crate) fn number(&self) -> usize {
        self.seat.number
    }

    #[inline]
    pub(crate) fn count(&self, event: Event, times: usize) {
        self.seat.counters.add(event, times);
    }

    /// Brings the next sweep nearer, by so many small versions.
    #[inline]
    pub(crate) fn add_debt(&self, versions: usize) {
        let debt = &self.seat.private.debt;
        debt.set(debt.get() + versions * DEBT_PER_VERSION);
    }

    /// Sees to it that a chain that has gained a version is pruned.
    #[cold]
    #[inline(never)]
    pub(crate) fn have_pruned(&self, chain: Chain) {
        let (private, shape) = (&self.seat.private, chain.shape());
        // A value with a `Drop` may own any amount, so readers must not make more of those wait.
        let least = usize::from(shape.drops_values()) * (private.debt_limit.get() / SWEEP_DEBT);
        self.add_debt(shape.debt().max(least));
        if chain.enqueue() {
            self.assign(Chore::Prune(chain, Flags::QUEUED));
        } else {
            private.relies_on_errand.set(true);
        }
    }

    pub(crate) fn assign(&self, chore: Chore) {
        self.with_backlog(|backlog| backlog.fresh.push(chore));
    }

    #[inline]
    pub(super) fn with_backlog(&self, add: impl FnOnce(&mut Backlog)) {
        let Some(mut backlog) = self.seat.backlog.try_lock() else {
            return Backlog::orphan(add);
        };
        let was_empty = backlog.fresh.is_empty();
        add(&mut backlog);
        if was_empty != backlog.fresh.is_empty() {
            let since = if was_empty {
                self.seat.occupancy.last_start()
            } else {
                Timestamp::NEVER
            };
            self.seat.waiting_since.store(since, Relaxed);
        }
    }
}

impl Drop for Occupant {
    /// The range must have [ended](Occupant::end), or it would hold back its own sweep.
    #[inline(always)]
    fn drop(&mut self) {
        let private = &self.seat.private;
        private.debt.set(private.debt.get() + 1);
        if private.debt.get() >= private.debt_limit.get()
            || ORPHANS.is_filled()
            || sweep::is_sweeping()
        {
            sweep::on_leaving(self);
        }
        roster::remember(self.seat);
        self.seat.occupancy.leave();
    }
}
