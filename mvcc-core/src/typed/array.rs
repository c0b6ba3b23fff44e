//! A growable array: *segments* of chains side by side, in which an element is found by arithmetic.
//!
//! The length and the list of segments are chains too, so a snapshot keeps the segments that it sees. An
//! element has a value exactly when it is below the length. Whoever changes that modifies the length, at
//! every isolation level, and so no hole can be committed.

use std::any::Any;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ops::Bound::Included;
use std::ops::RangeInclusive;
use std::ptr::NonNull;
use std::sync::Arc;

use super::var::lender;
use super::{Invariant, Stored, Var};
use crate::chain::{Chain, ChainArray};
use crate::clock::Timestamp;
use crate::gc::{self, Orphan, Owner};
use crate::hooks::{FinalWrite, Lender, Part};
use crate::index::Guard;
use crate::support::{Address, TimedOut};
use crate::sync::Mutex;
use crate::tuning::{SEGMENTS_PER_DOUBLING, SHORTEST_SEGMENT};
use crate::txn::{
    Collection, CollectionRef, EntryWrite, Handle, Lent, Lookup, OwnWrites, Predicate, Purpose,
    Ref, Role, Shared, Subscription, Txn, Validation, ValueAfter,
};
use crate::waiting::{Aspect, At, KeyWrite, Listener};

/// The number of the segment that holds an index, and the base-2 logarithm of its length. Segments grow with
/// the array, by so little that the last wastes a few per cent at most.
#[inline(always)]
fn locate(index: usize) -> (usize, u32) {
    let shift = (index | (SEGMENTS_PER_DOUBLING * SHORTEST_SEGMENT)).ilog2()
        - SEGMENTS_PER_DOUBLING.ilog2();
    (
        (index >> shift) + SEGMENTS_PER_DOUBLING * (shift - SHORTEST_SEGMENT.ilog2()) as usize,
        shift,
    )
}

/// The index of an element of these segments. It looks at the longest first.
fn index_of(element: Chain, segments: &[Segment]) -> Option<usize> {
    segments
        .iter()
        .enumerate()
        .rev()
        .find_map(|(number, segment)| {
            let doublings = (number / SEGMENTS_PER_DOUBLING).saturating_sub(1);
            let len = SHORTEST_SEGMENT << doublings;
            let start = (number - SEGMENTS_PER_DOUBLING * doublings) * len;
            Some(start + ChainArray::position(segment.first, len, element)?)
        })
}

#[derive(Clone)]
struct Segment {
    first: NonNull<u8>,
    _owner: Arc<SegmentOwner>,
}

// SAFETY: it points to chains, which are both.
unsafe impl Send for Segment {}
// SAFETY: as above.
unsafe impl Sync for Segment {}

struct SegmentOwner(Option<ChainArray>);

impl Drop for SegmentOwner {
    fn drop(&mut self) {
        self.0
            .take()
            .map(Orphan::Array)
            .into_iter()
            .for_each(gc::release_owner);
    }
}

impl Segment {
    /// The one that starts at `index`.
    fn new<T: Stored>(index: usize, initial: Vec<T>) -> Self {
        let chains = ChainArray::new(1 << locate(index).1, initial);
        Self {
            first: chains.first(),
            _owner: Arc::new(SegmentOwner(Some(chains))),
        }
    }
}

struct Core {
    len: Var<usize>,
    /// They hold the elements below the length, and one or two more segments' worth at most.
    segments: Var<Vec<Segment>>,
    /// The segment that was made last, and its number. If its maker does not commit, the next to push
    /// need not make it again. Transactions that share it conflict over the length.
    newest: Mutex<Option<(usize, Segment)>>,
    lend_element: Lender,
}

impl Core {
    /// The segment that starts at `index`, which is past the end.
    fn spare_segment<T: Stored>(&self, index: usize) -> Segment {
        let (number, newest) = (locate(index).0, self.newest.lock().clone());
        if let Some((_, segment)) = newest.filter(|(made, _)| *made == number) {
            return segment;
        }
        let segment = Segment::new::<T>(index, Vec::new());
        // Dropped once the lock is free, as that may drop elements.
        let _replaced = self.newest.lock().replace((number, segment.clone()));
        segment
    }
}

impl Owner for Shared<Core> {
    fn unlink(&self, _: Chain, _: &Guard<'_>) {
        unreachable!("an array has no index")
    }
}

impl Collection for Shared<Core> {
    fn lend<'a>(&self, write: &'a EntryWrite, after: ValueAfter<'_>) -> Lent<'a> {
        let Core {
            len,
            segments,
            lend_element,
            ..
        } = &self.core;
        let (part, lend) = if write.chain.address() == segments.chain().address() {
            return Ok(None);
        } else if write.chain.address() == len.chain().address() {
            // SAFETY: both are values of the length, which the commit keeps.
            (Part::Length, unsafe { lender::<usize>() })
        } else if write.new.is_none() {
            (Part::FormerElement, *lend_element)
        } else {
            let segments = after(segments.chain())?.expect("it is never deleted");
            // SAFETY: it is a value of that chain, which the commit keeps.
            let index = index_of(write.chain, unsafe { segments.as_ref::<Vec<Segment>>() });
            let index = index.expect("an element with a value is below the length");
            (Part::Element(index), *lend_element)
        };
        let (old, new) = (write.old.as_ref().map(lend), write.new.as_ref().map(lend));
        Ok(Some(FinalWrite { part, old, new }))
    }

    fn find_listeners(
        &self,
        this: CollectionRef,
        writes: &[EntryWrite],
        found: &mut Vec<Listener>,
    ) {
        let resize = writes
            .iter()
            .find(|write| write.chain.address() == self.core.len.chain().address());
        let (
            Some(interests),
            Some(EntryWrite {
                old: Some(old),
                new: Some(new),
                ..
            }),
        ) = (this.awaited_keys(), resize)
        else {
            return;
        };
        // SAFETY: both are values of the length, which the commit keeps.
        let (old, new): (usize, usize) = unsafe { (*old.as_ref(), *new.as_ref()) };
        let describe = |position: usize| KeyWrite {
            key: &(),
            position: Cow::<usize>::Owned(position),
            changes_presence: true,
        };
        interests.find_listeners(
            &(old.min(new)..old.max(new))
                .map(describe)
                .collect::<Vec<_>>(),
            found,
        );
    }
}

pub(crate) struct Array<T> {
    handle: Handle,
    elements: Invariant<T>,
}

impl<T> Clone for Array<T> {
    fn clone(&self) -> Self {
        let (handle, elements) = (self.handle.clone(), PhantomData);
        Self { handle, elements }
    }
}

impl<T> Array<T> {
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
    }
}

/// An array as one transaction sees it at one time.
pub(crate) struct ArrayView<'a, T> {
    core: &'a Core,
    array: CollectionRef,
    time: Timestamp,
    elements: Invariant<T>,
}

impl<T> Clone for ArrayView<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for ArrayView<'_, T> {}

impl<T: Stored> Array<T> {
    pub(crate) fn new(values: impl IntoIterator<Item = T>) -> Self {
        let (mut values, mut segments, mut len) = (values.into_iter().fuse(), Vec::new(), 0);
        loop {
            let initial: Vec<T> = values.by_ref().take(1 << locate(len).1).collect();
            if initial.is_empty() {
                break;
            }
            let start = len;
            len += initial.len();
            segments.push(Segment::new(start, initial));
        }
        let core = Core {
            len: Var::new(len),
            segments: Var::new(segments),
            newest: Mutex::new(None),
            // SAFETY: `lend` shows it only elements, which a commit keeps.
            lend_element: unsafe { lender::<T>() },
        };
        Self {
            handle: Handle::new(core, false),
            elements: PhantomData,
        }
    }

    /// At `ReadCommitted`, a transaction whose change of length has been overtaken cannot commit. Until
    /// then it goes on seeing the array that it changed, so that no step fails.
    #[inline(always)]
    pub(crate) fn view(&self, tx: &Txn) -> ArrayView<'_, T> {
        let (array, mut time) = (tx.protect(&self.handle), tx.read_time());
        // SAFETY: `new` made it with this type, and the handle keeps it.
        let core: &Core = unsafe { array.core() };
        if tx.reads_latest() {
            time = tx.time_consistent_with(core.len.chain(), time);
        }
        ArrayView {
            core,
            array,
            time,
            elements: PhantomData,
        }
    }

    /// The elements that a snapshot sees at these places, for as long as that lasts.
    #[cfg(feature = "rayon")]
    pub(crate) fn gather<'a>(
        &'a self,
        snapshot: &'a Arc<crate::txn::SnapshotState>,
        places: std::ops::Range<usize>,
    ) -> Vec<&'a T> {
        let tx = Txn::reader_of(snapshot);
        let view = self.view(&tx);
        // SAFETY: it is the snapshot, not its reader, that keeps the version and the segment (I5).
        let lend = |element: &T| unsafe { &*std::ptr::from_ref(element) };
        places
            .filter_map(|index| view.get(&tx, index, Purpose::Read))
            .map(lend)
            .collect()
    }
}

impl<'a, T: Stored> ArrayView<'a, T> {
    #[inline(always)]
    fn look<V>(self, tx: &Txn, part: &'a Var<V>) -> Lookup<'a, V> {
        // SAFETY: the array owns it, and `Array::view` has protected that.
        tx.look(unsafe { part.as_part_of(self.array) }, self.time)
    }

    /// The chain for an index, if a segment holds it. Every change of the segments comes with one of the
    /// length, and with the deletion of any element that goes, so they need no record of their own.
    #[inline(always)]
    fn chain(self, tx: &Txn, index: usize) -> Option<Ref<'a, T>> {
        let (number, shift) = locate(index);
        let segment = tx
            .lend_covered(self.look(tx, &self.core.segments), Purpose::Peek)?
            .get(number)?;
        tx.protect_address(Address::of(segment.first.as_ptr()));
        // SAFETY: the segment holds `T`, and has `1 << shift` chains. The hazard keeps it, or for a reader,
        // the version that it was found in (I5).
        unsafe {
            let chain = ChainArray::element::<T>(segment.first, index & ((1 << shift) - 1));
            chain.prefetch_tail();
            Some(Ref::new(chain, Some(self.array), Role::Plain))
        }
    }

    /// Looks for an element. If there is none, that is recorded. If there is, nothing is yet.
    #[inline(always)]
    fn find(self, tx: &Txn, index: usize, purpose: Purpose) -> Option<Lookup<'a, T>> {
        let found = self.chain(tx, index).map(|chain| tx.look(chain, self.time));
        let found = found.filter(|lookup| lookup.is_present(tx));
        if found.is_none() {
            self.record_len(tx, 0..=index, purpose);
        }
        found
    }

    #[inline(always)]
    pub(crate) fn get<'t>(self, tx: &'t Txn, index: usize, purpose: Purpose) -> Option<&'t T>
    where
        'a: 't,
    {
        tx.lend(self.find(tx, index, purpose)?, purpose)
    }

    #[inline(always)]
    pub(crate) fn get_mut(self, tx: &mut Txn, index: usize) -> Option<&mut T>
    where
        T: Clone,
    {
        let lookup = self.find(tx, index, Purpose::Update)?;
        tx.lend_mut(lookup)
    }

    /// Replaces an element without reading it, or gives the value back if there is none.
    #[inline]
    pub(crate) fn set(self, tx: &mut Txn, index: usize, value: T) -> Result<(), T> {
        let Some(lookup) = self.find(tx, index, Purpose::Read) else {
            return Err(value);
        };
        tx.record(lookup, Aspect::Presence, Purpose::Ensure);
        tx.put(lookup.chain(), value);
        Ok(())
    }

    /// Writes an element whose value, or whose place below the length, the caller has read for update.
    pub(crate) fn overwrite(self, tx: &mut Txn, index: usize, value: T) {
        let chain = self.chain(tx, index).expect("it is below the length");
        tx.put(chain, value);
    }

    /// The length. This records nothing.
    pub(crate) fn peek_len(self, tx: &Txn) -> usize {
        *tx.lend_covered(self.look(tx, &self.core.len), Purpose::Peek)
            .expect("it is never deleted")
    }

    /// Records that the length is within these limits, unless the transaction has modified it.
    #[inline(never)]
    pub(crate) fn record_len(self, tx: &Txn, within: RangeInclusive<usize>, purpose: Purpose) {
        if !tx.has_written(self.core.len.chain()) {
            let (array, (least, most)) = (self.array, within.into_inner());
            tx.record_predicate(array, purpose, false, || LengthWithin {
                array,
                least,
                most,
            });
        }
    }

    /// Modifies the length, which every other change of it then conflicts with.
    pub(crate) fn len_for_update(self, tx: &mut Txn) -> usize {
        *self.len_mut(tx)
    }

    #[inline]
    fn len_mut(self, tx: &mut Txn) -> &mut usize {
        let len = self.look(tx, &self.core.len);
        tx.lend_mut(len).expect("it is never deleted")
    }

    fn segments_mut(self, tx: &mut Txn) -> &mut Vec<Segment> {
        let segments = self.look(tx, &self.core.segments);
        tx.lend_mut(segments).expect("it is never deleted")
    }

    #[inline]
    pub(crate) fn push(self, tx: &mut Txn, value: T) {
        let len = self.len_mut(tx);
        let index = std::mem::replace(len, *len + 1);
        let chain = self.chain(tx, index).or_else(|| {
            let spare = || self.core.spare_segment::<T>(index);
            let segment = tx.own_segment(self.array, locate(index).0, spare);
            self.segments_mut(tx).push(segment);
            self.chain(tx, index)
        });
        tx.put(chain.expect("its segment has just been added"), value);
    }

    /// Removes the elements from `len` on, without reading them.
    pub(crate) fn truncate(self, tx: &mut Txn, len: usize) {
        let own = self.len_mut(tx);
        let old = std::mem::replace(own, len.min(*own));
        for index in len..old {
            let chain = self.chain(tx, index).expect("it is below the length");
            tx.put_deletion(chain);
        }
        // One spare segment stays, so that pushing and popping by turns makes none.
        let kept = locate(len.min(old)).0 + 2;
        let segments = tx.lend_covered(self.look(tx, &self.core.segments), Purpose::Peek);
        if segments.is_some_and(|segments| segments.len() > kept) {
            self.segments_mut(tx).truncate(kept);
            let _released = self.core.newest.lock().take();
        }
    }
}

struct LengthWithin {
    array: CollectionRef,
    least: usize,
    most: usize,
}

impl Predicate for LengthWithin {
    fn holds(&self, validation: &mut Validation<'_>, _: &OwnWrites) -> Result<bool, TimedOut> {
        // SAFETY: it is an array, on which the transaction has a hazard.
        let core: &Core = unsafe { self.array.core() };
        let len = core.len.read(validation.view())?;
        Ok(len.is_some_and(|len| (self.least..=self.most).contains(len)))
    }

    /// It ceases to hold when one of two places comes or goes.
    fn subscribe(&self, subscription: &mut Subscription) {
        for index in self.least.checked_sub(1).into_iter().chain([self.most]) {
            let place = (Included(At::new(index)), Included(At::new(index)));
            subscription.add_keys::<(), usize, _>(self.array, place, Aspect::Presence);
        }
    }

    fn compare(&self, other: &dyn Any) -> Ordering {
        let key = |read: &Self| (read.least, read.most);
        Some(key(self)).cmp(&other.downcast_ref().map(key))
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}
