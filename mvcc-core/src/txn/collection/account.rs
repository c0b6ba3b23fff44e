//! What a transaction's own writes do to each collection, kept up as it goes.
//!
//! The accounts begin when something first needs one, so a transaction that never asks pays nothing.

#![forbid(unsafe_code)]

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::{CollectionRef, Cursor, WeakCollection};
use crate::chain::Chain;
use crate::clock::{HeldSnapshot, Timestamp};
use crate::support::AddressMap;
use crate::sync::Mutex;
use crate::tuning::LONG_SCAN;
use crate::txn::writes::{Write, WriteSet};
use crate::txn::{Role, Txn, Uses};
use crate::user_code;

/// What scans have learned about a collection. It has copies of users' keys. A reader takes no hazard, so
/// the weak reference is what keeps another collection from getting the same address.
type Gaps = (WeakCollection, Box<dyn Any + Send>);

/// A write to an entry of an index.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) position: usize,
    /// Whether the entry has a committed value, once it is [counted](Count).
    pub(super) is_live: bool,
}

/// How many of the first so many members have a committed value at some time.
#[derive(Clone, Copy)]
pub(super) struct Count {
    pub(super) time: Timestamp,
    pub(super) cursor: Option<Cursor>,
    pub(super) members: usize,
    pub(super) live: isize,
}

#[derive(Default)]
pub(super) struct Account {
    pub(super) members: Vec<Member>,
    /// The positions of the writes that add items to a queue. Those that were taken again come first.
    unlinked: Vec<usize>,
    /// How many writes of either kind leave a value.
    pub(super) present: isize,
    pub(super) count: Option<Count>,
    gaps: Option<Gaps>,
    /// The entries that may have become visible to it since it found the gaps.
    revived: Vec<Chain>,
    /// The segments that it has added to an array, by number, even if it has removed them again.
    segments: BTreeMap<usize, Box<dyn Any + Send>>,
}

#[derive(Default)]
pub(in crate::txn) struct Accounts {
    accounts: AddressMap<Account>,
    /// How many of the writes have been entered.
    entered: usize,
}

impl Account {
    fn revive(&mut self, entry: Chain) {
        if self.gaps.is_some() {
            self.revived.push(entry);
            // Finding the gaps again costs no more than this has.
            if self.revived.len() > 2 * self.members.len() + LONG_SCAN {
                self.forget_gaps();
            }
        }
    }

    fn forget_gaps(&mut self) {
        self.revived.clear();
        if let Some(gaps) = self.gaps.take() {
            user_code::quietly(|| drop(gaps));
        }
    }
}

impl Accounts {
    pub(super) fn of(&mut self, collection: CollectionRef, writes: &WriteSet) -> &mut Account {
        for (position, write) in writes.all().iter().enumerate().skip(self.entered) {
            let Some(owner) = write.entry_of() else {
                continue;
            };
            let account = self.accounts.entry(owner.address()).or_default();
            match write.role {
                Role::UnlinkedEntry => account.unlinked.push(position),
                _ => account.members.push(Member {
                    position,
                    is_live: false,
                }),
            }
            if !write.deletes() {
                account.present += 1;
                account.revive(write.target.chain);
            }
        }
        self.entered = writes.len();
        self.accounts.entry(collection.address()).or_default()
    }

    #[inline]
    fn holding(&mut self, position: usize, write: &Write) -> Option<&mut Account> {
        let collection = write.entry_of().filter(|_| position < self.entered)?;
        self.accounts.get_mut(&collection.address())
    }

    /// The write at `position` has been changed.
    #[inline]
    pub(in crate::txn) fn note_change(
        &mut self,
        position: usize,
        write: &Write,
        was_present: bool,
    ) {
        if let Some(account) = self
            .holding(position, write)
            .filter(|_| was_present == write.deletes())
        {
            account.present += if was_present { -1 } else { 1 };
            if !was_present {
                account.revive(write.target.chain);
            }
        }
    }

    /// The last write has been undone.
    pub(in crate::txn) fn note_removal(&mut self, position: usize, write: &Write) {
        if let Some(account) = self.holding(position, write) {
            account.present -= isize::from(!write.deletes());
            if write.role == Role::UnlinkedEntry {
                account.unlinked.pop();
            } else if let Some(member) = account.members.pop() {
                if let Some(count) = account
                    .count
                    .as_mut()
                    .filter(|count| count.members > account.members.len())
                {
                    count.members -= 1;
                    count.live -= isize::from(member.is_live);
                }
                account.revive(write.target.chain);
            }
        }
        self.entered = self.entered.min(position);
    }

    pub(in crate::txn) fn forget_gaps(&mut self) {
        self.accounts.values_mut().for_each(Account::forget_gaps);
    }

    #[inline]
    pub(in crate::txn) fn clear(&mut self) {
        if self.entered == 0 && self.accounts.is_empty() {
            return;
        }
        self.forget_gaps();
        self.accounts.clear();
        self.accounts.shrink_to(LONG_SCAN);
        self.entered = 0;
    }
}

/// A held snapshot, with the gaps that its views have found.
pub(crate) struct SnapshotState {
    held: HeldSnapshot,
    gaps: Mutex<AddressMap<Gaps>>,
}

// A panic leaves the gaps as they were, or loses them.
impl std::panic::UnwindSafe for SnapshotState {}
impl std::panic::RefUnwindSafe for SnapshotState {}

impl SnapshotState {
    pub(crate) fn of(tx: &Txn) -> Arc<Self> {
        let (held, gaps) = (HeldSnapshot::new(tx.read_time()), Mutex::default());
        Arc::new(Self { held, gaps })
    }

    pub(crate) fn time(&self) -> Timestamp {
        self.held.time()
    }
}

impl Drop for SnapshotState {
    fn drop(&mut self) {
        let all = std::mem::take(&mut *self.gaps.lock());
        all.into_values()
            .for_each(|gaps| user_code::quietly(|| drop(gaps)));
    }
}

impl Txn {
    /// `work` runs no users' code.
    pub(super) fn with_account<R>(
        &self,
        collection: CollectionRef,
        work: impl FnOnce(&mut Account) -> R,
    ) -> R {
        self.note(Uses::ACCOUNTS);
        let workspace = self.workspace();
        work(
            workspace
                .accounts
                .borrow_mut()
                .of(collection, &workspace.writes),
        )
    }

    /// Takes the gaps that were [stored](Txn::store_gaps), with the entries that may have become visible
    /// since. Those stay allocated while the transaction is borrowed (I8).
    pub(crate) fn take_gaps<G: Any + Clone>(
        &self,
        collection: CollectionRef,
    ) -> Option<(G, Vec<Chain>)> {
        if let Some(snapshot) = &self.workspace().snapshot {
            // Other views may want them meanwhile, and a clone runs no users' code.
            let all = snapshot.gaps.lock();
            return Some((
                all.get(&collection.address())?
                    .1
                    .downcast_ref::<G>()?
                    .clone(),
                Vec::new(),
            ));
        }
        let (gaps, revived) = self.with_account(collection, |account| {
            (account.gaps.take(), std::mem::take(&mut account.revived))
        });
        Some((*gaps?.1.downcast().ok()?, revived))
    }

    pub(crate) fn store_gaps<G: Any + Send>(&self, collection: CollectionRef, gaps: G) {
        let gaps: Gaps = (collection.downgrade(), Box::new(gaps));
        match &self.workspace().snapshot {
            Some(snapshot) => {
                let old = snapshot.gaps.lock().insert(collection.address(), gaps);
                drop(old);
            }
            None => drop(self.with_account(collection, |account| account.gaps.replace(gaps))),
        }
    }

    /// The segment with this number that it has added to an array before, or else a new one. Each stays
    /// allocated until the transaction ends, so adding and removing by turns must not make more.
    pub(crate) fn own_segment<S: Any + Clone + Send>(
        &self,
        array: CollectionRef,
        number: usize,
        make: impl FnOnce() -> S,
    ) -> S {
        let find = |account: &mut Account| account.segments.get(&number)?.downcast_ref().cloned();
        self.with_account(array, find).unwrap_or_else(|| {
            let segment = make();
            self.with_account(array, |account| {
                account.segments.insert(number, Box::new(segment.clone()))
            });
            segment
        })
    }

    /// The entries of an index to which it has given a value.
    pub(crate) fn own_entries(&self, collection: CollectionRef) -> Vec<Chain> {
        let writes = self.workspace().writes.all();
        self.with_account(collection, |account| {
            let own = account
                .members
                .iter()
                .map(|member| &writes[member.position]);
            own.filter(|write| !write.deletes())
                .map(|write| write.target.chain)
                .collect()
        })
    }

    /// The item at `index` among those that it has added to a queue and not taken again.
    pub(crate) fn own_item(&self, queue: CollectionRef, index: usize) -> Option<Chain> {
        let writes = self.workspace().writes.all();
        let find = |account: &mut Account| {
            let taken = account
                .unlinked
                .partition_point(|&position| writes[position].deletes());
            Some(writes[*account.unlinked.get(taken + index)?].target.chain)
        };
        self.uses(Uses::ENTRIES)
            .then(|| self.with_account(queue, find))?
    }

    /// How many items it has added to a queue and not taken again.
    pub(crate) fn own_item_count(&self, queue: CollectionRef) -> usize {
        let writes = self.workspace().writes.all();
        let count = |Account { unlinked, .. }: &mut Account| {
            unlinked.len() - unlinked.partition_point(|&position| writes[position].deletes())
        };
        if self.uses(Uses::ENTRIES) {
            self.with_account(queue, count)
        } else {
            0
        }
    }

    /// The last entry that it has added to a queue, if it has taken that again.
    #[inline]
    pub(crate) fn spare_item(&self, queue: CollectionRef) -> Option<Chain> {
        let writes = self.workspace().writes.all();
        let find = |account: &mut Account| Some(&writes[*account.unlinked.last()?]);
        let last = self
            .uses(Uses::ACCOUNTS)
            .then(|| self.with_account(queue, find))??;
        last.deletes().then_some(last.target.chain)
    }
}
