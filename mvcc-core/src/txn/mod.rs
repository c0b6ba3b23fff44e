//! Transactions: the read set, the write set, nesting and the commit protocol.
//!
//! This layer knows chains and what all collections have in common, and no kind of collection.

mod access;
mod actions;
mod collection;
mod commit;
mod isolation;
mod nesting;
mod reads;
mod subscription;
mod workspace;
mod writes;

use std::cell::Cell;
use std::fmt;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};
use std::sync::Arc;

pub(crate) use access::{Found, Lookup, Ref};
pub(crate) use collection::{
    Collection, CollectionRef, Cursor, EntryWrite, Handle, Lent, Shared, Size, SnapshotState,
    ValueAfter, WeakCollection, end_journals,
};
pub use isolation::Isolation;
pub(crate) use isolation::Purpose;
pub(crate) use reads::{OwnWrites, Predicate, Validation, View};
pub(crate) use subscription::Subscription;
pub(crate) use writes::{Role, Target};

use crate::clock::Timestamp;
use crate::gc::{OwnSlot, SlotGuard};
use crate::{Error, user_code};
use isolation::Recording;
use workspace::{Uses, Workspace};

/// A transaction: a consistent view of every object and collection, and the changes made to it.
///
/// [`atomically`](crate::atomically) and its kin lend one to their body. [`Txn::begin`] gives one to
/// keep. Code that reads takes `&Txn`, and code that writes takes `&mut Txn`. Nobody else sees its
/// writes until it commits, and dropping it rolls it back.
///
/// It may move to another thread. To read from several threads at once, use a
/// [`Snapshot`](crate::Snapshot).
///
/// A value cannot outlive the transaction that lent it:
///
/// ```compile_fail,E0505
/// # use mvcc_core::{MvObject, Txn};
/// let name = MvObject::new(String::from("Ada"));
/// let tx = Txn::begin();
/// let lent: &String = tx.read(&name);
/// tx.rollback();
/// println!("{lent}");
/// ```
///
/// Nor can the transaction be used once it has ended:
///
/// ```compile_fail,E0382
/// # use mvcc_core::{MvObject, Txn};
/// let count = MvObject::new(0);
/// let mut tx = Txn::begin();
/// tx.commit().unwrap();
/// tx.write(&count, 1);
/// ```
#[must_use = "dropping a transaction rolls it back"]
pub struct Txn {
    context: Context,
    /// The slot's, which is empty between transactions.
    workspace: NonNull<Workspace>,
}

/// A transaction apart from its workspace.
struct Context {
    slot: SlotGuard,
    /// The time that it reads at.
    snapshot: Cell<Timestamp>,
    /// The earliest time that its slot covers. Only at `ReadCommitted` is that not the snapshot.
    start: Timestamp,
    uses: Cell<Uses>,
    isolation: Isolation,
    recording: Recording,
}

// SAFETY: it has the workspace to itself, and that is `Send`.
unsafe impl Send for Txn {}

impl Txn {
    /// Starts a serializable transaction that the caller ends. Several may be open on one thread, and
    /// end in any order. For another level, see [`Options::begin`](crate::Options::begin).
    ///
    /// ```
    /// use mvcc_core::{Error, MvObject, Txn};
    ///
    /// let seats = MvObject::new(1);
    /// let (mut first, mut second) = (Txn::begin(), Txn::begin());
    /// *first.modify(&seats) -= 1;
    /// *second.modify(&seats) -= 1;
    /// assert_eq!(second.commit(), Ok(()));
    /// assert_eq!(first.commit(), Err(Error::Conflict));
    /// ```
    #[track_caller]
    pub fn begin() -> Self {
        user_code::forbid_in_commit();
        Self::open(Isolation::Serializable, false)
    }

    /// Makes one attempt to commit. A transaction that has written nothing always succeeds.
    ///
    /// # Errors
    /// [`Error::Conflict`] if it lost, [`Error::Rejected`] if a validator refused a value,
    /// [`Error::Storage`] if a store did, and [`Error::TimedOut`] if a stuck [watcher](crate::MvObject::watch)
    /// has no room for the change.
    pub fn commit(mut self) -> Result<(), Error> {
        if self.workspace().writes.len() > 0 {
            user_code::forbid_in_commit();
        }
        let outcome = self.try_commit(None);
        self.finish(outcome.is_ok());
        self.leave();
        outcome
    }

    /// Discards the transaction's changes, as dropping it does.
    pub fn rollback(self) {}

    /// With `may_wait`, it records even the reads that are not validated, to wait on them. The caller is
    /// not in a commit.
    #[inline(always)]
    pub(crate) fn open(isolation: Isolation, may_wait: bool) -> Self {
        let (slot, start) = SlotGuard::begin();
        Self::in_slot(slot, start, isolation, Recording::of(isolation, may_wait))
    }

    /// One that only reads. The caller never lends it mutably.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn reader() -> Self {
        user_code::forbid_in_commit();
        let (slot, start) = SlotGuard::begin();
        Self::in_slot(slot, start, Isolation::Serializable, Recording::NOTHING)
    }

    /// The same at a snapshot that is held.
    #[track_caller]
    pub(crate) fn reader_of(snapshot: &Arc<SnapshotState>) -> Self {
        let (slot, start) = (SlotGuard::new(), snapshot.time());
        let mut tx = Self::in_slot(slot, start, Isolation::Serializable, Recording::NOTHING);
        tx.note(Uses::ACCOUNTS);
        tx.workspace_mut().snapshot = Some(Arc::clone(snapshot));
        tx
    }

    #[inline(always)]
    fn in_slot(
        slot: SlotGuard,
        start: Timestamp,
        isolation: Isolation,
        recording: Recording,
    ) -> Self {
        // SAFETY: this is the only call.
        let workspace = unsafe { slot.workspace() };
        let (snapshot, uses) = (
            Cell::new(start),
            Cell::new(Uses::FIRST_COMMITTER.when(isolation == Isolation::Snapshot)),
        );
        let context = Context {
            slot,
            snapshot,
            start,
            uses,
            isolation,
            recording,
        };
        Self { context, workspace }
    }

    /// Drops one that has [finished](Txn::finish), without doing that again.
    #[inline(always)]
    pub(crate) fn leave(self) {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is never dropped, so the slot has one owner. Its other fields own nothing.
        drop(unsafe { ptr::read(&this.context.slot) });
    }

    #[inline(always)]
    pub(crate) fn slot(&self) -> &OwnSlot {
        &self.context.slot
    }

    #[inline(always)]
    fn workspace(&self) -> &Workspace {
        // SAFETY: it is ours while we have the slot.
        unsafe { self.workspace.as_ref() }
    }

    #[inline(always)]
    fn workspace_mut(&mut self) -> &mut Workspace {
        self.parts().0
    }

    #[inline(always)]
    fn parts(&mut self) -> (&mut Workspace, &Context) {
        // SAFETY: as in `workspace`, and `self` is borrowed mutably.
        (unsafe { self.workspace.as_mut() }, &self.context)
    }

    #[inline(always)]
    fn uses(&self, any_of: Uses) -> bool {
        self.context.uses(any_of)
    }

    #[inline(always)]
    fn note(&self, uses: Uses) {
        self.context.note(uses);
    }
}

impl Context {
    #[inline(always)]
    fn uses(&self, any_of: Uses) -> bool {
        self.uses.get().any(any_of)
    }

    #[inline(always)]
    fn note(&self, uses: Uses) {
        self.uses.set(self.uses.get() | uses);
    }
}

impl Drop for Txn {
    #[inline]
    fn drop(&mut self) {
        self.finish(false);
    }
}

impl fmt::Debug for Txn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Txn")
            .field("snapshot", &self.context.snapshot.get())
            .field("isolation", &self.context.isolation)
            .field("read_only", &self.is_reader())
            .finish_non_exhaustive()
    }
}
