//! Unlinking the versions that nobody can see, from any part of a chain.

use std::alloc::Layout;
use std::ptr::NonNull;

use super::{Chain, Claim, Corpse, Flags, Source, State, Value, Version};
use crate::clock::{Census, Timestamp};
use crate::pin::Pinned;
use crate::sync::{self, Patience};

/// What pruning leaves. Dropping values runs users' code, which must wait until no chain is locked.
#[derive(Default)]
pub(crate) struct Debris {
    inline: Vec<Value>,
    heap: Vec<(Version, &'static super::Shape, bool)>,
    corpses: Vec<Corpse>,
    unlinked: usize,
}

impl Debris {
    /// Drops the values, and hands on the memory that pinned walkers may still stand on (I7) and the
    /// chains that nothing refers to. Gives the number of versions.
    pub(crate) fn clear(
        &mut self,
        mut retire: impl FnMut(NonNull<u8>, Layout),
        dispose: impl FnMut(Corpse),
    ) -> usize {
        crate::support::reset(&mut self.inline);
        for &(version, shape, has_value) in &self.heap {
            if let (true, Some(drop_value)) = (has_value, shape.drop_value) {
                // SAFETY: nobody can see the value (I5), and it was unlinked once.
                unsafe { drop_value(version.place(shape)) };
            }
            retire(version.block(), shape.version);
        }
        crate::support::reset(&mut self.heap);
        self.corpses.drain(..).for_each(dispose);
        std::mem::take(&mut self.unlinked)
    }

    pub(crate) fn add_corpse(&mut self, corpse: Option<Corpse>) {
        self.corpses.extend(corpse);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pruned {
    /// The caller's errand is over.
    Done,
    /// The caller now has the `PARKED` errand.
    Parked,
}

impl Chain {
    /// Whether the chain needs pruning soon if the caller's pending version commits.
    #[inline(always)]
    pub(crate) fn leaves_garbage(self, claim: Claim, flags: Flags) -> bool {
        let Claim {
            version, source, ..
        } = claim;
        !(self.starts_with(version)
            && (source == Source::Recycled
                || version.prev() == Version::ORIGIN
                || self.is_left_to_recycle(version, source, flags)))
    }

    /// Whether the next writer will recycle a version of a chain that `vw` has made longer.
    #[cold]
    #[inline(never)]
    fn is_left_to_recycle(self, vw: Version, source: Source, flags: Flags) -> bool {
        let older = vw.prev();
        // A chain that waits for an old reader anyway may keep a spare, or each write would prune it.
        let may_keep_spare = source == Source::Spare && flags.any(Flags::PARKED);
        (may_keep_spare || (self.holds_inline(vw) && self.holds_inline(older)))
            && self.shape.drop_value.is_none()
            && !flags.any(Flags::KEEPING)
    }

    /// Takes the `QUEUED` errand, unless someone has it who has not begun to prune.
    #[inline]
    pub(crate) fn enqueue(self) -> bool {
        self.header()
            .state
            .try_change(|state| (!state.has(Flags::QUEUED)).then(|| state.with(Flags::QUEUED)))
            .is_ok()
    }

    /// Waits out whoever is pruning. Those who come later see the flags that the caller has set.
    pub(crate) fn wait_for_pruner(self) {
        let mut patience = Patience::default();
        while self.state().has(Flags::PRUNING) {
            patience.wait();
        }
    }

    /// Carries out the caller's `errand`. A chain that keeps a history asks `keep` how long it is.
    pub(crate) fn prune(
        self,
        errand: Flags,
        census: &Census,
        keep: impl FnOnce() -> usize,
        debris: &mut Debris,
        pin: &impl Pinned,
    ) -> Pruned {
        let state = &self.header().state;
        // The errand ends before the walk, so that a later commit queues the chain again.
        let (before, _) = state.change(|state| {
            let state = state.without(errand);
            if state.has(Flags::PRUNING) {
                park(state)
            } else {
                state.with(Flags::PRUNING)
            }
        });
        if before.has(Flags::PRUNING) {
            return parked(before.without(errand));
        }
        let keep = if before.has(Flags::KEEPING) {
            keep()
        } else {
            0
        };
        let (freed, unfinished) = self.unlink_unseen(census, keep, debris, pin);
        let (before, after) = state.change(|state| match state.without(freed) {
            // The corpse inherits `PRUNING`.
            state if state.references() == 0 => state,
            state if unfinished => park(state).without(Flags::PRUNING),
            state => state.without(Flags::PRUNING),
        });
        if after.references() == 0 {
            debris.add_corpse(Some(Corpse(self)));
        } else if unfinished {
            return parked(before);
        }
        Pruned::Done
    }

    /// Gives the slots that it freed, and whether a later pruning could free more memory.
    fn unlink_unseen(
        self,
        census: &Census,
        keep: usize,
        debris: &mut Debris,
        _: &impl Pinned,
    ) -> (Flags, bool) {
        let (mut freed, mut leftovers, mut values_kept) = (Flags::NONE, 0, 0);
        let mut under_deletion = false;
        let mut replaced_at: Option<Timestamp> = None;
        let mut link = &self.header().head;
        loop {
            let version = link.load();
            if version == Version::ORIGIN {
                return (freed, leftovers > 0);
            }
            let stamp = version.stamp();
            debug_assert!(
                replaced_at.is_none_or(|newer| newer > stamp.wts()),
                "I1: versions out of order"
            );
            // A history needs one deletion of a run. Only a historian's keeps everything.
            let in_history =
                values_kept < keep && (stamp.is_live() || !under_deletion || keep == usize::MAX);
            let wanted = stamp.is_committed() && (replaced_at.is_none() || in_history);
            let unseen = match replaced_at {
                Some(newer) if stamp.is_committed() => !census.sees(stamp.wts(), newer),
                _ => !stamp.is_pending() && stamp.wts() <= census.floor(),
            };
            if wanted || !unseen {
                leftovers += usize::from(!wanted);
                values_kept += usize::from(stamp.is_live());

                link = &version.header().prev;
            } else if link.swing(version, version.prev()) {
                freed = freed | self.discard(version, stamp.is_live(), debris);
            } else {
                // A PVI landed just above this version.
                continue;
            }
            if stamp.is_committed() {
                (replaced_at, under_deletion) = (Some(stamp.wts()), !stamp.is_live());
            }
        }
    }

    /// Gives the flag of the slot that is now free, if any.
    fn discard(self, version: Version, has_value: bool, debris: &mut Debris) -> Flags {
        debris.unlinked += 1;
        if has_value {
            sync::will_write(version.place(self.shape).as_ptr());
        }
        if !self.holds_inline(version) {
            debris.heap.push((version, self.shape, has_value));
            return Flags::NONE;
        }
        if has_value && self.shape.drop_value.is_some() {
            // SAFETY: nobody can see the value (I5), and it was unlinked once.
            debris
                .inline
                .push(unsafe { Value::take(version.place(self.shape), self.shape) });
        }
        self.slot_flag(version)
    }
}

/// Makes sure that somebody will come back to the chain.
fn park(state: State) -> State {
    if parked(state) == Pruned::Parked {
        state.with(Flags::PARKED)
    } else {
        state
    }
}

/// Whether [`park`] gives the caller that errand.
fn parked(before: State) -> Pruned {
    if before.has(Flags::QUEUED | Flags::PARKED) {
        Pruned::Done
    } else {
        Pruned::Parked
    }
}
