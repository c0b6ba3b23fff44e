//! The making, sharing and end of a chain.
//!
//! References keep a chain's values. A task's flag and `PRUNING` keep only its memory (I8).

use std::alloc::Layout;
use std::ptr::NonNull;

use super::state::AtomicState;
use super::status::Stamp;
use super::version::{Link, VersionHeader};
use super::{Chain, Flags, Header, Shape, State, Version};
use crate::clock::{AtomicTimestamp, Timestamp};
use crate::counters::{self, Event};
use crate::support::Address;
use crate::sync::Ordering::Relaxed;
use crate::{pool, sync};

impl Chain {
    /// A chain whose `value`, if it has one, every snapshot sees.
    #[inline]
    pub(crate) fn new<K: Send + Sync + 'static, V: Send + Sync + 'static>(
        key: K,
        value: Option<V>,
        references: u32,
    ) -> Self {
        let shape = Shape::of::<K, V>();
        if value.is_some() {
            counters::add_shared(Event::VersionMade, 1);
        }
        // SAFETY: the block is fresh, and of the shape for these types.
        unsafe {
            let chain = Self::write_at(pool::alloc(shape.chain), shape, value, references);
            chain.key().cast::<K>().write(key);
            chain
        }
    }

    /// # Safety
    /// `block` is unused and fits `shape`, which is for values of type `V`.
    #[inline]
    unsafe fn write_at<V>(
        block: NonNull<u8>,
        shape: &'static Shape,
        value: Option<V>,
        references: u32,
    ) -> Self {
        let header = block.cast();
        let chain = Self { header, shape };
        let is_inline = value.is_some() && shape.rooms != Flags::NONE;
        let taken = if is_inline {
            Flags::FIRST_ROOM
        } else {
            Flags::NONE
        };
        // SAFETY: the caller's promise, and `shape` says where each part goes.
        unsafe {
            header.write(Header {
                head: Link::to_origin(),
                state: AtomicState::new(State::with_references(references).with(taken)),
                rts: AtomicTimestamp::new(Timestamp::ORIGIN),
            });
            for room in [Flags::FIRST_ROOM, Flags::SECOND_ROOM] {
                if shape.rooms.any(room) {
                    chain
                        .room(room)
                        .block()
                        .cast()
                        .write(VersionHeader::blank());
                }
            }
            if let Some(value) = value {
                let version = if is_inline {
                    chain.room(taken)
                } else {
                    Version::allocate(shape)
                };
                sync::will_write(version.place(shape).0.as_ptr());
                version.place(shape).0.cast::<V>().write(value);
                let stamp = Stamp::pending(Timestamp::INITIAL, false).committed();
                version.header().stamp.store(stamp, Relaxed);
                chain.header().head.store(version);
            }
        }
        chain
    }

    #[inline]
    pub(crate) fn add_reference(self) {
        self.header().state.change(State::one_more_reference);
    }

    /// Takes a writer's reference to an entry, which keeps it in its index, unless it is leaving.
    #[inline]
    pub(crate) fn try_occupy(self) -> bool {
        let occupy = |state: State| {
            (!state.has(Flags::DEAD)).then(|| state.one_more_reference().without(Flags::UNTOUCHED))
        };
        self.header().state.try_change(occupy).is_ok()
    }

    /// Drops a reference, unless it is the last. That one the caller keeps.
    #[inline]
    pub(crate) fn release_unless_last(self) -> bool {
        let release = |state: State| (state.references() > 1).then(|| state.one_less_reference());
        self.header().state.try_change(release).is_ok()
    }

    #[inline]
    pub(crate) fn release(self) -> Option<Unreferenced> {
        self.let_go(State::one_less_reference)
    }

    /// Ends the task that has taken a dead entry out of its index.
    pub(crate) fn end_unlinking(self) -> Option<Unreferenced> {
        self.let_go(|state| state.without(Flags::UNLINKING))
    }

    /// Gives up a share in the chain. If it is unreferenced and nobody is pruning it, it is ours.
    #[inline]
    fn let_go(self, change: impl Fn(State) -> State) -> Option<Unreferenced> {
        let (before, after) = self.header().state.change(|state| match change(state) {
            state if state.references() == 0 => state.with(Flags::PRUNING),
            state => state,
        });
        (after.references() == 0 && !before.has(Flags::PRUNING)).then_some(Unreferenced(self))
    }
}

/// A chain with no reference left, which others keep out of as they do of one that is being pruned. A
/// chain that tasks still point to becomes one again as each of them ends.
#[must_use]
pub(crate) struct Unreferenced(pub(super) Chain);

impl Unreferenced {
    pub(crate) fn chain(&self) -> Chain {
        self.0
    }

    /// Whether destroying it can run no users' code.
    #[inline]
    pub(crate) fn is_plain(&self) -> bool {
        let Self(chain) = self;
        !(chain.shape.drops_values()
            || chain.shape.drop_key.is_some()
            || chain.state().has(Flags::HAS_SETTINGS))
    }

    /// Drops the values, and the rest too unless a task remains. Runs users' `Drop`.
    #[inline(always)]
    pub(crate) fn destroy(self) {
        let Self(chain) = self;
        let (shape, mut count) = (chain.shape, 0);
        let mut next = chain.header().head.load();
        chain.header().head.store(Version::ORIGIN);
        while let Some(version) = next.unless_origin() {
            (next, count) = (version.prev(), count + 1);
            if let (true, Some(drop_value)) = (version.is_live(), shape.drop_value) {
                sync::will_write(version.place(shape).0.as_ptr());
                // SAFETY: without a reference nobody can reach the value, or have borrowed it.
                unsafe { drop_value(version.place(shape).0) };
            }
            if !chain.holds_inline(version) {
                // SAFETY: `Version::allocate` made it, and nobody can be walking the chain.
                unsafe { version.free(shape) };
            }
        }
        if count > 0 {
            counters::add_shared(Event::VersionReclaimed, count);
        }
        let leave_to_tasks = |state: State| {
            (state.has(Flags::TASKS)).then(|| state.without(Flags::PRUNING | Flags::ROOMS))
        };
        if chain.header().state.try_change(leave_to_tasks).is_ok() {
            return;
        } else if shape.is_element {
            return chain.set(Flags::DEAD);
        }
        // SAFETY: no reference or task is left, so nothing points here (I8).
        unsafe {
            if let Some(drop_key) = shape.drop_key {
                drop_key(chain.key());
            }
            pool::free(chain.into_raw(), shape.chain);
        }
    }
}

/// Chains side by side in one block, with one reference each. Dropping it leaks: see
/// [`ChainArray::try_free`].
pub(crate) struct ChainArray {
    first: Chain,
    len: usize,
    /// So many, from the first, are known to be dead.
    dead: usize,
}

impl ChainArray {
    /// The first chains have the `initial` values, and the others none.
    pub(crate) fn new<V: Send + Sync + 'static>(len: usize, initial: Vec<V>) -> Self {
        let shape = Shape::of_element::<V>();
        let block = pool::alloc(Self::layout(shape, len));
        counters::add_shared(Event::VersionMade, initial.len().min(len));
        let mut initial = initial.into_iter();
        for index in 0..len {
            // SAFETY: the block is fresh, with room for `len` chains.
            unsafe {
                Chain::write_at(
                    block.add(index * shape.chain.size()),
                    shape,
                    initial.next(),
                    1,
                )
            };
        }
        let header = block.cast();
        let (first, dead) = (Chain { header, shape }, 0);
        Self { first, len, dead }
    }

    fn layout(shape: &Shape, len: usize) -> Layout {
        let size = shape.chain.size().checked_mul(len);
        let layout = size.and_then(|size| Layout::from_size_align(size, shape.chain.align()).ok());
        layout.expect("a vector cannot be larger than memory")
    }

    pub(crate) fn first(&self) -> NonNull<u8> {
        self.first.into_raw()
    }

    pub(crate) fn address(&self) -> Address {
        self.first.address()
    }

    /// # Safety
    /// `first` is that of an array of `V` with more than `index` chains, and I8 holds for every use.
    #[inline(always)]
    pub(crate) unsafe fn element<V>(first: NonNull<u8>, index: usize) -> Chain {
        let shape = Shape::of_element::<V>();
        // SAFETY: the caller's promise.
        unsafe { Chain::from_raw(first.add(index * shape.chain.size()), shape) }
    }

    /// The index of `element`, if it is among the `len` chains from `first` on.
    pub(crate) fn position(first: NonNull<u8>, len: usize, element: Chain) -> Option<usize> {
        let size = element.shape.chain.size();
        let offset = (element.address().bits()).wrapping_sub(Address::of(first.as_ptr()).bits());
        (offset < len * size).then(|| offset / size)
    }

    /// Those that are not known to be dead.
    pub(crate) fn chains(&self) -> impl Iterator<Item = Chain> {
        let Chain { header, shape } = self.first;
        (self.dead..self.len).map(move |index| Chain {
            // SAFETY: it is within the block.
            header: unsafe { header.byte_add(index * shape.chain.size()) },
            shape,
        })
    }

    /// Frees the block if every chain has been destroyed and no task points to one. Otherwise it gives
    /// the array back.
    pub(crate) fn try_free(mut self) -> Option<Self> {
        let is_dead = |chain: &Chain| chain.state().has(Flags::DEAD);
        self.dead += self.chains().take_while(is_dead).count();
        if self.dead < self.len {
            return Some(self);
        }
        // SAFETY: `new` used this layout, and nothing points into the block (I8).
        unsafe { pool::free(self.first(), Self::layout(self.first.shape, self.len)) };
        None
    }
}
