//! Commit-time updates, and what a transaction sees of its own before it commits.

use std::marker::PhantomData;

use super::{Op, WriteSet};
use crate::chain::{Chain, Place, Value, Version};
use crate::clock::Timestamp;
use crate::support::{self, AddressMap, PoolBox};

/// The places hold values of the type that the update was made for.
trait Update: Send {
    /// A value to apply updates to: a copy of `old`, or what stands in for a missing one.
    unsafe fn seed(&self, old: Option<Place>, value: &mut Option<Value>);
    unsafe fn apply(&self, value: &Value);
}

struct Typed<T, F, D> {
    update: F,
    missing: D,
    value: PhantomData<fn(&mut T)>,
}

impl<T, F, D> Update for Typed<T, F, D>
where
    T: Clone + Send + Sync + 'static,
    F: Fn(&mut T) + Send,
    D: Fn() -> Option<T> + Send,
{
    unsafe fn seed(&self, old: Option<Place>, value: &mut Option<Value>) {
        debug_assert!(value.is_none());
        // SAFETY: the caller's promise.
        let seed = old.map_or_else(&self.missing, |old| {
            Some(unsafe { old.as_ref::<T>() }.clone())
        });
        std::mem::forget(std::mem::replace(value, seed.map(Value::new)));
    }

    unsafe fn apply(&self, value: &Value) {
        let place = value.place_as(crate::chain::Shape::of::<(), T>());
        // SAFETY: the caller's promise. The value is the transaction's own, and not lent.
        (self.update)(unsafe { place.as_mut() });
    }
}

/// One write's updates: a list threaded through [`Updates`], from `first` to just before `end`.
#[derive(Clone, Copy)]
pub(in crate::txn) struct Run {
    first: u32,
    end: u32,
}

impl Run {
    pub(super) const EMPTY: Self = Self { first: 0, end: 0 };

    #[inline(always)]
    pub(in crate::txn) fn is_empty(self) -> bool {
        self.end == 0
    }
}

/// Every update of the transaction, each with the position of the next in its run.
#[derive(Default)]
pub(in crate::txn) struct Updates(Vec<(PoolBox<dyn Update>, u32)>);

impl Updates {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        support::reset(&mut self.0);
    }

    /// Gives `value` what the updates make of it, or of `old` if there is none.
    ///
    /// # Safety
    /// The run is not empty, both values are of its chain, and `value` is not lent.
    #[inline]
    unsafe fn apply(&self, run: Run, old: Option<Place>, value: &mut Option<Value>) {
        let mut at = run.first;
        // SAFETY: the caller's promise, and that made to `WriteSet::add_update`.
        unsafe {
            if value.is_none() {
                self.0[at as usize].0.seed(old, value);
            }
            while let Some(value) = value {
                let (update, next) = &self.0[at as usize];
                update.apply(value);
                if at + 1 == run.end {
                    return;
                }
                at = *next;
            }
        }
    }
}

/// A write's value with its updates applied, made when the transaction reads it. The commit uses it if
/// the version under it is still the same, so that each update runs once.
struct Preview {
    /// Boxed, as it is lent while the table grows.
    value: Box<Value>,
    /// The `wts` of that version, or the origin's for a write that builds on none.
    over: Timestamp,
}

#[derive(Default)]
pub(in crate::txn) struct Previews {
    current: AddressMap<Preview>,
    /// Outdated, but possibly still lent.
    outdated: Vec<Preview>,
}

impl Previews {
    pub(in crate::txn) fn get(&self, chain: Chain, under: Version) -> Option<Place> {
        let preview = self.current.get(&chain.address())?;
        (preview.over == under.stamp().wts()).then(|| preview.value.place())
    }

    pub(in crate::txn) fn put(&mut self, chain: Chain, under: Version, value: Value) -> Place {
        let (value, over) = (Box::new(value), under.stamp().wts());
        let place = value.place();
        self.outdated.extend(
            self.current
                .insert(chain.address(), Preview { value, over }),
        );
        place
    }

    #[inline]
    fn take(&mut self, chain: Chain) -> Option<Preview> {
        (!self.current.is_empty()).then(|| self.current.remove(&chain.address()))?
    }

    /// For a write that has changed. Nothing is lent then.
    #[inline]
    pub(in crate::txn) fn forget(&mut self, chain: Chain) {
        if self.take(chain).is_some() {
            self.outdated.clear();
        }
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        if self.current.capacity() > 0 || !self.current.is_empty() || !self.outdated.is_empty() {
            *self = Self::default();
        }
    }
}

impl WriteSet {
    /// Adds an update to a write. `missing` gives the value to start from if there is none.
    ///
    /// # Safety
    /// The write's chain holds values of type `T`.
    #[inline(always)]
    pub(in crate::txn) unsafe fn add_update<T: Clone + Send + Sync + 'static>(
        &mut self,
        position: usize,
        (update, missing): (
            impl Fn(&mut T) + Send + 'static,
            impl Fn() -> Option<T> + Send + 'static,
        ),
        previews: &mut Previews,
    ) {
        let value = PhantomData;
        let update = PoolBox::new(Typed {
            update,
            missing,
            value,
        })
        .unsize::<dyn Update>(|update| update);
        let chain = self.writes[position].target.chain;
        // It is out of the table meanwhile, so that a panic leaves no half-updated value behind.
        if let Some(preview) = previews.take(chain) {
            // SAFETY: the caller's promise, and `&mut self` shows that nothing is lent.
            unsafe { update.apply(&preview.value) };
            previews.current.insert(chain.address(), preview);
        }
        self.save(position);
        let (write, updates) = (&mut self.writes[position], &mut self.updates.0);
        let end = u32::try_from(updates.len() + 1).expect("a transaction cannot make 2^32 updates");
        updates.push((update, 0));
        if write.updates.is_empty() {
            write.updates.first = end - 1;
        } else {
            updates[write.updates.end as usize - 1].1 = end - 1;
        }
        write.updates.end = end;
        if write.op == Op::Delete {
            write.op = Op::Recreate;
        }
    }

    /// What a write's updates make of its own value, or else of the version `under` it.
    pub(in crate::txn) fn preview(&self, position: usize, under: Version) -> Option<Value> {
        let (write, mut value) = (&self.writes[position], None);
        assert!(!write.updates.is_empty());
        let old = write.value.as_ref().map(Value::place);
        let old = old.or_else(|| under.value(write.target.chain.shape()));
        // SAFETY: `old` is of this chain, and the value is new.
        unsafe { self.updates.apply(write.updates, old, &mut value) };
        value
    }

    /// Gives a write its final value. That is in the write while the updates run, and any other goes to
    /// `displaced`, so that none is dropped inside the commit.
    #[inline]
    pub(in crate::txn) fn apply_updates(
        &mut self,
        position: usize,
        under: Version,
        previews: &mut Previews,
        displaced: &mut Vec<Value>,
    ) {
        let write = &mut self.writes[position];
        assert!(!write.updates.is_empty());
        let chain = write.target.chain;
        if let Some(preview) = previews.take(chain) {
            if preview.over == under.stamp().wts() {
                return displaced.extend(write.value.replace(*preview.value));
            }
            displaced.push(*preview.value);
        }
        // SAFETY: both are of the write's own chain, and nothing is lent during a commit.
        unsafe {
            self.updates
                .apply(write.updates, under.value(chain.shape()), &mut write.value)
        };
    }
}
