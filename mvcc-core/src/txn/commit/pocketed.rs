//! The protocol for a transaction that is all in its pocket.
//!
//! It takes the same steps, and makes only those checks that pass at a glance. At the first doubt the
//! pocket is unpacked, and the [whole protocol](super::protocol) goes on from the same point.

use crate::chain::{Flags, Intent, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::phase;
use crate::reclaim::{LazyPin, Occupant};
use crate::tuning::POCKET_ITEMS;
use crate::txn::Txn;
use crate::txn::pocket::Item;

/// How far a commit from the pocket got.
pub(super) enum Progress {
    Committed,
    /// Nothing is announced.
    NotStarted,
    /// Every version is pending.
    Locked(Timestamp),
}

impl Txn {
    #[inline(always)]
    pub(super) fn commit_pocket(&mut self) -> Progress {
        if self.log.get().is_some() {
            return Progress::NotStarted;
        }
        let (seat, (writes, reads)) = (&self.seat, self.pocket.writes_and_reads());
        const { assert!(POCKET_ITEMS <= 4) };
        let progress = match writes.len() {
            0 => Progress::Committed,
            1 => commit::<1>(writes, reads, seat),
            2 => commit::<2>(writes, reads, seat),
            3 => commit::<3>(writes, reads, seat),
            _ => commit::<4>(writes, reads, seat),
        };
        if matches!(progress, Progress::Committed) {
            seat.count(Event::Commit, 1);
            self.pocket.clear();
        }
        progress
    }
}

/// Runs `$body` for each of up to four items. Loops here would make a commit a fifth longer.
macro_rules! unrolled {
    (for $item:pat in $items:ident $body:block) => {
        unrolled!(for $item in $items $body 0 1 2 3)
    };
    (for $item:pat in $items:ident $body:block $($position:literal)*) => {$(
        if let Some($item) = $items.get_mut($position) $body
    )*};
}

#[inline(never)]
fn commit<const WRITES: usize>(writes: &mut [Item], reads: &[Item], seat: &Occupant) -> Progress {
    let writes = &mut writes[..WRITES];
    unrolled!(for item in writes {
        if is_stale(item) {
            return Progress::NotStarted;
        }
    });
    if !reads.is_empty() && any_is_stale(reads) {
        return Progress::NotStarted;
    }
    phase::forbid_in_commit();
    seat.count(Event::VersionMade, WRITES);
    let pin = &LazyPin::new(seat);

    unrolled!(for item in writes {
        item.pending.announce(item.chain, Intent::Polite, seat);
    });
    let ts = seat.tick();
    unrolled!(for item in writes {
        item.pending.link(item.chain, item.seen, false, ts, pin);
    });

    unrolled!(for item in writes {
        if !write_passes(item, ts, pin) {
            return Progress::Locked(ts);
        }
    });
    if !(reads.is_empty() || all_hold(reads)) {
        return Progress::Locked(ts);
    }

    unrolled!(for item in writes {
        install(item, seat);
    });
    Progress::Committed
}

#[inline(always)]
fn is_stale(item: &Item) -> bool {
    !item.chain.starts_with(item.seen) && item.seen != Version::ORIGIN
}

#[inline(always)]
fn install(item: &mut Item, seat: &Occupant) {
    if let Some(value) = item.value.take() {
        // SAFETY: the version is pending and empty, and the value has the chain's type.
        unsafe { item.pending.version().fill(value, item.chain.shape()) };
        item.pending.commit(item.chain, false, seat);
    }
}

/// Whether it has passed WCC, and RCC if it was read, and nobody listens to it.
#[inline(always)]
fn write_passes(item: &Item, ts: Timestamp, pin: &LazyPin<'_>) -> bool {
    (item.pending.direct || item.seen == Version::ORIGIN)
        && !item.pending.flags.any(Flags::WANTED | Flags::HOOKED)
        && item.pending.passes_wcc(item.chain, item.seen, ts, pin)
}

#[inline(never)]
fn any_is_stale(reads: &[Item]) -> bool {
    reads.iter().any(is_stale)
}

/// Whether they pass RCC with no RTU (I3).
#[inline(never)]
fn all_hold(reads: &[Item]) -> bool {
    (reads.iter())
        .all(|read| !read.chain.may_be_written_late() && read.chain.starts_with(read.seen))
}
