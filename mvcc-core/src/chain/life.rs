//! The making, sharing and end of a chain.
//!
//! References keep a chain's values. Errands and `PRUNING` keep only its memory (I8).

use super::state::AtomicState;
use super::status::Stamp;
use super::version::{Link, VersionHeader};
use super::{Chain, Flags, Header, Shape, State, Value, Version};
use crate::clock::Timestamp;
use crate::counters::{self, Event};
use crate::pin::Pinned;
use crate::sync::Ordering::Relaxed;
use crate::{pool, sync};

/// What the `VACATING` errand found.
pub(crate) enum Vacancy {
    /// The entry now turns writers away. The caller takes it out of its index, then ends the errand.
    Vacated,
    /// It has a value again. The errand is over.
    Occupied,
    /// A writer has it, or a reader needs an old value.
    Undecided,
}

impl Chain {
    /// A chain that holds only the origin.
    #[inline]
    pub(crate) fn new<K: Send + Sync + 'static, V: Send + Sync + 'static>(
        key: K,
        references: u32,
    ) -> Self {
        let shape = Shape::of::<K, V>();
        let chain = Self {
            header: pool::alloc(shape.chain).cast(),
            shape,
        };
        let state = AtomicState::new(State::with_references(references));
        // SAFETY: the block is fresh, and `shape` says where each part goes.
        unsafe {
            chain.header.write(Header {
                head: Link::to_origin(),
                state,
            });
            for slot in 0..shape.slots {
                chain
                    .slot(slot)
                    .block()
                    .cast()
                    .write(VersionHeader::blank());
            }
            chain.key().cast::<K>().write(key);
        }
        chain
    }

    /// Gives a new chain a value that every snapshot sees.
    ///
    /// # Safety
    /// The chain is empty, no other thread knows of it, and `value` has its type.
    pub(crate) unsafe fn initialize(self, value: Value) {
        let version = if self.shape.slots == 0 {
            Version::allocate(self.shape)
        } else {
            self.set(Flags::FIRST_SLOT);
            self.slot(0)
        };
        version.header().rts.store(Timestamp::INITIAL, Relaxed);
        version
            .header()
            .stamp
            .store(Stamp::pending(Timestamp::INITIAL, false), Relaxed);
        // SAFETY: the version is pending and empty.
        unsafe { version.fill(value, self.shape) };
        version.commit();
        self.header().head.store(version);
        counters::add_shared(Event::VersionMade, 1);
    }

    pub(crate) fn set(self, flags: Flags) {
        self.header().state.change(|state| state.with(flags));
    }

    pub(crate) fn unset(self, flags: Flags) {
        self.header().state.change(|state| state.without(flags));
    }

    #[inline]
    pub(crate) fn add_reference(self) {
        self.header().state.change(State::one_more_reference);
    }

    /// Drops a reference, unless it is the last. That one the caller keeps.
    #[inline]
    pub(crate) fn release_unless_last(self) -> bool {
        self.header()
            .state
            .try_change(|state| (state.references() > 1).then(|| state.one_less_reference()))
            .is_ok()
    }

    pub(crate) fn release(self) -> Option<Corpse> {
        self.let_go(State::one_less_reference)
    }

    /// Takes a writer's reference to an index entry, which keeps it in the index.
    #[inline]
    pub(crate) fn try_occupy(self) -> bool {
        let occupy = |state: State| {
            (!state.has(Flags::VACATED))
                .then(|| state.one_more_reference().without(Flags::UNTOUCHED))
        };
        self.header().state.try_change(occupy).is_ok()
    }

    /// Takes the `VACATING` errand, if nobody has it and the entry is in an index. The caller is a
    /// writer that may have left it empty, and still has its reference.
    pub(crate) fn start_vacating(self) -> bool {
        let start = |state: State| {
            (state.references() > 1 && !state.has(Flags::VACATING))
                .then(|| state.with(Flags::VACATING))
        };
        self.header().state.try_change(start).is_ok()
    }

    /// Works on the `VACATING` errand, while the index lives.
    pub(crate) fn try_vacate(self, pin: &impl Pinned) -> Vacancy {
        let state = &self.header().state;
        let quiet = |state: State| state.references() == 1 && !state.has(Flags::PRUNING);
        if state
            .try_change(|state| quiet(state).then(|| state.with(Flags::UNTOUCHED)))
            .is_err()
        {
            return Vacancy::Undecided;
        }
        // All that is seen from here on counts only if no writer comes before the last step.
        let decide = |change: fn(State) -> State, verdict: Vacancy| {
            let decided =
                state.try_change(|state| state.has(Flags::UNTOUCHED).then(|| change(state)));
            if decided.is_ok() {
                verdict
            } else {
                Vacancy::Undecided
            }
        };
        if self.newest(pin).is_live() {
            decide(|state| state.without(Flags::VACATING), Vacancy::Occupied)
        } else if self.versions(pin).any(Version::is_live) {
            Vacancy::Undecided
        } else {
            decide(|state| state.with(Flags::VACATED), Vacancy::Vacated)
        }
    }

    pub(crate) fn stop_vacating(self) -> Option<Corpse> {
        self.let_go(|state| state.without(Flags::VACATING))
    }

    /// Gives up a share in the chain. If it is unreferenced and nobody is pruning it, it is ours.
    fn let_go(self, change: impl Fn(State) -> State) -> Option<Corpse> {
        let (before, after) = self.header().state.change(|state| match change(state) {
            state if state.references() == 0 => state.with(Flags::PRUNING),
            state => state,
        });
        (after.references() == 0 && !before.has(Flags::PRUNING)).then_some(Corpse(self))
    }
}

/// A chain with no reference left, held by `PRUNING`. A chain that errands still point to becomes one
/// again as each of them ends.
#[must_use]
pub(crate) struct Corpse(pub(super) Chain);

impl Corpse {
    pub(crate) fn chain(&self) -> Chain {
        self.0
    }

    /// Drops the values, and the rest too unless an errand remains. Runs users' `Drop`.
    pub(crate) fn destroy(self) {
        let Self(chain) = self;
        let shape = chain.shape;
        let mut version = chain.header().head.load();
        chain.header().head.store(Version::ORIGIN);
        let mut count = 0;
        while version != Version::ORIGIN {
            let older = version.prev();
            if let (true, Some(drop_value)) = (version.is_live(), shape.drop_value) {
                sync::will_write(version.place(shape).as_ptr());
                // SAFETY: without a reference nobody can reach the value, or have borrowed it.
                unsafe { drop_value(version.place(shape)) };
            }
            if !chain.holds_inline(version) {
                // SAFETY: `Version::allocate` made it, and nobody can be walking the chain.
                unsafe { pool::free(version.block(), shape.version) };
            }
            (version, count) = (older, count + 1);
        }
        counters::add_shared(Event::VersionReclaimed, count);

        let leave = |state: State| {
            state
                .has(Flags::ERRANDS)
                .then(|| state.without(Flags::PRUNING | Flags::SLOTS))
        };
        if chain.header().state.try_change(leave).is_err() {
            // SAFETY: no reference or errand is left, so nothing points here (I8).
            unsafe {
                if let Some(drop_key) = shape.drop_key {
                    drop_key(chain.key());
                }
                pool::free(chain.into_raw(), shape.chain);
            }
        }
    }
}
