//! Commit-time updates, and what a transaction sees of its own before it commits.

use std::marker::PhantomData;
use std::ptr::NonNull;

use super::Txn;
use super::write::{Base, Write};
use crate::chain::{Chain, Value};
use crate::clock::Timestamp;
use crate::support::{self, AddressMap, PoolBox, pool_box};

type Place = NonNull<u8>;

/// The pointers are to values of the type that the update was made for.
trait Update: Send {
    /// A value to apply updates to: a copy of `old`, or what stands in for a missing one.
    unsafe fn seed(&self, old: Option<Place>) -> Option<Value>;
    unsafe fn apply(&self, value: Place);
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
    unsafe fn seed(&self, old: Option<Place>) -> Option<Value> {
        match old {
            // SAFETY: the caller's promise.
            Some(old) => Some(Value::new(unsafe { old.cast::<T>().as_ref() }.clone())),
            None => (self.missing)().map(Value::new),
        }
    }

    unsafe fn apply(&self, value: Place) {
        // SAFETY: the caller's promise. The value is the transaction's own, and not lent.
        (self.update)(unsafe { value.cast::<T>().as_mut() });
    }
}

/// One write's updates: a list threaded through [`Updates`].
#[derive(Clone, Copy)]
pub(super) struct Run {
    first: u32,
    last: u32,
}

impl Run {
    pub(super) const EMPTY: Self = Self {
        first: u32::MAX,
        last: u32::MAX,
    };

    #[inline]
    pub(super) fn is_empty(self) -> bool {
        self.first == Self::EMPTY.first
    }
}

/// Every update of the transaction, each with the position of the next in its run.
#[derive(Default)]
pub(super) struct Updates(Vec<(PoolBox<dyn Update>, u32)>);

impl Updates {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if !self.0.is_empty() {
            support::reset(&mut self.0);
        }
    }

    #[inline]
    fn append(&mut self, run: Run, update: PoolBox<dyn Update>) -> Run {
        let last =
            u32::try_from(self.0.len() + 1).expect("a transaction cannot make 2^32 updates") - 1;
        self.0.push((update, last));
        if run.is_empty() {
            return Run { first: last, last };
        }
        self.0[run.last as usize].1 = last;
        Run { last, ..run }
    }

    /// The value that a write's updates start from, given the one that they are on top of.
    ///
    /// # Safety
    /// `old` is a value of the write's chain, and the write has updates.
    pub(super) unsafe fn seed(&self, write: &Write, old: Option<Place>) -> Option<Value> {
        // SAFETY: `Txn::commute_at` was promised that the update suits the chain.
        unsafe { self.0[write.updates.first as usize].0.seed(old) }
    }

    /// # Safety
    /// `value` has the type of the write's chain and is not lent, and the write has updates.
    pub(super) unsafe fn apply(&self, write: &Write, value: &Value) {
        let mut at = write.updates.first;
        loop {
            let (update, next) = &self.0[at as usize];
            // SAFETY: as in `seed`.
            unsafe { update.apply(value.place()) };
            if at == write.updates.last {
                return;
            }
            at = *next;
        }
    }
}

/// A write's value with its updates applied, made when the transaction reads it. The commit uses it if
/// the version under it is still the same, so that each update runs once.
struct Preview {
    /// Boxed, as it is lent while the table grows.
    value: Box<Value>,
    /// The `wts` of that version, or the origin's for a write with a base of its own.
    over: Timestamp,
}

#[derive(Default)]
pub(super) struct Previews {
    current: AddressMap<Preview>,
    /// Outdated, but possibly still lent.
    outdated: Vec<Preview>,
}

impl Previews {
    pub(super) fn get(&self, chain: Chain, over: Timestamp) -> Option<Place> {
        self.current
            .get(&chain.address())
            .filter(|preview| preview.over == over)
            .map(|preview| preview.value.place())
    }

    pub(super) fn put(&mut self, chain: Chain, over: Timestamp, value: Value) -> Place {
        let value = Box::new(value);
        let place = value.place();
        self.outdated.extend(
            self.current
                .insert(chain.address(), Preview { value, over }),
        );
        place
    }

    #[inline]
    pub(super) fn take_for_commit(&mut self, chain: Chain, over: Timestamp) -> Option<Value> {
        let (value, made_over) = self.take(chain)?;
        if made_over == over {
            return Some(value);
        }
        self.outdate(value);
        None
    }

    /// Keeps a value until the transaction ends.
    pub(super) fn outdate(&mut self, value: Value) {
        self.outdated.push(Preview {
            value: Box::new(value),
            over: Timestamp::ORIGIN,
        });
    }

    #[inline]
    pub(super) fn take(&mut self, chain: Chain) -> Option<(Value, Timestamp)> {
        if self.current.is_empty() {
            return None;
        }
        self.current
            .remove(&chain.address())
            .map(|preview| (*preview.value, preview.over))
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        if self.current.capacity() > 0 {
            *self = Self::default();
        }
    }
}

impl Txn {
    /// Adds a commit-time update to a write. `missing` gives the value to start from if there is none.
    ///
    /// # Safety
    /// The write's chain holds values of type `T`.
    #[inline]
    pub(crate) unsafe fn commute_at<T: Clone + Send + Sync + 'static>(
        &mut self,
        position: usize,
        update: impl Fn(&mut T) + Send + 'static,
        missing: impl Fn() -> Option<T> + Send + 'static,
    ) {
        let log = self.log_mut();
        let write = &log.writes.writes[position];
        let (target, before) = (write.target, write.presence());
        if target.group.is_none() && matches!(write.base, Base::Deleted) {
            return;
        }
        let update: PoolBox<dyn Update> = pool_box!(Typed {
            update,
            missing,
            value: PhantomData
        });
        // Out of the table meanwhile, so that a panic leaves no half-updated value behind.
        if let Some((value, over)) = log.previews.get_mut().take(target.chain) {
            // SAFETY: the caller's promise, and `&mut self` shows that nothing is lent.
            unsafe { update.apply(value.place()) };
            log.previews.get_mut().put(target.chain, over, value);
        }
        log.writes.save(position);
        let write = &mut log.writes.writes[position];
        write.updates = log.writes.updates.append(write.updates, update);
        log.ledger.get_mut().note(write, before);
    }
}
