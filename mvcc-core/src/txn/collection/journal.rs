//! A collection's *journal*: a list of the entries that have come and gone lately.
//!
//! With it, what was worked out about the collection at one time can be brought up to a later one, at a
//! cost for each change and not for each entry. It is kept only once some transaction has had to pass many
//! entries, and ends after about as many changes. It is the value of a chain, which every commit that adds
//! or removes an entry writes meanwhile. So each snapshot sees the journal as of its own time.

#![forbid(unsafe_code)]

use std::any::Any;
use std::sync::Arc;

use super::header::Header;
use super::{CollectionRef, WeakCollection};
use crate::support::{Address, TimedOut};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicU64, Instant, Mutex, global};
use crate::txn::{Isolation, Txn, View};
use crate::user_code;

type Erased = dyn Any + Send + Sync;

/// A place in one journal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cursor {
    journal: u64,
    changes: usize,
}

pub(crate) struct Change {
    pub(in crate::txn) entry: Address,
    /// The entry's position if it came, and `None` if it went.
    pub(crate) arrival: Option<Box<Erased>>,
    earlier: Option<Arc<Change>>,
}

impl Drop for Change {
    /// One at a time, as the list may be long.
    fn drop(&mut self) {
        let mut next = self.earlier.take();
        while let Some(mut change) = next.and_then(Arc::into_inner) {
            next = change.earlier.take();
        }
    }
}

#[derive(Clone)]
pub(crate) struct Journal {
    pub(crate) end: Cursor,
    latest: Option<Arc<Change>>,
    /// The number of changes at which it ends.
    limit: usize,
    /// The gaps that scans have found, as of some place in the journal.
    pub(crate) gaps: Option<(Cursor, Arc<Erased>)>,
}

global! {
    /// It orders nothing, so it is relaxed.
    static JOURNALS_BEGUN: AtomicU64 = AtomicU64::new(0);
}

global! {
    /// The collections that may have a journal.
    static JOURNALED: Mutex<Vec<WeakCollection>> = Mutex::new(Vec::new());
}

impl Journal {
    /// The changes after `cursor`, the latest first, unless that is no place in this journal.
    pub(crate) fn since(&self, cursor: Cursor) -> Option<impl Iterator<Item = &Change>> {
        let count = self.end.changes.checked_sub(cursor.changes)?;
        let all = std::iter::successors(self.latest.as_deref(), |change| change.earlier.as_deref());
        (cursor.journal == self.end.journal).then(|| all.take(count))
    }

    /// This journal with more changes, unless that ends it.
    pub(in crate::txn) fn extended(
        &self,
        changes: impl ExactSizeIterator<Item = (Address, Option<Box<Erased>>)>,
    ) -> Option<Self> {
        let mut journal = (self.end.changes + changes.len() < self.limit).then(|| self.clone())?;
        for (entry, arrival) in changes {
            let earlier = journal.latest.take();
            journal.latest = Some(Arc::new(Change {
                entry,
                arrival,
                earlier,
            }));
            journal.end.changes += 1;
        }
        Some(journal)
    }
}

impl Header {
    #[inline]
    pub(crate) fn journal<'a>(&'a self, view: View<'a>) -> Result<Option<&'a Journal>, TimedOut> {
        let Some(extras) = self.extras() else {
            return Ok(None);
        };
        Ok(extras.journal.read(view)?.and_then(Option::as_ref))
    }

    /// A commit says whether the journal goes on after it.
    pub(in crate::txn) fn note_journal(&self, goes_on: bool) {
        let extras = self.extras_or_default();
        extras.is_journaled.store(goes_on, Relaxed);
        if !goes_on {
            extras.journals_ended.fetch_add(1, Relaxed);
        }
    }

    /// How many journals have ended by now, at whatever time the caller reads. A hint, which may wrap around.
    pub(crate) fn journals_ended(&self) -> u32 {
        (self.extras()).map_or(0, |extras| extras.journals_ended.load(Relaxed))
    }
}

impl CollectionRef {
    /// Has the journal last for twice `changes` at least, and stores `gaps` in it unless it has later ones.
    /// Requests do not add up, or a collection that is scanned often would never end its journal.
    #[cold]
    pub(crate) fn keep_journal(self, changes: usize, gaps: Option<(Cursor, Arc<Erased>)>) {
        let extras = self.extras_or_default();
        extras.is_journaled.store(true, Relaxed);
        if !extras.is_listed.swap(true, Relaxed) {
            let mut all = JOURNALED.lock();
            if all.len() == all.capacity() {
                all.retain(|collection| !collection.is_gone());
                // Leaves room for as many again, so that the next pass is paid for.
                let left = all.len();
                all.reserve(left);
            }
            all.push(self.downgrade());
        }
        let end = Cursor {
            journal: JOURNALS_BEGUN.fetch_add(1, Relaxed),
            changes: 0,
        };
        self.edit_journal(move |journal| {
            let (latest, limit) = (None, 2 * changes);
            let journal = journal.get_or_insert(Journal {
                end,
                latest,
                limit,
                gaps: None,
            });
            journal.limit = journal.limit.max(limit);
            let stored = journal
                .gaps
                .as_ref()
                .map_or(0, |(cursor, _)| cursor.changes);
            let is_later =
                |cursor: &Cursor| cursor.journal == journal.end.journal && cursor.changes >= stored;
            if gaps.as_ref().is_some_and(|(cursor, _)| is_later(cursor)) {
                journal.gaps.clone_from(&gaps);
            }
        });
    }

    /// A transaction of its own, which gives up where it would have to wait. No result depends on it.
    fn edit_journal(self, edit: impl Fn(&mut Option<Journal>) + Send + Sync + 'static) {
        user_code::forbid_in_commit();
        let mut tx = Txn::open(Isolation::Serializable, false);
        tx.put_update(self.extras_or_default().journal.as_object(), edit, || {
            Some(None)
        });
        let committed = tx.commit_writes(Some(&Instant::now())).is_ok();
        tx.finish(committed);
    }
}

/// Ends every journal, as each has copies of users' keys.
pub(crate) fn end_journals() {
    let all = std::mem::take(&mut *JOURNALED.lock());
    for collection in all {
        collection.with(|collection| {
            collection
                .extras_or_default()
                .is_listed
                .store(false, Relaxed);
            collection.edit_journal(|journal| *journal = None);
        });
    }
}
