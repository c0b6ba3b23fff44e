//! Working off a backlog.

use std::cell::Cell;
use std::mem;
use std::sync::Weak;

use super::backlog::{Backlog, Chore, ORPHANS};
use super::epoch::{self, Pin, Retired};
use super::{Directory, Occupant, roster};
use crate::chain::{Chain, Debris, Flags, Pruned, Vacancy};
use crate::clock::{self, Census, Timestamp};
use crate::counters::Event;
use crate::phase::{self, Phase};
use crate::sync::{self, local};
use crate::tuning::{
    CHORES_PER_PIN, DEBT_PER_READER, INSPECTION_DEBT, KEPT_CAPACITY, LAGGING_COMMITS, PARKED_TRIES,
    RETIRED_BYTES, SWEEP_DEBT,
};
use crate::{hooks, pool, support};

local! {
    /// Whether a sweep is running users' code on this thread.
    static SWEEPING: Cell<bool> = Cell::new(false);
}

#[inline]
pub(super) fn is_sweeping() -> bool {
    SWEEPING.with(Cell::get)
}

/// What a seat keeps from one sweep to the next.
#[derive(Default)]
pub(super) struct Sweeper {
    census: Census,
    /// The floor of the last census, if a commit in progress was holding it down.
    low_floor: Option<Timestamp>,
    debris: Debris,
    work: Backlog,
    spare_batch: Vec<Retired>,
    debt_since_inspection: usize,
    lately_parked: usize,
    /// The times of the last two routine sweeps that relied on errands, the earlier first.
    past_sweeps: [Option<Timestamp>; 2],
}

/// Sweeps as a transaction leaves its seat.
#[cold]
pub(super) fn on_leaving(occupant: &Occupant) {
    let debt = occupant.seat.private.debt.take();
    if is_sweeping() || phase::current() == Phase::Commit {
        // Sweeps do not nest, as each `Drop` could run a transaction that starts another.
        Backlog::orphan(|orphan| orphan.absorb(&mut occupant.seat.backlog.lock()));
    } else {
        with_sweeper(occupant, |sweeper| sweeper.routine(occupant, debt));
    }
}

/// Drops every value that nothing can reach any more, before it returns.
///
/// That includes what threads left that are now idle or gone, provided that no other thread is inside
/// the library at that moment. A program never needs this to stay within bounds. It is for the moments
/// when a value's `Drop` has to have run, and for tests.
///
/// ```
/// use mvcc_core::{MvObject, atomically, reclaim};
/// use std::sync::Arc;
///
/// let first = Arc::new("first");
/// let object = MvObject::new(Arc::clone(&first));
/// atomically(|tx| tx.write(&object, Arc::new("second")))?;
/// reclaim();
/// assert_eq!(Arc::strong_count(&first), 1);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub fn reclaim() {
    let occupant = Occupant::new();
    with_sweeper(&occupant, |sweeper| {
        roster::all().for_each(|seat| sweeper.work.absorb(&mut seat.backlog.lock()));
        while sweeper.thorough(&occupant) {}
    });
    pool::release();
}

/// Prunes one chain down to `keep` values and what readers need. The caller has a reference to it.
pub(crate) fn prune_now(chain: Chain, keep: impl Fn() -> usize) {
    let occupant = Occupant::new();
    with_sweeper(&occupant, |sweeper| {
        chain.wait_for_pruner();
        roster::take_census(&mut sweeper.census);
        if chain.prune(
            Flags::NONE,
            &sweeper.census,
            keep,
            &mut sweeper.debris,
            &occupant.pin(),
        ) == Pruned::Parked
        {
            sweeper
                .work
                .parked
                .push_back(Chore::Prune(chain, Flags::PARKED));
        }
        sweeper.clear_debris(&occupant);
    });
}

/// Lends the sweeper the seat's backlog, so that no lock is held while users' code runs.
fn with_sweeper(occupant: &Occupant, sweep: impl FnOnce(&mut Sweeper)) {
    let mut sweeper = occupant.seat.private.sweeper.borrow_mut();
    let was_sweeping = SWEEPING.with(|sweeping| sweeping.replace(true));
    occupant.with_backlog(|backlog| mem::swap(backlog, &mut sweeper.work));
    sweep(&mut sweeper);
    occupant.with_backlog(|backlog| {
        sweeper.work.absorb(backlog);
        mem::swap(backlog, &mut sweeper.work);
    });
    SWEEPING.with(|sweeping| sweeping.set(was_sweeping));
}

impl Sweeper {
    /// Does work in proportion to `debt`, so that no transaction is held up for long.
    fn routine(&mut self, occupant: &Occupant, debt: usize) {
        self.adopt_orphans();
        if occupant.seat.private.relies_on_errand.take() {
            self.relieve_laggards();
        }
        self.debt_since_inspection += debt;
        if self.debt_since_inspection >= INSPECTION_DEBT {
            self.debt_since_inspection = 0;
            roster::each_awake(|seat| {
                seat.inspect()
                    .iter_mut()
                    .for_each(|left| self.work.absorb(left))
            });
            epoch::nudge(occupant);
        }
        if !(self.work.fresh.is_empty() && self.work.parked.is_empty()) && self.survey(occupant) {
            self.retry_parked(
                occupant,
                PARKED_TRIES + 2 * self.lately_parked,
                debt.max(SWEEP_DEBT),
            );
            let parked = self.work.parked.len();
            self.run_fresh(occupant);
            self.lately_parked = self.work.parked.len() - parked;
        }
        if self.work.retired_bytes >= RETIRED_BYTES {
            self.defer_retired(occupant);
        }
        self.free_ripe();
    }

    /// Tries everything once. Gives whether that led to anything, and so may have released more.
    fn thorough(&mut self, occupant: &Occupant) -> bool {
        self.adopt_orphans();
        roster::take_census(&mut self.census);
        let chores = self.work.fresh.len() + self.work.parked.len();
        self.retry_parked(occupant, usize::MAX, usize::MAX);
        self.run_fresh(occupant);
        occupant.with_backlog(|backlog| self.work.absorb(backlog));
        let retired = self.defer_retired(occupant);
        epoch::ripen_all(occupant);
        self.free_ripe() || retired || self.work.parked.len() < chores || ORPHANS.is_filled()
    }

    /// Takes over from the seats that have sat on their chores while this one was swept twice.
    fn relieve_laggards(&mut self) {
        let [earlier, later] = self.past_sweeps;
        self.past_sweeps = [later, Some(clock::now())];
        if let Some(time) = earlier {
            roster::each_awake(|seat| seat.relieve(time, &mut self.work));
        }
    }

    fn adopt_orphans(&mut self) {
        while let Some(mut orphan) = ORPHANS.take() {
            self.work.absorb(&mut orphan);
        }
    }

    /// Takes a census. False if one slow commit is still holding the floor where it was: the chains
    /// are then growing, and walking them again would free nothing.
    fn survey(&mut self, occupant: &Occupant) -> bool {
        let (now, awake) = roster::take_census(&mut self.census);
        let private = &occupant.seat.private;

        private
            .debt_limit
            .set(SWEEP_DEBT + DEBT_PER_READER * (awake + self.census.readers()));

        let floor = self.census.floor();
        let stuck = self.low_floor == Some(floor);
        self.low_floor = (floor < now).then_some(floor);
        if stuck && now.get() - floor.get() > LAGGING_COMMITS {
            // That committer has probably lost its core.
            sync::yield_now();
        }
        !stuck
    }

    /// Goes through the parked chores at most once, until `failures` have failed or `successes` ended.
    fn retry_parked(&mut self, occupant: &Occupant, mut failures: usize, mut successes: usize) {
        let mut left = self.work.parked.len();
        while left > 0 && failures > 0 && successes > 0 {
            let pin = occupant.pin();
            for _ in 0..left.min(CHORES_PER_PIN).min(failures) {
                let Some(chore) = self.work.parked.pop_front() else {
                    break;
                };
                let budget = if self.run(chore, &pin) {
                    &mut successes
                } else {
                    &mut failures
                };
                (*budget, left) = (budget.saturating_sub(1), left - 1);
            }
            drop(pin);
            self.clear_debris(occupant);
        }
        if self.work.parked.capacity() > KEPT_CAPACITY.max(4 * self.work.parked.len()) {
            self.work.parked.shrink_to(2 * self.work.parked.len());
        }
    }

    fn run_fresh(&mut self, occupant: &Occupant) {
        let mut fresh = mem::take(&mut self.work.fresh);
        let mut chores = fresh.drain(..);
        while chores.len() > 0 {
            let pin = occupant.pin();
            for chore in chores.by_ref().take(CHORES_PER_PIN) {
                self.run(chore, &pin);
            }
            drop(pin);
            self.clear_debris(occupant);
        }
        drop(chores);
        support::reset(&mut fresh);
        self.work.fresh = fresh;
    }

    /// Gives whether the chore is over. If not, it is parked.
    fn run(&mut self, chore: Chore, pin: &Pin<'_>) -> bool {
        let again = match chore {
            Chore::Prune(chain, errand) => {
                let keep = || hooks::record(chain).map_or(0, |record| record.values_to_keep());
                let pruned = chain.prune(errand, &self.census, keep, &mut self.debris, pin);
                (pruned == Pruned::Parked).then_some(Chore::Prune(chain, Flags::PARKED))
            }
            Chore::Vacate(entry, directory) => self.vacate(entry, directory, pin),
            Chore::Bury(grave) => grave.close().map(Chore::Bury),
        };
        again
            .map(|chore| self.work.parked.push_back(chore))
            .is_none()
    }

    fn vacate(
        &mut self,
        entry: Chain,
        directory: Weak<dyn Directory>,
        pin: &Pin<'_>,
    ) -> Option<Chore> {
        if let Some(index) = directory.upgrade() {
            match entry.try_vacate(pin) {
                Vacancy::Occupied => return None,
                Vacancy::Undecided => return Some(Chore::Vacate(entry, directory)),
                // If the key's code panics, the entry stays until a writer replaces it.
                Vacancy::Vacated => phase::quietly(|| {
                    if index.unlink(entry, pin) {
                        self.work.retire(Retired::Entry(entry));
                    }
                }),
            }
        }
        self.debris.add_corpse(entry.stop_vacating());
        None
    }

    fn clear_debris(&mut self, occupant: &Occupant) {
        let retire = |block, layout| self.work.retire(Retired::Version(block, layout));
        let versions = self
            .debris
            .clear(retire, |corpse| super::destroy(Some(corpse)));
        occupant.count(Event::VersionReclaimed, versions);
    }

    fn defer_retired(&mut self, occupant: &Occupant) -> bool {
        let any = !self.work.retired.is_empty();
        if any {
            self.work.retired_bytes = 0;
            occupant.pin().defer(mem::replace(
                &mut self.work.retired,
                mem::take(&mut self.spare_batch),
            ));
        }
        any
    }

    fn free_ripe(&mut self) -> bool {
        let mut any = false;
        while let Some(mut buffer) = epoch::free_ripe() {
            support::reset(&mut buffer);
            (self.spare_batch, any) = (buffer, true);
        }
        any
    }
}
