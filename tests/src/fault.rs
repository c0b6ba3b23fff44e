//! Users' code that panics on cue.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::panic::{self, AssertUnwindSafe};

use crate::{Tracked, Tracker};

/// A kind of users' code that the library calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Body,
    Clone,
    Drop,
    Hash,
    /// `Ord` and `Eq`.
    Compare,
    Update,
    Validator,
    Watcher,
    Action,
}

/// The payload of an injected panic.
#[derive(Debug, PartialEq, Eq)]
pub struct Injected;

thread_local! {
    /// The site that is to panic on this thread, and the calls to let pass first.
    static FUSE: Cell<Option<(Site, usize)>> = const { Cell::new(None) };
}

impl Site {
    pub const ALL: [Self; 9] = [
        Self::Body,
        Self::Clone,
        Self::Drop,
        Self::Hash,
        Self::Compare,
        Self::Update,
        Self::Validator,
        Self::Watcher,
        Self::Action,
    ];

    /// Marks a call of this kind.
    pub fn reached(self) {
        if let Some((_, calls)) = FUSE.get().filter(|&(site, _)| site == self) {
            FUSE.set(calls.checked_sub(1).map(|calls| (self, calls)));
            if calls == 0 {
                inject();
            }
        }
    }

    /// Runs `work`, in which the call of this kind that has the number `call` panics. Other threads
    /// are not affected. Also gives whether that call was made.
    pub fn failing<R>(self, call: usize, work: impl FnOnce() -> R) -> (Result<R, Injected>, bool) {
        FUSE.set(Some((self, call)));
        let outcome = caught(work);
        (outcome, FUSE.take().is_none())
    }
}

/// Panics without a report from the panic hook.
pub fn inject() -> ! {
    panic::resume_unwind(Box::new(Injected))
}

/// Catches an injected panic, and no other.
pub fn caught<R>(work: impl FnOnce() -> R) -> Result<R, Injected> {
    panic::catch_unwind(AssertUnwindSafe(work)).map_err(|panic| match panic.is::<Injected>() {
        true => Injected,
        false => panic::resume_unwind(panic),
    })
}

/// A tracked number, fit for a key or a value, each of whose traits is a [`Site`]. `PADDING` words
/// choose how the engine stores it.
#[derive(Debug)]
pub struct Fragile<const PADDING: usize = 0>(Tracked<i64>, [u64; PADDING]);

impl<const PADDING: usize> Fragile<PADDING> {
    pub fn new(tracker: Tracker, number: i64) -> Self {
        Self(tracker.track(number), [0; PADDING])
    }

    pub fn get(&self) -> i64 {
        *self.0
    }

    pub fn add(&mut self, amount: i64) {
        *self.0 += amount;
    }
}

impl<const PADDING: usize> Clone for Fragile<PADDING> {
    fn clone(&self) -> Self {
        Site::Clone.reached();
        Self(self.0.clone(), self.1)
    }
}

impl<const PADDING: usize> Drop for Fragile<PADDING> {
    fn drop(&mut self) {
        Site::Drop.reached();
    }
}

impl Hash for Fragile {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Site::Hash.reached();
        self.get().hash(state);
    }
}

impl Ord for Fragile {
    fn cmp(&self, other: &Self) -> Ordering {
        Site::Compare.reached();
        self.get().cmp(&other.get())
    }
}

impl PartialOrd for Fragile {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Fragile {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Fragile {}
