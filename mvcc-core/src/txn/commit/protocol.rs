//! The commit protocol of MSTO.

use std::mem;

use super::Setback;
use crate::chain::{Flags, Intent, Source, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::reclaim::{LazyPin, Occupant};
use crate::sync::{self, Mutex, Ordering, global};
use crate::txn::Target;
use crate::txn::log::Log;
use crate::txn::read_set::{ReadSet, Stale};
use crate::txn::write::Write;

global! {
    /// Held from an insistent committer's first intent to its last PVI, in which it waits for nobody.
    static INSISTING: Mutex<()> = Mutex::new(());
}

/// One try to commit. Dropping it aborts its versions, also when users' code panics.
pub(super) struct Commit<'a> {
    pub(super) log: &'a mut Log,
    pub(super) seat: &'a Occupant,
    pub(super) pin: &'a LazyPin<'a>,
    pub(super) start: Timestamp,
    pub(super) ts: Timestamp,
    /// All flags of the chains written.
    pub(super) flags: Flags,
    pub(super) pending: bool,
}

impl Commit<'_> {
    #[inline(always)]
    pub(super) fn run(mut self, intent: Intent, first_committer_wins: bool) -> Result<(), Setback> {
        self.cp_lock(intent);
        self.cp_check(intent)?;
        self.resolve(first_committer_wins)?;
        self.cp_install();
        Ok(())
    }

    /// Takes a timestamp, and installs a pending version for every write.
    #[inline(always)]
    fn cp_lock(&mut self, intent: Intent) {
        let _alone = (intent == Intent::Insistent).then(|| INSISTING.lock());
        let (seat, writes) = (self.seat, &mut self.log.writes.writes);
        for write in writes.iter_mut() {
            announce(write, intent, seat);
        }
        self.ts = seat.tick();
        for write in writes {
            self.flags = self.flags | link(write, self.ts, self.pin);
        }
        self.pending = true;
    }

    /// Checks that no write replaces what a later transaction has read, and that every read still holds.
    #[inline(always)]
    fn cp_check(&mut self, intent: Intent) -> Result<(), Setback> {
        let (ts, pin) = (self.ts, self.pin);
        let (reads, writes) = (self.log.reads.get_mut(), &self.log.writes.writes);
        let unsure = (!reads.is_empty() || writes.iter().any(|write| !write.direct))
            && raise_all(reads, writes, ts);
        sync::fence(Ordering::SeqCst);
        // Readers have waited for an insistent committer, so none has overtaken it.
        if intent == Intent::Polite {
            for write in writes {
                check_write(write, ts, pin)?;
            }
        }
        if unsure {
            // These wait only for lower timestamps, so they cannot form a cycle.
            check_reads(reads, writes, ts, pin)?;
        }
        Ok(())
    }

    /// Marks the versions committed. Nothing here can fail.
    #[inline(always)]
    fn cp_install(&mut self) {
        self.publish();
        self.pending = false;
        for write in &mut self.log.writes.writes {
            install(write, self.seat);
        }
    }
}

impl Drop for Commit<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if mem::take(&mut self.pending) {
            self.log
                .writes
                .writes
                .iter()
                .for_each(|write| abort(write, self.seat));
        }
    }
}

#[inline(always)]
fn announce(write: &mut Write, intent: Intent, seat: &Occupant) {
    write.claim = write.target.chain.announce(intent, |written, replaced| {
        seat.nobody_sees(written, replaced)
    });
    if write.claim.source == Source::Recycled {
        seat.count(Event::VersionReclaimed, 1);
    }
}

#[inline(always)]
fn link(write: &mut Write, ts: Timestamp, pin: &LazyPin<'_>) -> Flags {
    let (chain, vw, vr) = (write.target.chain, write.claim.version, write.seen);
    let on_read = vr != Version::ORIGIN && chain.pvi_on(vw, vr, ts, write.deletes);
    if !on_read {
        chain.pvi(vw, ts, write.deletes, pin.get());
    }
    let alone;
    (write.flags, alone) = chain.withdraw(write.claim);
    // With no other intent, every version below `ts` is in (I3), and RCC would find `vr` at once.
    write.direct = on_read && alone && vw.prev() == vr;
    write.flags
}

/// RTU where it is needed. Gives false if it has seen that every RCC would pass.
#[inline(never)]
fn raise_all(reads: &ReadSet, writes: &[Write], ts: Timestamp) -> bool {
    let mut unsure = false;
    let mut raise = |(target, vr): (Target, Version)| {
        let contested = target.chain.may_be_written_late();
        if contested {
            vr.rtu(ts);
        }
        unsure |= contested || !target.chain.starts_with(vr);
    };
    reads.to_validate().for_each(&mut raise);
    indirect_reads(writes).for_each(raise);
    unsure
}

#[inline(never)]
fn check_reads(
    reads: &ReadSet,
    writes: &[Write],
    ts: Timestamp,
    pin: &LazyPin<'_>,
) -> Result<(), Setback> {
    let is_stale = |&(target, vr): &(Target, Version)| !target.chain.rcc(vr, ts, pin.get());
    match reads
        .to_validate()
        .find(is_stale)
        .or_else(|| indirect_reads(writes).find(is_stale))
    {
        Some((target, _)) => Err(Setback::Lost(Stale::at(target, Event::ReadConflict))),
        None => Ok(()),
    }
}

/// The read that goes with a write needs neither RTU nor RCC if that write lies directly on it.
#[inline(always)]
fn indirect_reads(writes: &[Write]) -> impl Iterator<Item = (Target, Version)> {
    writes
        .iter()
        .filter(|write| !write.direct)
        .filter_map(Write::read)
}

#[inline(always)]
fn check_write(write: &Write, ts: Timestamp, pin: &LazyPin<'_>) -> Result<(), Setback> {
    let passed = match write.direct {
        true => write.seen.may_be_replaced_at(ts),
        false => write.target.chain.wcc(write.claim.version, ts, pin.get()),
    };
    if passed {
        Ok(())
    } else {
        Err(Setback::Overtaken(Stale::at(
            write.target,
            Event::WriteConflict,
        )))
    }
}

#[inline(always)]
fn install(write: &mut Write, seat: &Occupant) {
    let (chain, version) = (write.target.chain, write.claim.version);
    if !write.move_value() && !write.deletes {
        // Updates of a deleted object, which leave it as it is.
        return abort(write, seat);
    }
    if write.deletes || chain.leaves_garbage(write.claim, write.flags) {
        seat.have_pruned(chain);
    }
    version.commit();
}

#[cold]
fn abort(write: &Write, seat: &Occupant) {
    write.claim.version.abort();
    seat.have_pruned(write.target.chain);
}
