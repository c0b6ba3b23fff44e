//! What a transaction does about losing: it backs off, and then it takes priority.

use std::sync::Arc;
use std::time::Duration;

use crate::clock::{self, Timestamp};
use crate::support::{Deadline, GOLDEN, has_passed};
use crate::sync::{AtomicU32, Instant, Ordering::Relaxed, global, lazy_global};
use crate::txn::Subscription;
use crate::waiting::{Lease, Listener};
use crate::{Error, Txn, sync};

/// Losses before a lease, for a quick transaction and for a slow one. Backing off is the cheaper cure
/// for the first, and no cure for the second.
const QUICK_LOSSES: u32 = 10;
const SLOW_LOSSES: u32 = 3;
const SLOW: Duration = Duration::from_micros(30);

/// Losses after which backing off means sleeping, and the first such sleep. Rivals that outnumber the
/// cores have to leave them, or they would all end up with leases and take turns by the scheduler.
const SPUN_LOSSES: u32 = 4;
/// The same while as many sleep as there are cores. Another rival takes each core that one leaves.
const SPUN_LOSSES_IN_A_CROWD: u32 = 2;
const FIRST_NAP: Duration = Duration::from_micros(50);
const LONGEST_NAP: Duration = Duration::from_millis(10);

/// A lease lasts twice as long as an attempt without one, plus a margin that doubles each time a
/// lease runs out.
const FIRST_MARGIN: Duration = Duration::from_millis(4);
const DOUBLINGS: u32 = 6;
const LONGEST_LEASE: Duration = Duration::from_secs(5);
/// After so many have run out, the body probably waits for the very writers that it holds back.
/// Leases then get ever rarer.
const FUTILE_LEASES: u32 = DOUBLINGS + 3;
/// After losing so often under a running lease, it must be reading different keys each time.
const NARROW_LEASES: u32 = 3;

pub(super) struct Contention {
    losses: u32,
    /// Of the last attempt. It tells rivals' pauses apart.
    slot_number: usize,
    seniority: Timestamp,
    attempt_start: Instant,
    /// How long the last attempt without a lease took.
    plain_duration: Duration,
    /// The shortest of those. Any one may have lost its core, or waited for another's lease.
    least_duration: Duration,
    lease: Option<Arc<Lease>>,
    /// For the next attempt.
    subscription: Option<Subscription>,
    leases_expired: u32,
    leases_beaten: u32,
}

impl Contention {
    #[cold]
    pub(super) fn new() -> Box<Self> {
        Box::new(Self {
            losses: 0,
            slot_number: 0,
            seniority: clock::now(),
            attempt_start: Instant::now(),
            plain_duration: Duration::ZERO,
            least_duration: Duration::MAX,
            lease: None,
            subscription: None,
            leases_expired: 0,
            leases_beaten: 0,
        })
    }

    #[cold]
    pub(super) fn equip(&mut self, tx: &mut Txn) {
        self.attempt_start = Instant::now();
        if let Some(subscription) = self.subscription.take() {
            tx.set_priority(subscription);
        }
    }

    /// Learns from a lost attempt, before it is rolled back.
    #[cold]
    pub(super) fn lose(
        &mut self,
        tx: &mut Txn,
        max_attempts: u32,
        deadline: Deadline<'_>,
    ) -> Result<(), Error> {
        self.losses += 1;
        if self.losses >= max_attempts {
            return Err(Error::AttemptLimit);
        } else if has_passed(deadline) {
            return Err(Error::TimedOut);
        }
        match self.lease.take() {
            // The first attempt is not timed.
            None if self.losses == 1 => {}
            None => {
                self.plain_duration = self.attempt_start.elapsed();
                self.least_duration = self.least_duration.min(self.plain_duration);
            }
            Some(lease) if lease.is_running() => self.leases_beaten += 1,
            Some(_) => self.leases_expired += 1,
        }
        if self.deserves_lease() {
            let margin = FIRST_MARGIN * (1 << self.leases_expired.min(DOUBLINGS));
            let lease = Arc::new(Lease::new(
                self.seniority,
                LONGEST_LEASE.min(2 * self.plain_duration + margin),
            ));
            let listener = Listener::Lease(Arc::clone(&lease));
            self.subscription = Some(tx.subscribe(listener, self.leases_beaten >= NARROW_LEASES));
            self.lease = Some(lease);
        }
        self.slot_number = tx.slot().number();
        Ok(())
    }

    /// Comes between two attempts, with no slot taken: each would slow every scan of the registry.
    #[cold]
    pub(super) fn pause(&self, deadline: Deadline<'_>) {
        match &self.lease {
            Some(lease) => lease.restart(),
            None => self.back_off(
                self.seniority.get() ^ ((self.slot_number as u64) << 32),
                deadline,
            ),
        }
    }

    fn deserves_lease(&self) -> bool {
        let due = if self.least_duration > SLOW {
            SLOW_LOSSES
        } else {
            QUICK_LOSSES
        };
        self.losses >= due && (self.leases_expired < FUTILE_LEASES || self.losses.is_power_of_two())
    }

    fn spun_losses(&self) -> u32 {
        if self.losses > SPUN_LOSSES_IN_A_CROWD && NAPPING.load(Relaxed) >= *CORES {
            SPUN_LOSSES_IN_A_CROWD
        } else {
            SPUN_LOSSES
        }
    }

    /// Lets the winner run a few transactions while the lines that they need are in its cache.
    fn back_off(&self, noise: u64, deadline: Deadline<'_>) {
        let random = noise.wrapping_add(self.losses.into()).wrapping_mul(GOLDEN) >> 32;
        if self.losses >= QUICK_LOSSES {
            // Leases have proved futile, and so would longer pauses.
            return sync::yield_now();
        } else if let Some(naps) = self.losses.checked_sub(self.spun_losses() + 1) {
            return nap(FIRST_NAP * (1 << naps), deadline);
        }
        let limit = crate::tuning::BACK_OFF_SPINS << self.losses;
        sync::spin(limit / 2 + random as u32 % limit.max(1) / 2);
    }
}

global! {
    /// Threads in [`nap`]. A hint, so relaxed.
    static NAPPING: AtomicU32 = AtomicU32::new(0);
}

lazy_global! {
    static CORES: u32 = std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
}

/// Sleeps the longer the more others do, so that a crowd disturbs the winners no more often than one.
fn nap(length: Duration, deadline: Deadline<'_>) {
    let crowd = 1 + 4 * NAPPING.fetch_add(1, Relaxed) / *CORES;
    let left = deadline.map_or(Duration::MAX, |deadline| {
        deadline.saturating_duration_since(Instant::now())
    });
    sync::sleep((length * crowd).min(LONGEST_NAP).min(left));
    NAPPING.fetch_sub(1, Relaxed);
}
