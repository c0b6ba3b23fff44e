//! What is decided at commit time, each by a final read just below the commit's timestamp.

use super::Setback;
use super::protocol::Commit;
use crate::chain::{Flags, Version};
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::reclaim::LazyPin;
use crate::tuning::QUIET_PASSES;
use crate::txn::log::Log;
use crate::txn::read_set::Stale;
use crate::txn::write::{Arrival, Base, Write};
use crate::txn::{Probe, Target};

/// Finds a conflict that is plain already, before anything is installed. It also waits out the commits
/// in progress that this one would wait for: waiting with versions pending would start a convoy.
#[inline(always)]
pub(super) fn look_ahead(log: &mut Log, pin: &LazyPin<'_>) -> Result<(), Setback> {
    let writes = &log.writes.writes;
    for write in writes {
        if write.seen != Version::ORIGIN && !write.target.chain.starts_with(write.seen) {
            look_closer(write.target, write.seen, pin)?;
        }
    }
    for (target, version) in log.reads.get_mut().to_validate() {
        if !target.chain.starts_with(version) {
            look_closer(target, version, pin)?;
        }
    }
    if log.writes.updates.len() > 0 {
        wait_for_quiet(writes, pin);
    }
    Ok(())
}

/// An update waits for the version under it. If updates queued up with their own versions pending, each
/// would have to be given a core in turn, and the queue would never empty. So nobody joins one.
#[inline(never)]
fn wait_for_quiet(writes: &[Write], pin: &LazyPin<'_>) {
    let updated = || writes.iter().filter(|write| !write.overwrites());
    for _ in 0..QUIET_PASSES {
        if updated()
            .filter(|write| write.target.chain.wait_for_quiet(pin.get()))
            .count()
            == 0
        {
            return;
        }
    }
}

#[cold]
fn look_closer(target: Target, version: Version, pin: &LazyPin<'_>) -> Result<(), Setback> {
    if target.chain.newest(pin.get()) == version {
        Ok(())
    } else {
        Err(Setback::Lost(Stale::at(target, Event::ReadConflict)))
    }
}

impl Commit<'_> {
    #[inline(always)]
    pub(super) fn resolve(&mut self, first_committer_wins: bool) -> Result<(), Setback> {
        if self.log.reads.get_mut().has_questions() {
            self.ask_again()?;
        }
        if first_committer_wins {
            self.check_first_committer()?;
        }
        let has_entries = self.log.writes.has_entries;
        if has_entries || self.flags.any(Flags::WANTED) {
            self.consult_listeners()?;
        }
        if has_entries {
            self.count_entries()?;
        }
        // From here on the buffer is changed, so nothing may ask for another try.
        if self.log.writes.updates.len() > 0 {
            self.apply_updates();
        }
        if self.flags.any(Flags::HOOKED) {
            self.run_validators()?;
        }
        Ok(())
    }

    /// The version that a write replaces.
    #[inline]
    pub(super) fn replaced(&self, write: &Write) -> Version {
        write.target.chain.read_below(self.ts, self.pin.get())
    }

    #[inline]
    pub(super) fn writes(&self) -> &[Write] {
        &self.log.writes.writes
    }

    /// Checks what RCC does not: the presence of keys, absent keys, ranges and sizes.
    #[inline(never)]
    fn ask_again(&mut self) -> Result<(), Setback> {
        let probe = Probe {
            start: self.start,
            bound: self.ts,
            pin: self.pin.get(),
            notes: Default::default(),
        };
        let reads = self.log.reads.get_mut();
        if let Some(read) = reads
            .reads
            .iter()
            .find(|read| read.presence_only && read.binding && !read.holds(&probe))
        {
            return Err(Setback::Lost(Stale::at(read.target, Event::ReadConflict)));
        }
        let mut questions = reads.questions.iter().filter(|asked| asked.binding);
        questions
            .try_for_each(|asked| asked.check(&self.log.ledger, &probe))
            .map_err(Setback::Lost)
    }

    #[cold]
    fn check_first_committer(&self) -> Result<(), Setback> {
        let lost = |write: &&Write| {
            write.overwrites()
                && write.arrival != Arrival::Stripe
                && self.replaced(write).stamp().wts() > self.start
        };
        match self.writes().iter().find(lost) {
            Some(write) => Err(Setback::Lost(Stale::at(write.target, Event::WriteConflict))),
            None => Ok(()),
        }
    }

    /// Leaves each write's final value as its base. Values stay in the buffer while updates run, so
    /// that after a panic they are dropped outside the commit.
    #[inline(never)]
    fn apply_updates(&mut self) {
        for position in 0..self.writes().len() {
            let write = &self.log.writes.writes[position];
            if write.updates.is_empty() {
                continue;
            }
            let chain = write.target.chain;
            let under = if write.overwrites() {
                Version::ORIGIN
            } else {
                self.replaced(write)
            };
            let over: Timestamp = under.stamp().wts();
            let writes = &mut self.log.writes;
            if let Some(value) = self.log.previews.get_mut().take_for_commit(chain, over) {
                let old = std::mem::replace(&mut writes.writes[position].base, Base::Value(value));
                if let Base::Value(old) = old {
                    self.log.previews.get_mut().outdate(old);
                }
                continue;
            }
            if !matches!(writes.writes[position].base, Base::Value(_)) {
                // SAFETY: the value is of the write's own chain.
                let seed = unsafe {
                    writes
                        .updates
                        .seed(&writes.writes[position], under.value(chain.shape()))
                };
                writes.writes[position].base = seed.map_or(Base::Inherited, Base::Value);
            }
            if let write @ Write {
                base: Base::Value(value),
                ..
            } = &writes.writes[position]
            {
                // SAFETY: it is the write's own value, and nothing is lent during a commit.
                unsafe { writes.updates.apply(write, value) };
            }
        }
    }
}
