//! Keeping each collection's count of entries.
//!
//! Whether an insert adds a key is known only at commit time, yet the stripe that records it needs its
//! pending version before then. So the change is guessed first, and counted again later.

use super::Setback;
use super::protocol::Commit;
use crate::chain::{Value, Version};
use crate::reclaim::Pin;
use crate::support::{self, Positions};
use crate::txn::group::share_below;
use crate::txn::write::{Arrival, Base, Write};
use crate::txn::write_set::WriteSet;
use crate::txn::{GroupRef, Target};

struct Tally {
    group: GroupRef,
    change: isize,
    /// Whether it needs a stripe whatever the guess.
    certain: bool,
    /// The position of its stripe among the writes.
    stripe: Option<usize>,
}

/// The collections whose entries a commit adds or removes.
#[derive(Default)]
pub(in crate::txn) struct Tallies {
    positions: Positions,
    all: Vec<Tally>,
    latest: usize,
}

impl Tallies {
    #[inline]
    fn of(&mut self, group: GroupRef) -> &mut Tally {
        // Writes to one collection tend to come in runs.
        if self
            .all
            .get(self.latest)
            .is_none_or(|tally| tally.group != group)
        {
            self.latest = self.position(group);
        }
        &mut self.all[self.latest]
    }

    fn position(&mut self, group: GroupRef) -> usize {
        self.positions.find(group.address()).unwrap_or_else(|| {
            self.positions.add(group.address());
            self.all.push(Tally {
                group,
                change: 0,
                certain: false,
                stripe: None,
            });
            self.all.len() - 1
        })
    }

    /// Adds up how `writes` change each collection, given whether each entry `had_value`.
    #[inline]
    fn count(&mut self, writes: &[Write], had_value: impl Fn(&Write) -> bool) {
        self.all.iter_mut().for_each(|tally| tally.change = 0);
        for write in writes {
            let Some(group) = write.target.group else {
                continue;
            };
            let change = isize::from(!write.deletes)
                - isize::from(write.read().is_some() || had_value(write));
            if change != 0 {
                let tally = self.of(group);
                tally.change += change;
                tally.certain |= write.arrival == Arrival::Unlinked;
            }
        }
    }

    /// Adds a write of a stripe for each collection that seems to need one.
    #[inline(never)]
    pub(super) fn plan(&mut self, set: &mut WriteSet, seat_number: usize, pin: &Pin<'_>) {
        self.count(&set.writes, |write| {
            write.target.chain.newest(pin).is_live()
        });
        for tally in self
            .all
            .iter_mut()
            .filter(|tally| tally.stripe.is_none() && (tally.certain || tally.change != 0))
        {
            let chain = tally.group.stripe(seat_number);
            // As in `look_ahead`.
            chain.wait_for_quiet(pin);
            tally.stripe = Some(set.writes.len());
            set.add_value(
                Target { chain, group: None },
                Arrival::Stripe,
                || Value::new(0_isize),
                Version::ORIGIN,
            );
        }
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        if !self.all.is_empty() {
            self.positions.clear();
            support::reset(&mut self.all);
        }
    }
}

impl Commit<'_> {
    #[inline(never)]
    pub(super) fn count_entries(&mut self) -> Result<(), Setback> {
        let (writes, ts, pin) = (&self.log.writes.writes, self.ts, self.pin.get());
        self.log.tallies.count(writes, |write| {
            write.target.chain.read_below(ts, pin).is_live()
        });
        for tally in &mut self.log.tallies.all {
            match tally.stripe.map(|position| &writes[position]) {
                Some(Write {
                    target,
                    base: Base::Value(share),
                    ..
                }) => {
                    // SAFETY: `plan` made it an `isize`, and nothing else points to it.
                    unsafe {
                        share
                            .place()
                            .cast::<isize>()
                            .write(share_below(target.chain, ts, pin) + tally.change)
                    };
                }
                _ if tally.change != 0 => {
                    tally.certain = true;
                    return Err(Setback::Miscounted);
                }
                _ => {}
            }
        }
        Ok(())
    }
}
