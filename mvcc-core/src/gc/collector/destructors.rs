//! The second phase of a pass: the steps that run users' code.

use std::mem;
use std::sync::{Arc, Weak};

use super::{Collector, DEPTH};
use crate::chain::Chain;
use crate::gc::destroy::{self, destroy_orphan};
use crate::gc::local::{Buffers, Slot};
use crate::gc::parked::{Obstacle, PARKED, Parked};
use crate::gc::task::{Owner, Task};
use crate::tuning::UNLINK_TRIES;
use crate::{support, user_code};

impl Collector<'_> {
    /// None of it unwinds.
    pub(super) fn run_destructors(&mut self) {
        let Buffers {
            dead,
            ready,
            garbage,
            sealed,
            ..
        } = self.buffers;
        let _phase = user_code::leave_body();
        DEPTH.with(|depth| depth.set(depth.get() + 1));
        support::reset(&mut garbage.values);
        if !garbage.chains.is_empty() {
            mem::take(&mut garbage.chains)
                .into_iter()
                .map(Some)
                .for_each(destroy::destroy);
        }
        if !sealed.is_empty() {
            for retired in sealed.drain(..) {
                // SAFETY: it was sealed before a scan in which no reservation covered it.
                user_code::quietly_outside_body(|| unsafe { retired.free() });
            }
            support::reset(sealed);
        }
        for entries in dead.chunk_by(|(_, one), (_, other)| Weak::ptr_eq(one, other)) {
            unlink(entries, 0, self.slot);
        }
        support::reset(dead);
        if !ready.is_empty() {
            ready.drain(..).for_each(|task| finish(task, self.slot));
            support::reset(ready);
        }
        DEPTH.with(|depth| depth.set(depth.get() - 1));
    }
}

/// Takes dead entries of one collection out of its index. So many `tries` of each have panicked already.
#[inline(always)]
fn unlink(entries: &[(Chain, Weak<dyn Owner>)], tries: u8, slot: &Slot) {
    let (owner, guard) = (entries[0].1.upgrade(), slot.local.reservation.enter());
    for &(entry, _) in entries {
        if let Some(owner) = &owner {
            let has_left = user_code::quietly_outside_body(|| owner.unlink(entry, &guard));
            // After the last try, the entry stays until a writer replaces it.
            if !has_left && tries + 1 < UNLINK_TRIES {
                park(Task::UnlinkAgain(entry, Arc::downgrade(owner), tries + 1));
                continue;
            }
        }
        destroy::destroy(entry.end_unlinking());
    }
    drop(guard);
    if let Some(owner) = owner.filter(|owner| Arc::strong_count(owner) == 1) {
        destroy::drop_collection(owner);
    }
}

/// The panic may have to do with this thread or this moment, so any thread may make the next try, later.
#[cold]
#[inline(never)]
fn park(task: Task) {
    PARKED.put([Parked::new(task, Obstacle::Other)]);
}

fn finish(task: Task, slot: &Slot) {
    match task {
        Task::UnlinkAgain(entry, owner, tries) => unlink(&[(entry, owner)], tries, slot),
        Task::Destroy(orphan) => destroy_orphan(orphan),
        // SAFETY: it was sealed before a scan in which no reservation covered it.
        Task::Free(retired) => user_code::quietly(|| unsafe { retired.free() }),
        _ => unreachable!("no other task is left for the second phase"),
    }
}
