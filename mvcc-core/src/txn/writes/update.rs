//! Commit-time updates, and what a transaction sees of its own before it commits.

use super::{Op, Write, WriteSet};
use crate::chain::{Chain, Place, Shape, Value, Version};
use crate::clock::Timestamp;
use crate::support::{self, AddressMap};

/// Applies the closures at the first place to the value, or if there is none, to a copy of the old one.
type Apply = unsafe fn(Place, Option<Place>, &mut Option<Value>);

struct Update {
    closures: Value,
    apply: Apply,
    /// The position of the next in its run.
    next: u32,
}

/// # Safety
/// `closures` holds an `(F, D)`, both values are `T`, and `value` is not lent.
unsafe fn apply<T, F, D>(closures: Place, old: Option<Place>, value: &mut Option<Value>)
where
    T: Clone + Send + Sync + 'static,
    F: Fn(&mut T),
    D: Fn() -> Option<T>,
{
    // SAFETY: the caller's promise.
    unsafe {
        let (update, missing) = closures.as_ref::<(F, D)>();
        if value.is_none() {
            let Some(seed) = old.map_or_else(missing, |old| Some(old.as_ref::<T>().clone())) else {
                return;
            };
            std::ptr::write(value, Some(Value::new(seed)));
        }
        if let Some(value) = value {
            update(value.place_as(Shape::of::<(), T>()).as_mut());
        }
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

/// Every update of the transaction.
#[derive(Default)]
pub(in crate::txn) struct Updates(Vec<Update>);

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
    #[inline(always)]
    unsafe fn apply(&self, run: Run, old: Option<Place>, value: &mut Option<Value>) {
        let mut at = run.first;
        loop {
            let update = &self.0[at as usize];
            // SAFETY: the caller's promise, and that made to `WriteSet::add_update`.
            unsafe { (update.apply)(update.closures.place(), old, value) };
            if at + 1 == run.end {
                return;
            }
            at = update.next;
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

    /// Makes a write's preview its value, if that was made from the same version.
    #[inline(never)]
    fn hand_over(&mut self, write: &mut Write, under: Version, displaced: &mut Vec<Value>) -> bool {
        let Some(Preview { value, over }) = self.take(write.target.chain) else {
            return false;
        };
        let is_current = over == under.stamp().wts();
        displaced.extend(if is_current {
            write.value.replace(*value)
        } else {
            Some(*value)
        });
        is_current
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
    pub(in crate::txn) unsafe fn add_update<T, F, D>(&mut self, position: usize, closures: (F, D))
    where
        T: Clone + Send + Sync + 'static,
        F: Fn(&mut T) + Send + Sync + 'static,
        D: Fn() -> Option<T> + Send + Sync + 'static,
    {
        let (write, updates) = (&mut self.writes[position], &mut self.updates.0);
        let end = u32::try_from(updates.len() + 1).expect("a transaction cannot make 2^32 updates");
        let update = || Update {
            closures: Value::new(closures),
            apply: apply::<T, F, D>,
            next: 0,
        };
        support::push(updates, |updates| updates.reserve(1), update);
        if write.updates.is_empty() {
            write.updates.first = end - 1;
        } else {
            updates[write.updates.end as usize - 1].next = end - 1;
        }
        write.updates.end = end;
    }

    /// Readies an earlier write for another update, which `update` applies to its preview.
    pub(in crate::txn) fn before_update(
        &mut self,
        position: usize,
        previews: &mut Previews,
        update: impl FnOnce(Place),
    ) {
        let chain = self.writes[position].target.chain;
        // It is out of the table meanwhile, so that a panic leaves no half-updated value behind.
        if let Some(preview) = previews.take(chain) {
            update(preview.value.place());
            previews.current.insert(chain.address(), preview);
        }
        self.save(position);
        if self.writes[position].op == Op::Delete {
            self.writes[position].op = Op::Recreate;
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

    /// Gives each write that has updates its final value, from the version that it has `replaced`. That value
    /// is in the write while the updates run, and any other goes to `displaced`, so that none is dropped
    /// inside the commit.
    #[inline(always)]
    pub(in crate::txn) fn apply_updates<E>(
        &mut self,
        replaced: impl Fn(&Write) -> Result<Version, E>,
        previews: &mut Previews,
        displaced: &mut Vec<Value>,
    ) -> Result<(), E> {
        for write in self
            .writes
            .iter_mut()
            .filter(|write| !write.updates.is_empty())
        {
            let under = if write.op == Op::Update {
                replaced(write)?
            } else {
                Version::ORIGIN
            };
            if previews.current.is_empty() || !previews.hand_over(write, under, displaced) {
                let old = under.value(write.target.chain.shape());
                // SAFETY: both are of the write's own chain, and nothing is lent during a commit.
                unsafe { self.updates.apply(write.updates, old, &mut write.value) };
            }
            if write.value.is_some() {
                write.op = Op::Put;
            }
        }
        Ok(())
    }
}
