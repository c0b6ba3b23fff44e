//! A seat, and the transaction that occupies it.

use std::cell::{Cell, RefCell};
use std::marker::PhantomData;

use super::backlog::{Backlog, Chore, ORPHANS};
use super::epoch::{Participant, Pin};
use super::hazards::Hazards;
use super::lull::Lull;
use super::roster::{self, Row};
use super::sweep::{self, Sweeper};
use crate::chain::{Chain, Flags};
use crate::clock::{self, AtomicTimestamp, Timestamp};
use crate::counters::{Counters, Event};
use crate::phase;
use crate::support::Address;
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::{self, AtomicU32, Mutex};
use crate::tuning::{DEBT_PER_VERSION, SWEEP_DEBT};

const FREE: u32 = 0;
const TAKEN: u32 = 1;
/// Free, and found so by the last inspection.
const DROWSY: u32 = 2;
/// Free, with no epoch handle, and left out of every survey.
const ASLEEP: u32 = 3;

#[repr(C, align(128))]
pub(super) struct Seat {
    /// Taking it acquires from the release that freed it, which hands over `private`.
    occupancy: AtomicU32,
    /// The occupant may read at `from..=to`. Stores release to [`Seat::range`], so that its reads
    /// precede the pruning of what they read. Both are `NEVER` while it reads nothing.
    from: AtomicTimestamp,
    to: AtomicTimestamp,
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
    /// A time that the clock has reached.
    seen: Cell<Timestamp>,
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
            occupancy: AtomicU32::new(ASLEEP),
            from: AtomicTimestamp::new(Timestamp::NEVER),
            to: AtomicTimestamp::new(Timestamp::NEVER),
            waiting_since: AtomicTimestamp::new(Timestamp::NEVER),
            hazards: Hazards::new(),
            counters: Counters::default(),
            backlog: Mutex::default(),
            private: Private {
                participant: Participant::default(),
                sweeper: RefCell::default(),
                seen: Cell::new(Timestamp::ORIGIN),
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
        let found = self.occupancy.load(Relaxed);
        let taken = found != TAKEN
            && self
                .occupancy
                .compare_exchange(found, TAKEN, Acquire, Relaxed)
                .is_ok();
        if taken && found == ASLEEP {
            self.wake();
        }
        taken
    }

    /// A hint.
    #[inline]
    pub(super) fn is_asleep(&self) -> bool {
        self.occupancy.load(Relaxed) == ASLEEP
    }

    #[cold]
    fn wake(&self) {
        self.private.seen.set(clock::now());
        self.row.set_awake(self.number, true);
    }

    /// Puts the seat to sleep if it has not been used since the last inspection, and gives its chores.
    pub(super) fn inspect(&self) -> Option<Backlog> {
        let found = self.occupancy.load(Relaxed);
        let next = match found {
            FREE => DROWSY,
            DROWSY => TAKEN,
            _ => return None,
        };
        self.occupancy
            .compare_exchange(found, next, Acquire, Relaxed)
            .ok()
            .filter(|_| next == TAKEN)?;
        let backlog = std::mem::take(&mut *self.backlog.lock());
        self.private.participant.leave();
        self.private.sweeper.take();
        self.row.set_awake(self.number, false);
        self.occupancy.store(ASLEEP, Release);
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

    /// `to` comes first. If the two are then of different ranges, the later one was opened after the
    /// survey's fence, and so begins no earlier than the survey.
    #[inline]
    pub(super) fn range(&self) -> (Timestamp, Timestamp) {
        let to = self.to.load(Acquire);
        (self.from.load(Acquire), to)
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
        Self {
            seat: roster::take_seat(),
            not_sync: PhantomData,
        }
    }

    /// Takes a snapshot, and covers it.
    #[inline]
    pub(crate) fn begin(&self) -> Timestamp {
        self.seat.from.store(self.seat.private.seen.get(), Release);
        let snapshot = self.catch_up();
        self.cover(snapshot, snapshot);
        snapshot
    }

    /// Extends the range without end, and gives the present, which is now covered.
    #[inline]
    pub(crate) fn catch_up(&self) -> Timestamp {
        self.open();
        // Pairs with the fence in `begin_survey`.
        sync::fence(SeqCst);
        let now = clock::now();
        self.seat.private.seen.set(now);
        now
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
        self.seat.to.store(Timestamp::NEVER, Release);
    }

    /// Narrows the range to a part of what it covers.
    #[inline]
    pub(crate) fn cover(&self, from: Timestamp, to: Timestamp) {
        self.seat.from.store(from, Release);
        self.seat.to.store(to, Release);
    }

    /// Keeps an object or a collection, whose handle the caller is borrowing, until [`Occupant::end`].
    #[inline]
    pub(crate) fn protect(&self, address: Address) {
        self.seat.hazards.add(address);
    }

    #[inline]
    pub(crate) fn end(&self) {
        self.seat.hazards.clear();
        self.cover(Timestamp::NEVER, Timestamp::NEVER);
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
                self.seat.private.seen.get()
            } else {
                Timestamp::NEVER
            };
            self.seat.waiting_since.store(since, Relaxed);
        }
    }
}

impl Drop for Occupant {
    /// The range must have [ended](Occupant::end), or it would hold back its own sweep.
    #[inline]
    fn drop(&mut self) {
        let private = &self.seat.private;
        private.lull.count_transaction();
        private.debt.set(private.debt.get() + 1);
        if private.debt.get() >= private.debt_limit.get()
            || ORPHANS.is_filled()
            || sweep::is_sweeping()
        {
            sweep::on_leaving(self);
        }
        roster::remember(self.seat);
        self.seat.occupancy.store(FREE, Release);
    }
}
