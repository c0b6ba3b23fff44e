//! A commit's dealings with listeners, validators and watchers.

use std::sync::Arc;

use super::Setback;
use super::protocol::Commit;
use crate::Txn;
use crate::chain::Flags;
use crate::clock::{Hold, Timestamp};
use crate::hooks::{self, Change, Interest, Lease, Listener};
use crate::sync::Ordering::Relaxed;
use crate::txn::GroupRef;
use crate::txn::write::{Arrival, Base, Write};

impl Txn {
    /// The youngest running lease, of those with seniority by `time`, that any write of one of its
    /// chains would break. A hint.
    #[cold]
    pub(super) fn lease_in_the_way(&self, time: Timestamp) -> Option<Arc<Lease>> {
        let log = self.log.get()?;
        let own = log
            .priority
            .as_ref()
            .and_then(|own| own.borrow().lease().cloned());
        let chains = log.writes.writes.iter().map(|write| write.target.chain);
        chains
            .filter(|chain| chain.state().has(Flags::WANTED))
            .flat_map(|chain| hooks::interests(chain.address(), || {}))
            .filter_map(|interest| match interest.listener {
                Listener::Lease(lease) if !interest.trigger.presence_only => Some(lease),
                _ => None,
            })
            .filter(|lease| lease.seniority() <= time && lease.holds_back(own.as_deref()))
            .max_by_key(|lease| lease.seniority())
    }
}

impl Commit<'_> {
    /// Gives way to a lease that a write would break, and notes the sleepers to wake.
    #[inline(never)]
    pub(super) fn consult_listeners(&mut self) -> Result<(), Setback> {
        let wanted = |write: &Write| {
            write
                .target
                .group
                .is_some_and(|group| group.wanted.load(Relaxed))
        };
        if self.flags.any(Flags::WANTED) || self.writes().iter().any(wanted) {
            self.match_interests()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn match_interests(&mut self) -> Result<(), Setback> {
        let own_lease = self
            .log
            .priority
            .as_ref()
            .and_then(|priority| priority.borrow().lease().cloned());
        let mut sleepers = Vec::new();
        // A run of writes to one collection looks its interests up once, and meets each at most once.
        let mut of_group: (Option<GroupRef>, Vec<Interest>) = (None, Vec::new());
        for write in self.writes() {
            let chain = write.target.chain;
            let mut of_chain = match write.pending.flags.any(Flags::WANTED) {
                true => hooks::interests(chain.address(), || chain.unset(Flags::WANTED)),
                false => Vec::new(),
            };
            let group = write
                .target
                .group
                .filter(|group| group.wanted.load(Relaxed));
            if let Some(group) = group.filter(|&group| of_group.0 != Some(group)) {
                of_group = (
                    Some(group),
                    hooks::interests(group.address(), || group.wanted.store(false, Relaxed)),
                );
            }
            let mut lease_met = None;
            let mut is_unmet = |interest: &Interest| {
                let met = (!interest.trigger.presence_only
                    || self.replaced(write).is_live() == write.deletes)
                    && interest
                        .trigger
                        .cover
                        .as_ref()
                        .is_none_or(|covers| covers(chain));
                match &interest.listener {
                    Listener::Sleeper(sleeper) if met => sleepers.push(Arc::clone(sleeper)),
                    Listener::Lease(lease) if met && lease.holds_back(own_lease.as_deref()) => {
                        lease_met = Some(Arc::clone(lease))
                    }
                    _ => {}
                }
                !met
            };
            of_chain.retain(&mut is_unmet);
            if group.is_some() {
                of_group.1.retain(is_unmet);
            }
            if let Some(lease) = lease_met {
                return Err(Setback::HeldBack(lease));
            }
        }
        self.log.aftermath.sleepers = sleepers;
        Ok(())
    }

    #[cold]
    pub(super) fn run_validators(&mut self) -> Result<(), Setback> {
        let (writes, hooked) = (&self.log.writes.writes, &mut self.log.aftermath.hooked);
        let flagged = writes
            .iter()
            .enumerate()
            .filter(|(_, write)| write.pending.flags.any(Flags::HOOKED));
        hooked.extend(
            flagged.filter_map(|(position, write)| {
                Some((position, hooks::record(write.target.chain)?))
            }),
        );
        for (position, record) in hooked {
            if let Base::Value(value) = &writes[*position].base {
                record
                    .validators()
                    .try_for_each(|check| check(value.place()))
                    .map_err(Setback::Rejected)?;
            }
        }
        Ok(())
    }

    /// What has to be in place before the first version is marked committed.
    #[inline(always)]
    pub(super) fn publish(&mut self) {
        if self.log.writes.has_unlinked {
            self.link_entries();
        }
        if self.flags.any(Flags::HOOKED) {
            self.post_changes();
        }
    }

    #[inline(never)]
    fn link_entries(&self) {
        for (position, write) in self.writes().iter().enumerate() {
            if let (Arrival::Unlinked, false, Some(group)) =
                (write.arrival, write.deletes, write.target.group)
            {
                write.target.chain.add_reference();
                group
                    .directory()
                    .link(write.target.chain, self.ts, position, self.pin.get());
            }
        }
    }

    #[cold]
    fn post_changes(&mut self) {
        for (position, record) in self
            .log
            .aftermath
            .hooked
            .iter()
            .filter(|(_, record)| !record.watchers.is_empty())
        {
            let write = &mut self.log.writes.writes[*position];
            let (chain, version) = (write.target.chain, write.pending.version());
            let old = chain
                .read_below(self.ts, self.pin.get())
                .value(chain.shape());
            // A courier may pick the change up at once, so the value must be in its version by then.
            let new = write.move_value().then(|| version.place(chain.shape()));
            if old.is_some() || new.is_some() {
                for watcher in &record.watchers {
                    watcher.post(Change {
                        old,
                        new,
                        _hold: Hold::new(self.ts.previous(), self.ts),
                    });
                }
            }
        }
    }
}
