//! Values that notice being leaked, dropped twice, or used after their drop.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::io::Write;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// One lock for all values would order the threads and hide their races.
const SHARDS: usize = 64;

struct Books {
    created: AtomicUsize,
    live: [Mutex<BTreeSet<usize>>; SHARDS],
}

/// Books are never freed, so that a second drop still finds them. Here leak checkers find them too.
static ALL_BOOKS: Mutex<Vec<&'static Books>> = Mutex::new(Vec::new());

/// Counts the [`Tracked`] values of one test.
#[derive(Clone, Copy)]
pub struct Tracker(&'static Books);

impl Tracker {
    /// A tracker with no values yet.
    pub fn new() -> Self {
        let books = Box::leak(Box::new(Books {
            created: AtomicUsize::new(0),
            live: std::array::from_fn(|_| Mutex::default()),
        }));
        ALL_BOOKS.lock().expect("pushing succeeds").push(books);
        Self(books)
    }

    /// Wraps `value`, which counts as live until it is dropped. So does each clone.
    pub fn track<T>(self, value: T) -> Tracked<T> {
        // Relaxed: only uniqueness matters.
        let id = self.0.created.fetch_add(1, Relaxed);
        self.shard(id).insert(id);
        Tracked {
            tracker: self,
            id,
            value,
        }
    }

    /// How many values exist now.
    pub fn live(self) -> usize {
        (0..SHARDS).map(|shard| self.shard(shard).len()).sum()
    }

    /// How many values have ever existed, clones included.
    pub fn created(self) -> usize {
        // Relaxed: callers have joined the threads whose values they count.
        self.0.created.load(Relaxed)
    }

    fn shard(self, id: usize) -> MutexGuard<'static, BTreeSet<usize>> {
        let shard = &self.0.live[id % SHARDS];
        shard.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Default for Tracker {
    fn default() -> Self {
        Self::new()
    }
}

/// A `T` that its [`Tracker`] counts. It compares, hashes and prints as the `T`.
pub struct Tracked<T = u64> {
    tracker: Tracker,
    id: usize,
    value: T,
}

/// Aborts, because the library may catch a panic, and a test may expect one.
fn fail(what: &str) -> ! {
    let trace = std::backtrace::Backtrace::force_capture();
    let _ = writeln!(std::io::stderr(), "a tracked value was {what}\n{trace}");
    std::process::abort()
}

impl<T> Tracked<T> {
    fn assert_live(&self) {
        if !self.tracker.shard(self.id).contains(&self.id) {
            fail("used after its drop");
        }
    }
}

impl<T> Drop for Tracked<T> {
    fn drop(&mut self) {
        if !self.tracker.shard(self.id).remove(&self.id) {
            fail("dropped twice");
        }
    }
}

impl<T> Deref for Tracked<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.assert_live();
        &self.value
    }
}

impl<T> DerefMut for Tracked<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.assert_live();
        &mut self.value
    }
}

impl<T> Borrow<T> for Tracked<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Clone> Clone for Tracked<T> {
    fn clone(&self) -> Self {
        self.tracker.track(T::clone(self))
    }
}

impl<T: PartialEq> PartialEq for Tracked<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Eq> Eq for Tracked<T> {}

impl<T: PartialOrd> PartialOrd for Tracked<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        T::partial_cmp(self, other)
    }
}

impl<T: Ord> Ord for Tracked<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        T::cmp(self, other)
    }
}

impl<T: Hash> Hash for Tracked<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        T::hash(self, state);
    }
}

impl<T: fmt::Debug> fmt::Debug for Tracked<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
