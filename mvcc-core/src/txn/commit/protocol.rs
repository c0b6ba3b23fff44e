//! The commit protocol of MSTO.

use std::mem;

use super::Setback;
use crate::chain::{Flags, Intent};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::reclaim::{Occupant, Pin};
use crate::sync::{self, Mutex, Ordering, global};
use crate::txn::log::Log;
use crate::txn::read_set::Stale;
use crate::txn::write_set::Write;

global! {
    /// Held from an insistent committer's first intent to its last PVI, in which it waits for nobody.
    static INSISTING: Mutex<()> = Mutex::new(());
}

/// One try to commit. Dropping it aborts its versions, also when users' code panics.
pub(super) struct Commit<'a> {
    pub(super) log: &'a mut Log,
    /// How many writes it has, and how many of those have a pending version.
    pub(super) count: usize,
    pending: usize,
    pub(super) seat: &'a Occupant,
    pub(super) pin: &'a Pin<'a>,
    pub(super) start: Timestamp,
    pub(super) ts: Timestamp,
    /// All flags of the chains written.
    pub(super) flags: Flags,
}

impl<'a> Commit<'a> {
    #[inline]
    pub(super) fn run(mut self, intent: Intent, first_committer_wins: bool) -> Result<(), Setback> {
        self.cp_lock(intent);
        self.cp_check(intent)?;
        self.resolve(first_committer_wins)?;
        self.cp_install();
        Ok(())
    }

    /// Takes a timestamp, and installs a pending version for every write.
    #[inline]
    fn cp_lock(&mut self, intent: Intent) {
        let _alone = (intent == Intent::Insistent).then(|| INSISTING.lock());
        let writes = &mut self.log.writes.writes[..self.count];
        for write in writes.iter_mut() {
            announce(write, intent, self.seat);
        }
        self.ts = self.seat.tick();
        for write in writes {
            let chain = write.target.chain;
            chain.pvi(write.claim.version, self.ts, write.deletes, self.pin);
            write.flags = chain.withdraw(write.claim);
            self.flags = self.flags | write.flags;
        }
        self.pending = self.count;
    }

    /// Checks that no write replaces what a later transaction has read, and that every read still holds.
    #[inline]
    fn cp_check(&mut self, intent: Intent) -> Result<(), Setback> {
        let reads = self
            .log
            .reads
            .get_mut()
            .reads
            .iter()
            .filter(|read| read.binding && !read.presence_only);
        for read in reads
            .clone()
            .filter(|read| read.target.chain.may_be_written_late())
        {
            read.version.rtu(self.ts);
        }
        sync::fence(Ordering::SeqCst);
        // Readers have waited for an insistent committer, so none has overtaken it.
        for write in self.log.writes.writes[..self.count]
            .iter()
            .filter(|_| intent == Intent::Polite)
        {
            if !write
                .target
                .chain
                .wcc(write.claim.version, self.ts, self.pin)
            {
                return Err(Setback::Overtaken(Stale::at(
                    write.target,
                    Event::WriteConflict,
                )));
            }
        }
        // These wait only for lower timestamps, so they cannot form a cycle.
        for read in reads {
            if !read.target.chain.rcc(read.version, self.ts, self.pin) {
                return Err(Setback::Lost(Stale::at(read.target, Event::ReadConflict)));
            }
        }
        Ok(())
    }

    /// Marks the versions committed. Nothing here can fail.
    #[inline]
    fn cp_install(&mut self) {
        self.publish();
        for write in &mut self.log.writes.writes[..mem::take(&mut self.pending)] {
            install(write, self.seat, self.pin);
        }
    }

    #[inline]
    pub(super) fn new(
        log: &'a mut Log,
        count: usize,
        seat: &'a Occupant,
        pin: &'a Pin<'a>,
        start: Timestamp,
    ) -> Self {
        seat.count(Event::VersionMade, count);
        Self {
            log,
            count,
            pending: 0,
            seat,
            pin,
            start,
            ts: Timestamp::NEVER,
            flags: Flags::NONE,
        }
    }
}

impl Drop for Commit<'_> {
    #[inline]
    fn drop(&mut self) {
        self.log.writes.writes[..self.pending]
            .iter()
            .for_each(|write| abort(write, self.seat));
    }
}

#[inline]
fn announce(write: &mut Write, intent: Intent, seat: &Occupant) {
    let recycled;
    (write.claim, recycled) = write
        .target
        .chain
        .announce(intent, |time| seat.unread_below(time));
    seat.count(Event::VersionReclaimed, usize::from(recycled));
}

#[inline]
fn install(write: &mut Write, seat: &Occupant, pin: &Pin<'_>) {
    let (chain, version) = (write.target.chain, write.claim.version);
    if !write.move_value() && !write.deletes {
        // Updates of a deleted object, which leave it as it is.
        return abort(write, seat);
    }
    if write.deletes || chain.leaves_garbage(version, write.flags, pin) {
        seat.have_pruned(chain);
    }
    version.commit();
}

#[cold]
fn abort(write: &Write, seat: &Occupant) {
    write.claim.version.abort();
    seat.have_pruned(write.target.chain);
}
