//! A collection's memory, and the pointers to it.

use std::any::Any;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::ptr::{self, NonNull};
use std::sync::{Arc, Weak};

use super::header::Header;
use crate::chain::{Chain, Place, Shape};
use crate::gc::{self, Orphan, OwnSlot, Owner};
use crate::hooks::FinalWrite;
use crate::support::{Address, TimedOut};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::{AtomicPtr, AtomicU32};
use crate::txn::writes::Write;
use crate::txn::{Ref, Role, Subscription, View};
use crate::waiting::{Aspect, Listener};

/// A write to a chain of a collection, as a commit shows it.
pub(crate) struct EntryWrite {
    pub(crate) chain: Chain,
    /// The value that it replaces, and its own unless commit-time updates will make that.
    pub(crate) old: Option<Place>,
    pub(crate) new: Option<Place>,
    pub(crate) changes_presence: bool,
}

/// Gives the value that a commit leaves in a chain, whether it writes there or not. The commit keeps it.
pub(crate) type ValueAfter<'a> = &'a dyn Fn(Chain) -> Result<Option<Place>, TimedOut>;

pub(crate) type Lent<'a> = Result<Option<FinalWrite<'a>>, TimedOut>;

/// What a commit asks of a kind of collection. It shows only the collection's own chains, which it keeps
/// allocated meanwhile, with the values of any [`EntryWrite`].
pub(crate) trait Collection: Owner {
    /// Adds those whose interest in some key the writes concern. Runs users' code.
    fn find_listeners(
        &self,
        _this: CollectionRef,
        _writes: &[EntryWrite],
        _found: &mut Vec<Listener>,
    ) {
    }

    /// Registers an interest in a chain that has no value. May run users' code.
    fn subscribe(
        &self,
        _this: CollectionRef,
        chain: Chain,
        aspect: Aspect,
        subscription: &mut Subscription,
    ) {
        subscription.add_chain(chain, aspect);
    }

    /// Where an entry lies in the index, for the journal. Runs users' code.
    fn position(&self, _entry: Chain) -> Box<dyn Any + Send + Sync> {
        Box::new(())
    }

    /// A write in the collection's own types, unless no sink needs to know of it.
    fn lend<'a>(&self, write: &'a EntryWrite, after: ValueAfter<'_>) -> Lent<'a>;

    /// For a queue: how many items have been taken.
    fn taken(&self, _view: View<'_>) -> Result<isize, TimedOut> {
        Ok(0)
    }

    /// For a queue: whether the first item that has not been taken is in the index. It waits for no producer.
    fn has_front(&self, _view: View<'_>) -> Result<bool, TimedOut> {
        unreachable!("only a queue has a front")
    }

    /// For a queue: puts an entry in the index, after `earlier` others. Runs no users' code.
    fn link(&self, _entry: Chain, _earlier: u64, _slot: &OwnSlot) {
        unreachable!("only a queue has unlinked entries")
    }
}

/// A collection whose kind keeps a `C`. One `Arc` of it stands for all the handles.
#[repr(C)]
pub(crate) struct Shared<C> {
    prefix: Prefix,
    pub(crate) core: C,
}

struct Prefix {
    casts: &'static Casts,
    handles: AtomicU32,
    is_queue: bool,
    header: Header,
}

struct Casts {
    collection: fn(NonNull<Prefix>) -> NonNull<dyn Collection>,
    owner: fn(NonNull<Prefix>) -> NonNull<dyn Owner>,
}

/// A plain pointer to a collection. A transaction keeps one only while it has a hazard on it (I8).
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CollectionRef(NonNull<Prefix>);

// SAFETY: a collection is `Send + Sync`, as an `Owner`.
unsafe impl Send for CollectionRef {}
// SAFETY: as above.
unsafe impl Sync for CollectionRef {}

impl CollectionRef {
    #[inline(always)]
    fn prefix(&self) -> &Prefix {
        // SAFETY: see the type.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn address(self) -> Address {
        Address::of(self.0.as_ptr())
    }

    /// Whether its count is of all the entries that have ever come, each of which is numbered by it.
    #[inline(always)]
    pub(in crate::txn) fn is_queue(self) -> bool {
        self.prefix().is_queue
    }

    #[inline]
    pub(in crate::txn) fn kind(&self) -> &dyn Collection {
        // SAFETY: see the type.
        unsafe { (self.prefix().casts.collection)(self.0).as_ref() }
    }

    pub(in crate::txn) fn subscribe(
        self,
        chain: Chain,
        aspect: Aspect,
        subscription: &mut Subscription,
    ) {
        self.kind().subscribe(self, chain, aspect, subscription);
    }

    /// # Safety
    /// [`Handle::new`] made it with a `C`, and it stays for `'a`.
    #[inline(always)]
    pub(crate) unsafe fn core<'a, C>(self) -> &'a C {
        // SAFETY: the caller's promise.
        &unsafe { self.0.cast::<Shared<C>>().as_ref() }.core
    }

    /// The `Arc` that stands for the handles, or one that a weak pointer has given.
    fn arc(self) -> ManuallyDrop<Arc<dyn Owner>> {
        // SAFETY: the pointer came from `Arc::into_raw`, and that `Arc` or another is alive.
        ManuallyDrop::new(unsafe { Arc::from_raw((self.prefix().casts.owner)(self.0).as_ptr()) })
    }

    pub(crate) fn downgrade(self) -> WeakCollection {
        WeakCollection(Arc::downgrade(&self.arc()))
    }

    /// Gives false if the last is gone, or there would be too many.
    fn add_handle(self) -> bool {
        // Relaxed: the caller keeps the collection meanwhile.
        let add = |handles: u32| handles.checked_add(1).filter(|_| handles > 0);
        (self.prefix().handles.fetch_update(Relaxed, Relaxed, add)).is_ok()
    }

    /// Ends one that the caller has. With the last, the collection goes to `release`.
    fn remove_handle(self, release: fn(Orphan)) {
        // Every other handle's use, its hazards included, comes before the last one's end.
        if self.prefix().handles.fetch_sub(1, AcqRel) == 1 {
            if let Some(attachment) = self.sink() {
                attachment.sink.abandon();
            }
            let collection = ManuallyDrop::into_inner(self.arc());
            release(Orphan::Collection(self.address(), collection));
        }
    }
}

impl Deref for CollectionRef {
    type Target = Header;

    #[inline(always)]
    fn deref(&self) -> &Header {
        &self.prefix().header
    }
}

/// It keeps the collection's address from being used again.
#[derive(Clone)]
pub(crate) struct WeakCollection(Weak<dyn Owner>);

impl WeakCollection {
    pub(in crate::txn) fn into_owner(self) -> Weak<dyn Owner> {
        self.0
    }

    pub(in crate::txn) fn is_gone(&self) -> bool {
        self.0.strong_count() == 0
    }

    /// Whether an open transaction that can write has used it.
    pub(crate) fn is_in_use(&self) -> bool {
        gc::is_protected(Address::of(self.0.as_ptr().cast::<Prefix>()))
    }

    /// Lends the collection, unless it is gone. Nothing may keep the pointer beyond `work`.
    ///
    /// If its last handle goes meanwhile, the collector destroys it. So the timer thread may call this.
    pub(in crate::txn) fn with<R>(&self, work: impl FnOnce(CollectionRef) -> R) -> Option<R> {
        let owner = self.0.upgrade()?;
        let collection = CollectionRef(NonNull::new(Arc::as_ptr(&owner).cast_mut().cast())?);
        let result = work(collection);
        // An `Arc` cannot be dropped on condition that it is not the last, but beside a handle it never is.
        if collection.add_handle() {
            drop(owner);
            collection.remove_handle(gc::release_later);
        } else {
            gc::release_later(Orphan::Collection(collection.address(), owner));
        }
        Some(result)
    }
}

/// A counted pointer to a collection of any kind, so that the public types need no bounds.
pub(crate) struct Handle(CollectionRef);

// A panic leaves no transaction half done.
impl std::panic::UnwindSafe for Handle {}
impl std::panic::RefUnwindSafe for Handle {}

impl Handle {
    pub(crate) fn new<C>(core: C, is_queue: bool) -> Self
    where
        Shared<C>: Collection,
    {
        let prefix = Prefix {
            casts: &Casts {
                collection: |prefix| prefix.cast::<Shared<C>>(),
                owner: |prefix| prefix.cast::<Shared<C>>(),
            },
            handles: AtomicU32::new(1),
            is_queue,
            header: Header::default(),
        };
        let raw = Arc::into_raw(Arc::new(Shared { prefix, core }));
        Self(CollectionRef(
            NonNull::new(raw.cast_mut().cast()).expect("an `Arc` is not null"),
        ))
    }

    /// Good for as long as the handle is borrowed.
    #[inline(always)]
    pub(crate) fn borrow(&self) -> CollectionRef {
        self.0
    }

    #[inline(always)]
    pub(crate) fn address(&self) -> Address {
        self.0.address()
    }

    /// Shows which collection it is. Its contents belong to transactions, and may form cycles.
    pub(crate) fn describe(
        &self,
        type_name: &str,
        f: &mut std::fmt::Formatter<'_>,
    ) -> std::fmt::Result {
        let mut debug = f.debug_struct(type_name);
        if let Some(label) = self.0.label() {
            debug.field("name", &label.name);
        }
        debug.field("id", &self.0.0).finish()
    }
}

impl Clone for Handle {
    fn clone(&self) -> Self {
        assert!(self.0.add_handle(), "a collection cannot have 2^32 handles");
        Self(self.0)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.0.remove_handle(gc::release_owner);
    }
}

/// A chain of `V` that a collection makes for its own bookkeeping, on first use. That comes before the
/// timestamp of the commit that uses it.
pub(in crate::txn) struct LazyChain<V>(AtomicPtr<u8>, PhantomData<fn(V) -> V>);

impl<V> Default for LazyChain<V> {
    fn default() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }
}

impl<V> LazyChain<V> {
    #[inline]
    pub(in crate::txn) fn get(&self) -> Option<Chain> {
        // Acquire, from `make`.
        let raw = NonNull::new(self.0.load(Acquire))?;
        // SAFETY: `make` made it with this shape, and `self` has a reference to it.
        Some(unsafe { Chain::from_raw(raw, Shape::of::<(), V>()) })
    }

    /// Its value in `view`.
    #[inline]
    pub(in crate::txn) fn read<'a>(&'a self, view: View<'a>) -> Result<Option<&'a V>, TimedOut> {
        let Some(chain) = self.get() else {
            return Ok(None);
        };
        // SAFETY: it holds `V`, and the view's slot covers the version (I5).
        Ok(view
            .read(chain)?
            .value(chain.shape())
            .map(|place| unsafe { place.as_ref() }))
    }
}

impl<V: Send + Sync + 'static> LazyChain<V> {
    /// For a transaction that ends while the collection is there.
    pub(in crate::txn) fn as_object(&self) -> Ref<'_, V> {
        // SAFETY: it holds `V`, and the caller keeps the collection.
        unsafe { Ref::new(self.get_or_make(), None, Role::Plain) }
    }

    #[inline]
    pub(in crate::txn) fn get_or_make(&self) -> Chain {
        self.get().unwrap_or_else(|| self.make(None))
    }

    /// Makes the chain, with a value that every snapshot sees, unless another thread just has.
    #[cold]
    pub(in crate::txn) fn make(&self, value: Option<V>) -> Chain {
        let made = Chain::new((), value, 1);
        // Both orderings pair with the winner's release, and with `get`.
        if (self
            .0
            .compare_exchange(ptr::null_mut(), made.into_raw().as_ptr(), AcqRel, Acquire))
        .is_err()
        {
            gc::destroy(made.release());
        }
        self.get().expect("one of the racing threads has set it")
    }

    /// Its value in the version that a commit's write to it replaces. `view` is just below that commit.
    #[inline(always)]
    pub(in crate::txn) fn replaced_by<'a>(
        write: &Write,
        view: View<'a>,
    ) -> Result<Option<&'a V>, TimedOut> {
        debug_assert!(
            write.role == Role::Bookkeeping
                && write.target.chain.shape().value_size() == size_of::<V>()
        );
        let value = write.replaced(view)?.value(Shape::of::<(), V>());
        // SAFETY: the commit planned the write for such a chain, and covers the version (I5).
        Ok(value.map(|place| unsafe { place.as_ref() }))
    }
}

impl<V> Drop for LazyChain<V> {
    fn drop(&mut self) {
        gc::destroy(self.get().and_then(Chain::release));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{self, Sender};
    use std::thread::{self, ThreadId};
    use std::time::Duration;

    use crate::reclaim;
    use crate::typed::Fifo;

    struct ReportsDrop(Sender<ThreadId>);

    impl Drop for ReportsDrop {
        fn drop(&mut self) {
            _ = self.0.send(thread::current().id());
        }
    }

    #[test]
    fn a_borrower_that_outlasts_the_last_handle_drops_no_item() {
        let (report, reports) = mpsc::channel();
        let queue = Fifo::new([ReportsDrop(report)]);
        let weak = queue.handle().borrow().downgrade();
        let borrower = thread::spawn(move || weak.with(|_| drop(queue)));
        let id = borrower.thread().id();
        assert_eq!(borrower.join().unwrap(), Some(()));
        reclaim();
        // Another test's thread may have taken the task.
        let dropper = reports.recv_timeout(Duration::from_secs(60)).unwrap();
        assert_ne!(dropper, id);
    }
}
