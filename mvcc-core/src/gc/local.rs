//! What each slot of the registry keeps for garbage collection.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Weak;

use super::parked::{Obstacle, Parked};
use super::task::{Owner, Task};
use crate::chain::{Chain, Garbage};
use crate::clock::{ActiveTimestamps, Timestamp};
use crate::counters::{self, Counters, Event};
use crate::epoch::RetiredVersions;
use crate::index::{Reservation, ReservedEras, Retired};
use crate::registry::{self, Registry};
use crate::sync::{AtomicBool, SpinLock, lazy_global};
use crate::tuning::WORK_PER_PASS;

pub(super) type Slot = registry::Slot<Local>;

lazy_global! {
    pub(super) static REGISTRY: Registry<Local> = Registry::new();
}

pub(super) struct Local {
    pub(super) counters: Counters,
    pub(super) reservation: Reservation,
    /// Others take this lock only to empty it. Nothing that a chain's pruning depends on is kept
    /// anywhere else while users' code runs, as that code may be stuck.
    pub(super) queue: SpinLock<Queue>,
    /// Whether another collector has found tasks here since the slot's last pass. A hint, so relaxed.
    pub(super) is_lagging: AtomicBool,
    /// Whether its holder is in the first phase of a routine pass, where nobody can take its tasks
    /// over. A hint too.
    pub(super) is_pruning: AtomicBool,
    pub(super) private: Private,
}

#[derive(Default)]
pub(super) struct Queue {
    pub(super) fresh: Vec<Task>,
    /// Tried once, in the last pass. Most were in the way of a transaction that has ended by now.
    pub(super) second_try: Vec<Task>,
    pub(super) retired: RetiredVersions,
}

/// What only the slot's holder touches.
pub(super) struct Private {
    /// Work done since the last pass, and the amount at which the next is due.
    pub(super) work: Cell<usize>,
    pub(super) work_limit: Cell<usize>,
    /// How many more values with a destructor may be replaced before the next is due.
    pub(super) values_allowed: Cell<usize>,
    /// Whether it has, since the last pass, added to a chain that some task was queued for.
    pub(super) relies_on_others: Cell<bool>,
    /// An interval of the past in which nobody reads, or ever will: `from..until`.
    pub(super) unread: Cell<(Timestamp, Timestamp)>,
    /// The slot's count of commits at which it may look for another.
    pub(super) next_search: Cell<u64>,

    pub(super) buffers: RefCell<Buffers>,
    pub(super) pacing: RefCell<Pacing>,
    /// Memory that the layer above uses again from one transaction to the next.
    pub(super) workspace: Cell<Option<Box<dyn Any + Send>>>,
}

/// Empty between passes.
#[derive(Default)]
pub(super) struct Buffers {
    pub(super) active: ActiveTimestamps,
    pub(super) eras: ReservedEras,
    pub(super) fresh: Vec<Task>,
    pub(super) old: Vec<Task>,
    /// Fresh tasks that get a second try.
    pub(super) unfinished: Vec<Task>,
    /// Tasks that have been parked, and those that are about to be.
    pub(super) unparked: Vec<Parked>,
    pub(super) to_park: Vec<Parked>,
    /// What has left indexes.
    pub(super) sealed: Vec<Retired>,
    /// Entries that are to leave their indexes, which runs users' code.
    pub(super) dead: Vec<(Chain, Weak<dyn Owner>)>,
    /// Other tasks whose last step does.
    pub(super) ready: Vec<Task>,
    pub(super) garbage: Garbage,
}

#[derive(Default)]
pub(super) struct Pacing {
    /// What it may spend on parked tasks that stay unfinished. It may be overdrawn.
    pub(super) credit: isize,
    /// The group of parked tasks whose turn goes on.
    pub(super) turn: Option<Obstacle>,
    pub(super) work_since_inspection: usize,
    pub(super) commits_at_inspection: u64,
    /// The last watermark, if another slot was holding it down.
    pub(super) low_watermark: Option<Timestamp>,
}

impl Default for Local {
    fn default() -> Self {
        Self {
            counters: Counters::default(),
            reservation: Reservation::new(),
            queue: SpinLock::default(),
            is_lagging: AtomicBool::new(false),
            is_pruning: AtomicBool::new(false),
            private: Private {
                work: Cell::new(0),
                work_limit: Cell::new(WORK_PER_PASS),
                values_allowed: Cell::new(0),
                relies_on_others: Cell::new(false),
                unread: Cell::new((Timestamp::ORIGIN, Timestamp::ORIGIN)),
                next_search: Cell::new(0),

                buffers: RefCell::default(),
                pacing: RefCell::default(),
                workspace: Cell::new(None),
            },
        }
    }
}

/// How often `event` has happened in this process.
pub(crate) fn total(event: Event) -> u64 {
    let in_slots = REGISTRY.all().map(|slot| slot.local.counters.get(event));
    in_slots.sum::<u64>() + counters::shared(event)
}
