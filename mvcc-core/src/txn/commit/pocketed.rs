//! The protocol for a transaction that is all in its pocket.
//!
//! It takes the same steps, and makes only those checks that pass at a glance. At the first doubt the
//! pocket is unpacked, and the [whole protocol](super::protocol) goes on from the same point.

use crate::chain::{Flags, Intent, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::phase;
use crate::reclaim::Occupant;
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
        const { assert!(POCKET_ITEMS <= 4) };
        const BY_WRITES: [fn(&mut Txn) -> Progress; 5] = [
            Txn::conclude,
            commit::<1>,
            commit::<2>,
            commit::<3>,
            commit::<4>,
        ];
        BY_WRITES[self.pocket.written()](self)
    }

    #[inline(always)]
    fn conclude(&mut self) -> Progress {
        self.seat.count(Event::Commit, 1);
        self.pocket.clear();
        Progress::Committed
    }
}

/// Runs `$body` for each of up to four items, without the bookkeeping of a loop.
macro_rules! unrolled {
    (for $item:pat in $items:ident $body:block) => {
        unrolled!(for $item in $items $body 0 1 2 3)
    };
    (for $item:pat in $items:ident $body:block $($position:literal)*) => {$(
        if let Some($item) = $items.get_mut($position) $body
    )*};
}

#[inline(never)]
fn commit<const WRITES: usize>(tx: &mut Txn) -> Progress {
    let (seat, (writes, reads)) = (&tx.seat, tx.pocket.writes_and_reads::<WRITES>());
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

    unrolled!(for item in writes {
        item.pending.announce(item.chain, Intent::Polite, seat);
    });
    let ts = seat.tick();
    unrolled!(for item in writes {
        if !item.pending.link_on(item.chain, item.seen, false, ts) {
            link(item, ts, seat);
        }
    });
    unrolled!(for item in writes {
        if !(item.pending.direct && passes(item, ts, seat)) {
            return check_and_install(tx, ts);
        }
    });
    if !reads.is_empty() {
        return check_and_install(tx, ts);
    }
    unrolled!(for item in writes {
        install(item, seat);
    });
    tx.conclude()
}

/// The end of [`commit`] for items of any kind.
#[cold]
#[inline(never)]
fn check_and_install(tx: &mut Txn, ts: Timestamp) -> Progress {
    let (seat, items) = (&tx.seat, tx.pocket.items_mut());
    let holds = |item: &Item| match item.is_written() {
        true => (item.pending.direct || item.seen == Version::ORIGIN) && passes(item, ts, seat),
        // It passes RCC, and needs no RTU (I3).
        false => !item.chain.may_be_written_late() && item.chain.starts_with(item.seen),
    };
    if !items.iter().all(holds) {
        return Progress::Locked(ts);
    }
    items.iter_mut().for_each(|item| install(item, seat));
    tx.conclude()
}

#[cold]
#[inline(never)]
fn link(item: &mut Item, ts: Timestamp, seat: &Occupant) {
    item.pending.link(item.chain, false, ts, seat);
}

#[inline(always)]
fn is_stale(item: &Item) -> bool {
    !item.chain.starts_with(item.seen) && item.seen != Version::ORIGIN
}

#[inline(never)]
fn any_is_stale(reads: &[Item]) -> bool {
    reads.iter().any(is_stale)
}

/// Whether a write passes WCC, and nobody listens to it.
#[inline(always)]
fn passes(item: &Item, ts: Timestamp, seat: &Occupant) -> bool {
    !item.pending.flags.any(Flags::WANTED | Flags::HOOKED)
        && item.pending.passes_wcc(item.chain, item.seen, ts, seat)
}

#[inline(always)]
fn install(item: &mut Item, seat: &Occupant) {
    if let Some(value) = item.value.take() {
        // SAFETY: the version is pending and empty, and the value has the chain's type.
        unsafe { item.pending.version().fill(value, item.chain.shape()) };
        item.pending.commit(item.chain, false, seat);
    }
}
