//! Commit-time updates.

use std::cell::Cell;

use super::{Op, Previews, Write, WriteSet};
use crate::chain::{Place, Shape, Value, Version};
use crate::support;
use crate::txn::Uses;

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
    pub(super) first: u32,
    pub(super) end: u32,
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

    #[inline(always)]
    pub(super) fn forget_all(&mut self) {
        // SAFETY: shortening is sound whatever the elements own.
        unsafe { self.0.set_len(0) };
    }

    /// What is left of `run` after its beginning, `applied`.
    pub(super) fn rest(&self, run: Run, applied: Run) -> Run {
        if applied.end == run.end {
            return Run::EMPTY;
        }
        let first = self.0[applied.end as usize - 1].next;
        Run { first, ..run }
    }

    pub(super) fn positions(&self, run: Run) -> impl Iterator<Item = u32> {
        let next = move |&at: &u32| (at + 1 != run.end).then(|| self.0[at as usize].next);
        std::iter::successors((!run.is_empty()).then_some(run.first), next)
    }

    /// Gives `value` what the updates make of it, or of `old` if there is none.
    ///
    /// # Safety
    /// The run is not empty, both values are of its chain, and `value` is not lent.
    #[inline(always)]
    pub(super) unsafe fn apply(&self, run: Run, old: Option<Place>, value: &mut Option<Value>) {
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

impl WriteSet {
    /// Adds an update to a write. `missing` gives the value to start from if there is none.
    ///
    /// # Safety
    /// The write's chain holds values of type `T`.
    #[inline(always)]
    pub(in crate::txn) unsafe fn add_update<T, F, D>(
        &mut self,
        position: usize,
        closures: (F, D),
        uses: &Cell<Uses>,
    ) where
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
        let shape = Shape::of::<(), (F, D)>();
        uses.set(uses.get() | Uses::LEFTOVERS.when(shape.drops_values() || shape.boxes_values()));
        let grow = |updates: &mut Vec<Update>| {
            uses.set(uses.get() | Uses::LEFTOVERS);
            support::grow(updates);
        };
        support::push(updates, grow, update);
        if write.updates.is_empty() {
            write.updates.first = end - 1;
        } else {
            updates[write.updates.end as usize - 1].next = end - 1;
        }
        write.updates.end = end;
    }

    /// Readies an earlier write for another update.
    pub(in crate::txn) fn before_update(&mut self, position: usize) {
        self.save(position);
        if self.writes[position].op == Op::Delete {
            self.writes[position].op = Op::Recreate;
        }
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
            let rest = if previews.is_empty() {
                write.updates
            } else {
                previews.hand_over(write, under, &self.updates, displaced)
            };
            if !rest.is_empty() {
                let old = under.value(write.target.chain.shape());
                // SAFETY: both are of the write's own chain, and nothing is lent during a commit.
                unsafe { self.updates.apply(rest, old, &mut write.value) };
            }
            if write.value.is_some() {
                write.op = Op::Put;
            }
        }
        Ok(())
    }
}
