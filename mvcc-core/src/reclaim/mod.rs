//! Who is reading or committing at which timestamps, and the freeing of what none of them can reach.
//!
//! A transaction occupies a seat, which belongs to no thread. So nothing is registered or left behind
//! for a thread, and only the seats in recent use cost anything. A seat carries the transaction's
//! timestamps, its hazards, an epoch handle, and a backlog of chores that is swept now and then as a
//! transaction ends.

mod backlog;
mod epoch;
mod grave;
mod hazards;
mod lull;
mod occupancy;
mod roster;
mod seat;
mod sweep;

pub(crate) use backlog::{Chore, Directory};
pub(crate) use epoch::{LazyPin, Pin};
pub(crate) use grave::{Grave, bury, destroy, release_object};
pub(crate) use roster::total;
pub(crate) use seat::Occupant;
pub(crate) use sweep::prune_now;
pub use sweep::reclaim;

use crate::sync::{AtomicBool, Mutex, Ordering};

/// Things left for whoever sweeps next. Finding it empty writes nothing.
struct Inbox<T> {
    /// A hint, so relaxed.
    filled: AtomicBool,
    items: Mutex<Vec<T>>,
}

/// An empty [`Inbox`]. No function could be `const` in the models.
macro_rules! inbox {
    () => {
        Inbox {
            filled: $crate::sync::AtomicBool::new(false),
            items: $crate::sync::Mutex::new(Vec::new()),
        }
    };
}
use inbox;

impl<T> Inbox<T> {
    #[inline]
    fn is_filled(&self) -> bool {
        self.filled.load(Ordering::Relaxed)
    }

    fn put(&self, item: T) {
        let mut items = self.items.lock();
        items.push(item);
        self.filled.store(true, Ordering::Relaxed);
    }

    fn take(&self) -> Option<T> {
        let mut items = self.is_filled().then(|| self.items.lock())?;
        let item = items.pop();
        if items.is_empty() {
            crate::support::reset(&mut items);
            self.filled.store(false, Ordering::Relaxed);
        }
        item
    }
}
