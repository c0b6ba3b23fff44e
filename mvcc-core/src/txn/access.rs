//! Typed reads and writes of one chain, from which objects and collections build theirs.

use std::marker::PhantomData;

use super::isolation::Recording;
use super::reads::Read;
use super::writes::{Op, Write};
use super::{CollectionRef, Handle, Isolation, Purpose, Role, Target, Txn, Uses, View};
use crate::chain::{Chain, Place, Shape, Value, Version};
use crate::clock::{self, Timestamp};
use crate::user_code;
use crate::waiting::Aspect;

/// A chain of `T`, whose owner is borrowed for `'a`.
pub(crate) struct Ref<'a, T> {
    target: Target,
    role: Role,
    owner: PhantomData<&'a ()>,
    invariant: PhantomData<fn(T) -> T>,
}

/// What a transaction sees in a chain. It is for that transaction, and only until that is next changed.
pub(crate) struct Lookup<'a, T> {
    chain: Ref<'a, T>,
    time: Timestamp,
    found: Found,
}

/// The part of a [`Lookup`] that differs from chain to chain.
#[derive(Clone, Copy)]
pub(crate) enum Found {
    Live(Version),
    Deleted(Version),
    /// The write at this position.
    Own(usize),
}

impl<T> Clone for Ref<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ref<'_, T> {}

impl<T> Clone for Lookup<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Lookup<'_, T> {}

impl<T> Ref<'_, T> {
    /// # Safety
    /// The chain holds `T`. It is an object whose handle is borrowed for the lifetime, or it belongs to a
    /// collection that the transaction has [protected](Txn::protect), and stays allocated as `role` says
    /// whenever a read of it is recorded or it is written (I8).
    #[inline(always)]
    pub(crate) unsafe fn new(chain: Chain, collection: Option<CollectionRef>, role: Role) -> Self {
        Self {
            target: Target { chain, collection },
            role,
            owner: PhantomData,
            invariant: PhantomData,
        }
    }

    #[inline(always)]
    pub(crate) fn chain(self) -> Chain {
        self.target.chain
    }
}

impl<'a, T> Lookup<'a, T> {
    /// # Safety
    /// `found` is what [`Txn::look`] found in this chain at `time`.
    #[inline(always)]
    pub(crate) unsafe fn from_parts(chain: Ref<'a, T>, time: Timestamp, found: Found) -> Self {
        Self { chain, time, found }
    }

    #[inline(always)]
    pub(crate) fn found(self) -> Found {
        self.found
    }

    #[inline(always)]
    pub(crate) fn chain(self) -> Ref<'a, T> {
        self.chain
    }

    #[inline(always)]
    pub(crate) fn is_own(self) -> bool {
        matches!(self.found, Found::Own(_))
    }

    /// Whether there is a value, but for updates of a deleted object.
    #[inline(always)]
    pub(crate) fn is_present(self, tx: &Txn) -> bool {
        match self.found {
            Found::Live(_) => true,
            Found::Deleted(_) => false,
            Found::Own(position) => !tx.workspace().writes.all()[position].deletes(),
        }
    }
}

impl Txn {
    #[inline(always)]
    pub(crate) fn is_reader(&self) -> bool {
        self.context.recording == Recording::NOTHING
    }

    pub(crate) fn reads_latest(&self) -> bool {
        self.context.isolation == Isolation::ReadCommitted
    }

    /// The time for the next read. It must be fixed before an index is searched.
    #[inline(always)]
    pub(crate) fn read_time(&self) -> Timestamp {
        if self.context.isolation == Isolation::ReadCommitted {
            self.advance();
        }
        self.context.snapshot.get()
    }

    /// The slot goes on covering the earlier times, whose values may be lent.
    #[cold]
    #[inline(never)]
    fn advance(&self) {
        if clock::now() != self.context.snapshot.get() {
            self.context
                .snapshot
                .set(self.context.slot.extend_to_now(self.context.start));
        }
    }

    /// The latest time, up to `time`, at which a chain that the transaction has modified was as it saw it.
    /// If that is earlier, it cannot commit.
    pub(crate) fn time_consistent_with(&self, chain: Chain, time: Timestamp) -> Timestamp {
        let writes = &self.workspace().writes;
        let seen = writes
            .find(chain)
            .and_then(|position| writes.all()[position].seen());
        let stale = seen.filter(|&seen| self.committed(chain, time) != seen);
        stale.map_or(time, |seen| seen.stamp().wts().max(self.context.start))
    }

    /// The committed state at a time that [`Txn::read_time`] gave.
    #[inline]
    pub(crate) fn view(&self, time: Timestamp) -> View<'_> {
        // A transaction that is smuggled into a commit could wait for that very commit.
        user_code::forbid_in_commit();
        View::new(&self.context.slot, time, None)
    }

    #[inline(never)]
    fn committed(&self, chain: Chain, time: Timestamp) -> Version {
        self.view(time).read_patiently(chain)
    }

    /// Lets the transaction point to a collection, and so to its chains, after this borrow has ended.
    #[inline(always)]
    pub(crate) fn protect(&self, collection: &Handle) -> CollectionRef {
        self.protect_address(collection.address());
        collection.borrow()
    }

    #[inline(always)]
    pub(crate) fn protect_address(&self, address: crate::support::Address) {
        if !self.is_reader() {
            self.context.slot.protect(address);
        }
    }

    #[inline(always)]
    fn protect_object(&self, target: Target) {
        if target.collection.is_none() {
            self.context.slot.protect(target.chain.address());
        }
    }

    #[inline(always)]
    pub(crate) fn has_written(&self, chain: Chain) -> bool {
        self.workspace().writes.find(chain).is_some()
    }

    /// Looks at a chain. This records nothing.
    #[inline(always)]
    pub(crate) fn look<'a, T>(&self, chain: Ref<'a, T>, time: Timestamp) -> Lookup<'a, T> {
        let raw = chain.target.chain;
        let found = match self.workspace().writes.find(raw) {
            Some(position) => Found::Own(position),
            None => match raw.live_head_at(time) {
                Some(head) => Found::Live(head),
                None => match self.committed(raw, time) {
                    version if version.is_live() => Found::Live(version),
                    version => Found::Deleted(version),
                },
            },
        };
        Lookup { chain, time, found }
    }

    /// Lends the value. That counts as a read for `purpose`.
    #[inline(always)]
    pub(crate) fn lend<'a, T>(&'a self, lookup: Lookup<'a, T>, purpose: Purpose) -> Option<&'a T> {
        let target = lookup.chain.target;
        // Each arm has its own record, so that no flag has to outlast the usual one.
        match lookup.found {
            Found::Live(version) => {
                self.record_version(target, version, Aspect::Value, purpose);
                self.lend_covered(lookup, purpose)
            }
            Found::Deleted(version) => {
                self.record_deletion(target.chain, target.collection, version, purpose);
                None
            }
            Found::Own(_) => self.lend_covered(lookup, purpose),
        }
    }

    /// It takes the target in parts, which keeps the caller's in registers.
    #[cold]
    #[inline(never)]
    fn record_deletion(
        &self,
        chain: Chain,
        collection: Option<CollectionRef>,
        version: Version,
        purpose: Purpose,
    ) {
        let target = Target { chain, collection };
        self.record_version(target, version, Aspect::Value, purpose);
    }

    /// The same where the caller has another record of the committed version. What the transaction's own
    /// updates build on is recorded even so.
    #[inline(always)]
    pub(crate) fn lend_covered<'a, T>(
        &'a self,
        lookup: Lookup<'a, T>,
        purpose: Purpose,
    ) -> Option<&'a T> {
        let place = match lookup.found {
            Found::Live(version) => version.live_value(lookup.chain.chain().shape()),
            Found::Deleted(_) => return None,
            Found::Own(position) => {
                self.own_value(lookup.chain.chain(), position, lookup.time, purpose)?
            }
        };
        // SAFETY: the chain holds `T`. The value is the transaction's own, or its slot covers it (I5). Both
        // the transaction and the chain's owner are borrowed for `'a`.
        Some(unsafe { place.as_ref() })
    }

    /// Records what the lookup found of the committed state.
    #[inline(always)]
    pub(crate) fn record<T>(&self, lookup: Lookup<'_, T>, aspect: Aspect, purpose: Purpose) {
        if let Found::Live(version) | Found::Deleted(version) = lookup.found {
            self.record_version(lookup.chain.target, version, aspect, purpose);
        }
    }

    #[inline(always)]
    fn record_version(&self, target: Target, version: Version, aspect: Aspect, purpose: Purpose) {
        if let Some(binding) = self.context.recording.of_reads(purpose) {
            self.protect_object(target);
            let read = Read::new(target, version, aspect, binding);
            let reads = &self.workspace().reads;
            drop(reads.borrow_mut());
            // SAFETY: that has shown it to be free, and `add` runs nothing that could borrow it.
            unsafe { &mut *reads.as_ptr() }.add(read, &self.context.uses);
            if self.uses(Uses::PRIORITY) {
                self.extend_priority(target.chain, aspect);
            }
        }
    }

    #[inline(never)]
    fn own_value(
        &self,
        chain: Chain,
        position: usize,
        time: Timestamp,
        purpose: Purpose,
    ) -> Option<Place> {
        let workspace = self.workspace();
        let write = &workspace.writes.all()[position];
        assert!(write.target.chain.address() == chain.address());
        if write.updates.is_empty() {
            return write.value.as_ref().map(Value::place);
        }
        let mut under = Version::ORIGIN;
        if write.op == Op::Update {
            under = self.committed(chain, time);
            self.record_version(write.target, under, Aspect::Value, purpose);
        }
        self.note(Uses::PREVIEWS | Uses::DESTRUCTORS);
        workspace
            .writes
            .preview(position, under, &workspace.previews)
    }

    /// Reads the value, and lends the transaction's own copy of it.
    #[inline(always)]
    pub(crate) fn lend_mut<T: Clone + Send + Sync + 'static>(
        &mut self,
        lookup: Lookup<'_, T>,
    ) -> Option<&mut T> {
        let Found::Live(seen) = lookup.found else {
            let Target { chain, collection } = lookup.chain.target;
            return self.lend_mut_again(chain, collection, lookup.time);
        };
        if self.uses(Uses::PRIORITY) {
            self.extend_priority(lookup.chain.chain(), Aspect::Value);
        }
        let copy = self.lend_covered(lookup, Purpose::Update)?.clone();
        Some(self.add_value(lookup.chain, copy, seen))
    }

    /// For a chain of `T` that is in the write set already, or deleted. It takes the lookup in parts, which
    /// keeps the caller's in registers.
    #[inline(never)]
    fn lend_mut_again<T: Clone + Send + Sync + 'static>(
        &mut self,
        chain: Chain,
        collection: Option<CollectionRef>,
        time: Timestamp,
    ) -> Option<&mut T> {
        let lookup = self.look(
            Ref::<T> {
                target: Target { chain, collection },
                role: Role::Plain,
                owner: PhantomData,
                invariant: PhantomData,
            },
            time,
        );
        let Found::Own(position) = lookup.found else {
            self.record(lookup, Aspect::Value, Purpose::Update);
            return None;
        };
        if self.workspace().writes.changeable(position).is_none() {
            let copy = self.lend_covered(lookup, Purpose::Update)?.clone();
            self.replace(position, Some(Value::new(copy)));
        }
        let value = self.workspace().writes.changeable(position)?;
        // SAFETY: the chain holds `T`, and the copy is lent to nobody else.
        Some(unsafe { value.place().as_mut() })
    }

    /// Writes a value. This is no read.
    #[inline(always)]
    pub(crate) fn put<T: Send + Sync + 'static>(&mut self, chain: Ref<'_, T>, value: T) {
        match self.workspace().writes.find(chain.chain()) {
            Some(position) => self.replace(position, Some(Value::new(value))),
            None => {
                self.note(Uses::ENTRIES.when(chain.role.is_entry()));
                self.add_value(chain, value, Version::ORIGIN);
            }
        }
    }

    /// Writes a value that was made from what the lookup found. That counts as a read for update.
    #[inline(always)]
    pub(crate) fn put_over<T: Send + Sync + 'static>(&mut self, lookup: Lookup<'_, T>, value: T) {
        match lookup.found {
            Found::Live(seen) => {
                if self.uses(Uses::PRIORITY) {
                    self.extend_priority(lookup.chain.chain(), Aspect::Value);
                }
                self.add_value(lookup.chain, value, seen);
            }
            Found::Deleted(_) | Found::Own(_) => {
                self.record(lookup, Aspect::Value, Purpose::Update);
                self.put(lookup.chain, value);
            }
        }
    }

    #[inline]
    pub(crate) fn put_deletion<T>(&mut self, chain: Ref<'_, T>) {
        self.note(Uses::ENTRIES.when(chain.role.is_entry()));
        self.add_deletion(chain);
    }

    /// The same for an item of a queue, whose number taken the caller sees to.
    #[inline(always)]
    pub(crate) fn take_item<T>(&mut self, item: Ref<'_, T>) {
        self.note(Uses::TAKEN_ITEMS);
        self.add_deletion(item);
    }

    #[inline(always)]
    fn add_deletion<T>(&mut self, chain: Ref<'_, T>) {
        match self.workspace().writes.find(chain.chain()) {
            Some(position) => self.replace(position, None),
            None => _ = self.add(chain, Op::Delete, || None, Version::ORIGIN),
        }
    }

    /// Adds a commit-time update. `missing` gives the value to start from if there is none, and must give
    /// one for an entry.
    #[inline(always)]
    pub(crate) fn put_update<T: Clone + Send + Sync + 'static>(
        &mut self,
        chain: Ref<'_, T>,
        update: impl Fn(&mut T) + Send + Sync + 'static,
        missing: impl Fn() -> Option<T> + Send + Sync + 'static,
    ) {
        self.note(Uses::UPDATES | Uses::ENTRIES.when(chain.role.is_entry()));
        let position = match self.workspace().writes.find(chain.chain()) {
            Some(position) if self.before_update(position) => position,
            Some(_) => return,
            None => {
                self.add(chain, Op::Update, || None, Version::ORIGIN);
                self.workspace().writes.len() - 1
            }
        };
        let (workspace, context) = self.parts();
        // SAFETY: the chain holds `T`.
        unsafe { (workspace.writes).add_update(position, (update, missing), &context.uses) };
    }

    /// Gives false for an object that the transaction has deleted, which stays so.
    #[inline(never)]
    fn before_update(&mut self, position: usize) -> bool {
        let workspace = self.workspace_mut();
        let write = &workspace.writes.all()[position];
        let was_present = !write.deletes();
        if !was_present && !write.role.is_entry() {
            return false;
        }
        workspace.writes.before_update(position);
        workspace.accounts.get_mut().note_change(
            position,
            &workspace.writes.all()[position],
            was_present,
        );
        true
    }

    /// Keeps the reference, if any, that the caller took for a write which it did not get to make.
    #[cold]
    pub(crate) fn retain_entry<T>(&self, entry: Ref<'_, T>) {
        if entry.role == Role::ReferencedEntry {
            self.note(Uses::ENTRIES);
            self.workspace().retained.borrow_mut().add(entry.target);
        }
    }

    #[inline(always)]
    fn add_value<T: Send + Sync + 'static>(
        &mut self,
        chain: Ref<'_, T>,
        value: T,
        seen: Version,
    ) -> &mut T {
        let write = self.add(chain, Op::Put, || Some(Value::new(value)), seen);
        // SAFETY: it has just been set. It is a `T`, and lent to nobody else.
        unsafe {
            write
                .value
                .as_ref()
                .unwrap_unchecked()
                .place_as(Shape::of::<(), T>())
                .as_mut()
        }
    }

    #[inline(always)]
    fn add<T>(
        &mut self,
        chain: Ref<'_, T>,
        op: Op,
        value: impl FnOnce() -> Option<Value>,
        seen: Version,
    ) -> &mut Write {
        let (Ref { target, role, .. }, shape) = (chain, Shape::of::<(), T>());
        self.protect_object(target);
        self.note(
            Uses::DESTRUCTORS.when(shape.drops_values())
                | Uses::MEMORY.when(shape.boxes_values())
                | Uses::COLLECTIONS.when(target.collection.is_some()),
        );
        let (workspace, context) = self.parts();
        workspace.writes.push(target.chain, &context.uses, || {
            Write::new(target, role, op, value(), seen)
        })
    }

    #[inline(never)]
    fn replace(&mut self, position: usize, value: Option<Value>) {
        let workspace = self.workspace_mut();
        let was_present = !workspace.writes.all()[position].deletes();
        workspace.writes.replace(position, value);
        let write = &workspace.writes.all()[position];
        let block = workspace.writes.innermost_block();
        workspace
            .previews
            .get_mut()
            .forget(write.target.chain, block);
        workspace
            .accounts
            .get_mut()
            .note_change(position, write, was_present);
    }

    /// Notes that a scan has passed so many entries, and so many of them empty. Whoever has to pass those
    /// helps to clear them away.
    #[inline]
    pub(crate) fn note_scanned(&self, entries: usize, empty: usize) {
        if self.uses(Uses::PREDICATES) {
            // Empty ones earn no checks: a scan jumps over most of them, and a check may not be able to.
            let scanned = &self.workspace().scanned;
            scanned.set(scanned.get() + entries - empty);
        }
        self.context.slot.add_work(empty);
    }
}
