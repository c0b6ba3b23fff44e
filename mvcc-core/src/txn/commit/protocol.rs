//! The commit protocol of MSTO.

use std::mem::ManuallyDrop;

use super::{Setback, resolve};
use crate::chain::{Flags, Intent, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::phase::{self, Phase};
use crate::reclaim::{LazyPin, Occupant};
use crate::sync::{Mutex, global};
use crate::txn::log::Log;
use crate::txn::read_set::{ReadSet, Stale};
use crate::txn::write::Write;
use crate::txn::{Isolation, Target, Txn};

global! {
    /// Held from an insistent committer's first intent to its last PVI, in which it waits for nobody.
    static INSISTING: Mutex<()> = Mutex::new(());
}

impl Txn {
    /// One try to commit what is in the log.
    pub(super) fn try_once(&mut self, intent: Intent) -> Result<(), Setback> {
        let (log, seat) = (
            &mut **self.log.get_mut().expect("the pocket is closed"),
            &self.seat,
        );
        let pin = &LazyPin::new(seat);
        resolve::look_ahead(log, pin)?;
        if log.writes.has_entries {
            log.tallies.plan(&mut log.writes, seat.number(), pin.get());
        }
        let ts = cp_lock(&mut log.writes.writes, intent, seat);
        Commit::new(log, seat, pin, self.start, ts).run(intent, self.isolation)
    }

    /// The rest of a try that began in the pocket, and has its versions pending at `ts`.
    #[cold]
    pub(super) fn take_over(&mut self, ts: Timestamp) -> Result<(), Setback> {
        let (log, seat) = (
            &mut **self.log.get_mut().expect("the pocket is closed"),
            &self.seat,
        );
        let pin = &LazyPin::new(seat);
        Commit::new(log, seat, pin, self.start, ts).run(Intent::Polite, self.isolation)
    }
}

/// Takes a timestamp, and installs a pending version for every write.
#[inline(always)]
fn cp_lock(writes: &mut [Write], intent: Intent, seat: &Occupant) -> Timestamp {
    let _alone = (intent == Intent::Insistent).then(|| INSISTING.lock());
    seat.count(Event::VersionMade, writes.len());
    for write in writes.iter_mut() {
        write.pending.announce(write.target.chain, intent, seat);
    }
    let ts = seat.tick();
    for write in writes {
        let (pending, chain) = (&mut write.pending, write.target.chain);
        if !pending.link_on(chain, write.seen, write.deletes, ts) {
            pending.link(chain, write.deletes, ts, seat);
        }
    }
    ts
}

/// A commit whose versions are pending. Dropping it aborts them, also when users' code panics.
pub(super) struct Commit<'a> {
    pub(super) log: &'a mut Log,
    pub(super) seat: &'a Occupant,
    pub(super) pin: &'a LazyPin<'a>,
    pub(super) start: Timestamp,
    pub(super) ts: Timestamp,
    /// All flags of the chains written.
    pub(super) flags: Flags,
}

impl<'a> Commit<'a> {
    #[inline(always)]
    fn new(
        log: &'a mut Log,
        seat: &'a Occupant,
        pin: &'a LazyPin<'a>,
        start: Timestamp,
        ts: Timestamp,
    ) -> Self {
        let flags =
            (log.writes.writes.iter()).fold(Flags::NONE, |all, write| all | write.pending.flags);
        Self {
            log,
            seat,
            pin,
            start,
            ts,
            flags,
        }
    }

    #[inline(always)]
    fn run(mut self, intent: Intent, isolation: Isolation) -> Result<(), Setback> {
        let _phase = phase::enter(Phase::Commit);
        self.cp_check(intent)?;
        self.resolve(isolation == Isolation::Snapshot)?;
        self.publish();
        self.cp_install();
        Ok(())
    }

    /// Checks that no write replaces what a later transaction has read, and that every read still holds.
    #[inline(always)]
    fn cp_check(&mut self, intent: Intent) -> Result<(), Setback> {
        let (ts, seat, pin) = (self.ts, self.seat, self.pin);
        let (reads, writes) = (self.log.reads.get_mut(), &self.log.writes.writes);
        let unsure = raise_all(reads, writes, ts);
        // Readers have waited for an insistent committer, so none has overtaken it.
        if intent == Intent::Polite {
            for Write {
                target,
                seen,
                pending,
                ..
            } in writes
            {
                if !pending.passes_wcc(target.chain, *seen, ts, seat) {
                    return Err(Setback::Overtaken(Stale::at(*target, Event::WriteConflict)));
                }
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
    fn cp_install(self) {
        let mut this = ManuallyDrop::new(self);
        let seat = this.seat;
        for write in &mut this.log.writes.writes {
            let chain = write.target.chain;
            if write.move_value() || write.deletes {
                write.pending.commit(chain, write.deletes, seat);
            } else {
                // Updates of a deleted object, which leave it as it is.
                write.pending.abort(chain, seat);
            }
        }
    }
}

impl Drop for Commit<'_> {
    fn drop(&mut self) {
        for write in self.writes() {
            write.pending.abort(write.target.chain, self.seat);
        }
    }
}

/// RTU where it is needed. Gives false if it has seen that every RCC would pass.
#[inline(always)]
fn raise_all(reads: &ReadSet, writes: &[Write], ts: Timestamp) -> bool {
    let mut unsure = false;
    let mut raise = |(target, vr): (Target, Version)| {
        if target.chain.may_be_written_late() {
            target.chain.rtu(vr, ts);
        }
        unsure |= !target.chain.starts_with(vr);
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
        .filter(|write| !write.pending.direct)
        .filter_map(Write::read)
}
