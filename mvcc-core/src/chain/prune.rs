//! Unlinking the versions that nobody can see, from any part of a chain.

use super::{Chain, Flags, Stamp, State, Unreferenced, Value, Version};
use crate::clock::{self, ActiveTimestamps, Timestamp};
use crate::epoch::RetiredVersions;
use crate::sync::{Critical, Patience};

/// What pruning leaves. Dropping it runs users' code, which has to wait (I9).
#[derive(Default)]
pub(crate) struct Garbage {
    pub(crate) values: Vec<Value>,
    pub(crate) chains: Vec<Unreferenced>,
    pub(crate) retired: RetiredVersions,
    pub(crate) versions: usize,
}

/// Why a chain is pruned. Each but the last owns a flag of the chain, which keeps it allocated (I8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PruneTask {
    /// It has gained a version.
    Queued,
    /// It had versions that could not go yet.
    Parked,
    /// It is an entry that may have been left empty.
    Unlinking,
    /// A holder of a reference asks for it.
    Requested,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pruned {
    Done,
    /// It is unfinished, and another task will see to it.
    Delegated,
    /// It is unfinished, and the caller now has this task.
    Again(PruneTask),
    /// The entry is dead. The caller takes it out of its index, and calls [`Chain::end_unlinking`].
    Dead,
}

/// One pass's means of pruning.
pub(crate) struct Pruner<'a> {
    pub(crate) active: &'a ActiveTimestamps,
    pub(crate) garbage: &'a mut Garbage,
    /// How many values an object that keeps a history is to keep.
    pub(crate) history: fn(Chain) -> usize,
    /// Whether a hot chain may keep an old version for its next writer to recycle.
    pub(crate) leaves_spares: bool,
    /// A walk stops once it has had to leave so many versions.
    pub(crate) limit: usize,
    /// How many versions it has had to leave, in all.
    pub(crate) kept: usize,
    /// When the newest one that it left for a reader was written, and when replaced.
    pub(crate) seen: Option<(Timestamp, Timestamp)>,
}

/// What a walk left in a chain.
#[derive(Clone, Copy, Default)]
struct Remains {
    free_rooms: Flags,
    /// A later walk could free more.
    unfinished: bool,
    /// There is a value, or may soon be.
    occupied: bool,
    /// The newest version is settled, and has a value.
    is_live: bool,
}

/// The part of a history that a walk has yet to come to.
struct History {
    values: usize,
    is_under_deletion: bool,
}

impl History {
    /// Passes a committed version. A history needs one deletion of a run, unless it is being read.
    #[inline(always)]
    fn wants(&mut self, stamp: Stamp) -> bool {
        self.values > 0
            && (self.values == usize::MAX || {
                self.values -= usize::from(stamp.is_live());
                !std::mem::replace(&mut self.is_under_deletion, !stamp.is_live()) || stamp.is_live()
            })
    }
}

impl Chain {
    /// Whether the caller is to queue a task, as nobody has one who has not begun to prune.
    #[inline]
    pub(crate) fn request_pruning(self) -> bool {
        let queue = |state: State| (!state.has(Flags::QUEUED)).then(|| state.with(Flags::QUEUED));
        self.header().state.try_change(queue).is_ok()
    }

    /// The same for an entry of an index that the caller may have left empty.
    pub(crate) fn request_unlinking(self) -> bool {
        let request = |state: State| state.with(Flags::UNLINKING).without(Flags::UNTOUCHED);
        !self.header().state.change(request).0.has(Flags::UNLINKING)
    }

    /// An [`Unreferenced`] chain has the flag too, but for as long as users' code takes, and perhaps on this
    /// very thread. That is not worth waiting for.
    #[inline]
    pub(crate) fn is_being_pruned(self) -> bool {
        let state = self.state();
        state.has(Flags::PRUNING) && state.references() > 0
    }

    /// Waits out whoever is pruning. Those who come later see the flags that the caller has set.
    pub(crate) fn wait_for_pruner(self) {
        let mut patience = Patience::default();
        while self.is_being_pruned() {
            patience.wait();
        }
    }
}

impl Pruner<'_> {
    #[inline(always)]
    pub(crate) fn prune(&mut self, chain: Chain, task: PruneTask) -> Pruned {
        let (state, _critical) = (&chain.header().state, Critical::enter());
        let unlinking = task == PruneTask::Unlinking;
        // These two end before the walk, so that a later commit queues the chain again.
        let ending = match task {
            PruneTask::Queued => Flags::QUEUED,
            PruneTask::Parked => Flags::PARKED,
            PruneTask::Unlinking | PruneTask::Requested => Flags::NONE,
        };
        let (before, _) = state.change(|state| match state.without(ending) {
            state if state.has(Flags::PRUNING) && unlinking => state,
            state if state.has(Flags::PRUNING) => park(state),
            // The verdict on an entry counts only if no writer has it, or comes for it meanwhile.
            state if unlinking && state.references() == 1 => {
                state.with(Flags::PRUNING | Flags::UNTOUCHED)
            }
            state => state.with(Flags::PRUNING),
        });
        if before.has(Flags::PRUNING) {
            return match unlinking {
                true => Pruned::Again(task),
                false => parked(before.without(ending)),
            };
        }

        let history = match before.has(Flags::KEEPS_HISTORY) {
            true => (self.history)(chain),
            false => 0,
        };
        let mut remains = Remains::default();
        self.unlink_unseen(chain, history, &mut remains);
        let verdict = |state: State| -> (State, Pruned) {
            let mut state = state.without(remains.free_rooms);
            if state.references() == 0 {
                let ended = if unlinking {
                    Flags::UNLINKING
                } else {
                    Flags::NONE
                };
                // It stays locked, as an `Unreferenced` is.
                return (state.without(ended), Pruned::Done);
            }
            state = state.without(Flags::PRUNING);
            if unlinking {
                let is_final = state.has(Flags::UNTOUCHED);
                state = state.without(Flags::UNTOUCHED);
                if is_final && !remains.occupied {
                    return (state.with(Flags::DEAD), Pruned::Dead);
                } else if !(is_final && remains.is_live) {
                    return (state, Pruned::Again(task));
                }
                state = state.without(Flags::UNLINKING);
            }
            match remains.unfinished {
                true => (park(state), parked(state)),
                false => (state, Pruned::Done),
            }
        };
        loop {
            let before = chain.state();
            let (after, pruned) = verdict(before);
            if state.swap_if(before, after) {
                if after.references() == 0 {
                    self.garbage.chains.push(Unreferenced(chain));
                }
                return pruned;
            }
        }
    }

    /// Under `PRUNING`, linked versions need no pin.
    #[inline(always)]
    fn unlink_unseen(&mut self, chain: Chain, history: usize, remains: &mut Remains) {
        let mut history = History {
            values: history,
            is_under_deletion: false,
        };
        let mut link = &chain.header().head;
        let (mut replaced_at, end) = (Timestamp::NEVER, self.kept.saturating_add(self.limit));
        let second = self.kept + 1;
        while let Some(version) = link.load().unless_origin() {
            let stamp = version.header().stamp();
            debug_assert!(replaced_at > stamp.wts(), "I1: versions out of order");
            if stamp.is_committed() {
                let newer = std::mem::replace(&mut replaced_at, stamp.wts());
                if history.wants(stamp) | (newer == Timestamp::NEVER) {
                    remains.is_live |=
                        newer == Timestamp::NEVER && stamp.is_live() && !remains.occupied;
                } else if self.active.sees(stamp.wts(), newer) {
                    self.seen.get_or_insert((stamp.wts(), newer));
                    remains.unfinished = true;
                } else if remains.is_live
                    && self.kept == second
                    && self.is_spare(chain, version, newer)
                {
                    remains.unfinished = true;
                } else {
                    // It was replaced at or below the watermark, so no PVI can land here (I6).
                    link.store(version.prev());
                    remains.free_rooms = remains.free_rooms | self.discard(chain, version, stamp);
                    continue;
                }
            } else if stamp.is_aborted() && stamp.wts() <= self.active.watermark() {
                if link.swing(version, version.prev()) {
                    remains.free_rooms = remains.free_rooms | self.discard(chain, version, stamp);
                }
                continue;
            } else {
                remains.unfinished = true;
            }
            remains.occupied |= stamp.is_live() || stamp.is_pending();
            (link, self.kept) = (&version.header().prev, self.kept + 1);
            if self.kept == end && link.load() != Version::ORIGIN {
                (remains.unfinished, remains.occupied) = (true, true);
                break;
            }
        }
    }

    /// Whether a chain's second version, which nobody sees, is to stay as a *spare*. Without it the next
    /// writer would allocate, and leave another task. With it, the writers take turns and leave none.
    #[inline(always)]
    fn is_spare(&self, chain: Chain, version: Version, replaced: Timestamp) -> bool {
        let written = version.header().stamp().wts();
        let lacks_room = || match version.prev().unless_origin() {
            Some(older) => self.active.sees(older.header().stamp().wts(), written),
            None => !chain.shape.rooms.any(Flags::SECOND_ROOM),
        };
        clock::is_soon(written, replaced)
            && clock::is_soon(replaced, self.active.watermark())
            && self.leaves_spares
            && !chain.shape.drops_values()
            && !chain.state().has(Flags::KEEPS_HISTORY)
            && lacks_room()
    }

    /// Gives the flag of the room that is now free, if any.
    #[inline(always)]
    fn discard(&mut self, chain: Chain, version: Version, stamp: Stamp) -> Flags {
        #[inline(never)]
        fn hand_over(garbage: &mut Garbage, chain: Chain, version: Version, stamp: Stamp) {
            // SAFETY: it has just been unlinked, and nobody can see it (I5).
            unsafe {
                version.take_value(stamp, chain.shape, &mut garbage.values);
                if !chain.holds_inline(version) {
                    version.retire(chain.shape, &mut garbage.retired);
                }
            }
        }
        self.garbage.versions += 1;
        let is_inline = chain.holds_inline(version);
        if !is_inline || chain.shape.drops_values() {
            hand_over(self.garbage, chain, version, stamp);
        }
        if is_inline {
            chain.room_flag(version)
        } else {
            Flags::NONE
        }
    }
}

/// Makes sure that somebody will come back to the chain.
#[inline]
fn park(state: State) -> State {
    match parked(state) {
        Pruned::Delegated => state,
        _ => state.with(Flags::PARKED),
    }
}

/// Whether [`park`] gives the caller that task.
#[inline]
fn parked(before: State) -> Pruned {
    match before.has(Flags::PARKED) {
        true => Pruned::Delegated,
        false => Pruned::Again(PruneTask::Parked),
    }
}
