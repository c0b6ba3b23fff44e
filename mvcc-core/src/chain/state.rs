//! The word in which a chain counts its references and intents and keeps its flags.
//!
//! Every write to it is a read-modify-write, so each load that acquires synchronizes with all the
//! releases before it, and of two threads that each change it, one sees the other's change.

use std::ops::BitOr;

use crate::sync::{AtomicU64, Ordering};

/// A set of a chain's flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Flags(u32);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// An intent that readers wait for, where they would otherwise overrule it by RTU.
    pub(super) const INSISTENT: Self = Self::bit(0);
    /// The right to unlink versions (I6). It also keeps the chain allocated.
    pub(super) const PRUNING: Self = Self::bit(1);
    pub(super) const FIRST_ROOM: Self = Self::bit(2);
    pub(super) const SECOND_ROOM: Self = Self::bit(3);
    /// A task of the garbage collector will prune this chain soon.
    pub(super) const QUEUED: Self = Self::bit(4);
    /// A task will try again to prune what a reader still needed.
    pub(super) const PARKED: Self = Self::bit(5);
    /// A task will take this entry out of its index if it is empty.
    pub(super) const UNLINKING: Self = Self::bit(6);
    /// No writer has come for this entry since that task began to look at it.
    pub(super) const UNTOUCHED: Self = Self::bit(7);
    /// An entry that is leaving its index and turns writers away, or an element that its array may free.
    pub(super) const DEAD: Self = Self::bit(8);
    /// The object has a record in the table of settings.
    pub(crate) const HAS_SETTINGS: Self = Self::bit(9);
    /// It has a validator, a watcher or a sink.
    pub(crate) const HOOKED: Self = Self::bit(10);
    /// It keeps a history.
    pub(crate) const KEEPS_HISTORY: Self = Self::bit(11);
    /// A sleeper or a holder of priority has an interest in it.
    pub(crate) const AWAITED: Self = Self::bit(12);

    pub(super) const ROOMS: Self = Self(Self::FIRST_ROOM.0 | Self::SECOND_ROOM.0);
    pub(super) const TASKS: Self = Self(Self::QUEUED.0 | Self::PARKED.0 | Self::UNLINKING.0);

    pub(super) const fn for_rooms(count: usize) -> Self {
        Self(Self::FIRST_ROOM.0 * ((1 << count) - 1))
    }

    const fn bit(index: u32) -> Self {
        Self(1 << (INTENT_BITS + index))
    }

    #[inline]
    fn bits(self) -> u64 {
        self.0.into()
    }

    #[inline]
    pub(crate) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }
}

impl BitOr for Flags {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

const INTENT_BITS: u32 = 19;
const INTENTS: u64 = (1 << INTENT_BITS) - 1;
const REFERENCE: u64 = 1 << 32;

/// From the top: 32 bits of references, 13 flags, 19 bits of intents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State(u64);

impl State {
    #[inline]
    pub(super) fn with_references(count: u32) -> Self {
        Self(u64::from(count) * REFERENCE)
    }

    /// They may come with other bits, which only [`Flags::any`] is sure to ignore.
    #[inline(always)]
    pub(crate) fn flags(self) -> Flags {
        Flags(self.0 as u32)
    }

    #[inline]
    pub(crate) fn has(self, any_of: Flags) -> bool {
        self.0 & any_of.bits() != 0
    }

    #[inline]
    pub(super) fn with(self, flags: Flags) -> Self {
        Self(self.0 | flags.bits())
    }

    #[inline]
    pub(super) fn without(self, flags: Flags) -> Self {
        Self(self.0 & !flags.bits())
    }

    #[inline]
    pub(super) fn has_intents(self) -> bool {
        self.0 & INTENTS != 0
    }

    #[inline]
    pub(super) fn has_one_intent(self) -> bool {
        self.0 & INTENTS == 1
    }

    /// Whether there is no intent, and of the flags `among` exactly `set` are set.
    #[inline]
    pub(super) fn is_quiet_with(self, set: Flags, among: Flags) -> bool {
        self.0 as u32 & (INTENTS as u32 | among.0) == set.0
    }

    /// The lowest of `flags` that is not set.
    #[inline]
    pub(super) fn first_unset(self, flags: Flags) -> Flags {
        let unset = flags.0 & !self.flags().0;
        Flags(unset & unset.wrapping_neg())
    }

    /// Adds an intent and some flags to a state that has neither.
    #[inline]
    pub(super) fn first_intent(self, flags: Flags) -> Self {
        debug_assert!(self.is_quiet_with(Flags::NONE, flags));
        Self(self.0 + 1 + flags.bits())
    }

    /// `None` if half a million threads are announcing at this moment.
    #[inline]
    pub(super) fn one_more_intent(self) -> Option<Self> {
        (self.0 & INTENTS != INTENTS).then(|| Self(self.0 + 1))
    }

    #[inline]
    pub(super) fn references(self) -> u64 {
        self.0 / REFERENCE
    }

    #[inline]
    pub(super) fn one_more_reference(self) -> Self {
        Self(
            self.0
                .checked_add(REFERENCE)
                .expect("an object cannot have 2^32 handles"),
        )
    }

    #[inline]
    pub(super) fn one_less_reference(self) -> Self {
        Self(self.0 - REFERENCE)
    }
}

pub(super) struct AtomicState(AtomicU64);

impl AtomicState {
    #[inline]
    pub(super) fn new(state: State) -> Self {
        Self(AtomicU64::new(state.0))
    }

    #[inline]
    pub(super) fn load(&self, order: Ordering) -> State {
        State(self.0.load(order))
    }

    /// Applies `change` unless it declines. Gives the states before and after, or the one declined.
    #[inline]
    pub(super) fn try_change(
        &self,
        change: impl Fn(State) -> Option<State>,
    ) -> Result<(State, State), State> {
        let mut old = self.load(Ordering::Acquire);
        loop {
            let new = change(old).ok_or(old)?;
            match self
                .0
                .compare_exchange(old.0, new.0, Ordering::AcqRel, Ordering::Acquire)
            {
                Ok(_) => return Ok((old, new)),
                Err(actual) => old = State(actual),
            }
        }
    }

    #[inline]
    pub(super) fn change(&self, change: impl Fn(State) -> State) -> (State, State) {
        self.try_change(|state| Some(change(state)))
            .unwrap_or_else(|_| unreachable!())
    }

    #[inline]
    pub(super) fn swap_if(&self, old: State, new: State) -> bool {
        self.0
            .compare_exchange(old.0, new.0, Ordering::AcqRel, Ordering::Relaxed)
            .is_ok()
    }

    /// Changes nothing, but is ordered against every [`AtomicState::withdraw`]: whichever comes later
    /// sees all that the other's thread did before.
    #[inline]
    pub(super) fn meet_writers(&self) {
        // `AcqRel` is what the proof needs, but LLVM then emits no instruction for x86.
        self.0.fetch_add(0, Ordering::SeqCst);
    }

    /// Clears flags that the caller is known to hold.
    #[inline]
    pub(super) fn clear(&self, held: Flags) {
        self.0.fetch_sub(held.bits(), Ordering::AcqRel);
    }

    /// Ends one intent, and clears flags that the caller is known to hold.
    #[inline]
    pub(super) fn withdraw(&self, held: Flags) -> State {
        State(self.0.fetch_sub(1 + held.bits(), Ordering::AcqRel))
    }
}
