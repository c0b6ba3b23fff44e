//! Running users' code: what it may do where it runs, and what becomes of its panics.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::{self, AssertUnwindSafe};

use crate::sync::{self, local};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Free,
    /// In a body that may run again.
    Body,
    /// In a commit, whose pending versions nobody on this thread may wait for.
    Commit,
}

local! {
    static PHASE: Cell<Phase> = Cell::new(Phase::Free);
}

#[inline]
pub(crate) fn phase() -> Phase {
    PHASE.with(Cell::get)
}

/// Restores the phase that it replaced.
pub(crate) struct Entered(Phase);

#[inline]
pub(crate) fn enter(phase: Phase) -> Entered {
    sync::assert_users_code_may_run();
    Entered(PHASE.with(|current| current.replace(phase)))
}

impl Drop for Entered {
    #[inline]
    fn drop(&mut self) {
        PHASE.with(|current| current.set(self.0));
    }
}

/// For a while, if the thread is in one.
#[inline]
pub(crate) fn leave_body() -> Option<Entered> {
    (phase() == Phase::Body).then(|| enter(Phase::Free))
}

/// Refuses a call from code that a commit runs, which could otherwise wait for that very commit.
#[inline]
#[track_caller]
pub(crate) fn forbid_in_commit() {
    assert!(
        phase() != Phase::Commit,
        "mvcc-core was called from a validator, an update or a key's `Hash`, `Ord` or `Clone` while \
         a commit was running it; read what it needs in the transaction's body, or use `after_commit`"
    );
}

pub(crate) type Panic = Box<dyn Any + Send>;

/// Runs users' code that is no part of any body, and so may run transactions of its own.
#[inline]
pub(crate) fn apart(code: impl FnOnce()) -> Result<(), Panic> {
    sync::assert_users_code_may_run();
    let _phase = leave_body();
    panic::catch_unwind(AssertUnwindSafe(code))
}

/// Runs a user's `Drop`. A panic stops here, after the panic hook has reported it: the thread that
/// happens to drop a value seldom has anything to do with it.
#[inline]
pub(crate) fn quietly(code: impl FnOnce()) {
    if let Err(panic) = apart(code) {
        discard(panic);
    }
}

/// The same for a caller that is in no body. Gives whether `code` ran to its end.
#[inline(always)]
pub(crate) fn quietly_outside_body(code: impl FnOnce()) -> bool {
    sync::assert_users_code_may_run();
    debug_assert!(phase() != Phase::Body);
    (panic::catch_unwind(AssertUnwindSafe(code)).map_err(discard)).is_ok()
}

#[cold]
pub(crate) fn discard(panic: Panic) {
    // The payload is a user's value too.
    if let Err(again) = apart(|| drop(panic)) {
        std::mem::forget(again);
    }
}

/// Runs several pieces of users' code to the end, and then passes on the first panic.
#[derive(Default)]
pub(crate) struct Callbacks(Option<Panic>);

impl Callbacks {
    pub(crate) fn run(&mut self, code: impl FnOnce()) {
        match (apart(code), &self.0) {
            (Ok(()), _) => {}
            (Err(panic), None) => self.0 = Some(panic),
            (Err(panic), Some(_)) => discard(panic),
        }
    }

    /// Reports no panic, for a caller that has one of its own to pass on.
    pub(crate) fn discard(self) {
        self.0.into_iter().for_each(discard);
    }

    /// A thread that is unwinding may be in a destructor, from which a panic would abort the process.
    pub(crate) fn finish(self) {
        match self.0 {
            None => {}
            Some(panic) if std::thread::panicking() => discard(panic),
            Some(panic) => panic::resume_unwind(panic),
        }
    }
}

/// The engine's own copy of a user's key, or of a value that a store has read back. If it is dropped in a
/// commit, where its `Drop` could not use the library, it waits for [`drop_deferred`].
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct KeyCopy<K: 'static>(Option<K>);

local! {
    /// With no destructor, other thread-locals' can use it.
    static DEFERRED: RefCell<ManuallyDrop<Vec<Box<dyn Any>>>> = RefCell::new(ManuallyDrop::new(Vec::new()));
}

impl<K> KeyCopy<K> {
    pub(crate) fn new(key: K) -> Self {
        Self(Some(key))
    }
}

impl<K> Deref for KeyCopy<K> {
    type Target = K;

    fn deref(&self) -> &K {
        self.0.as_ref().expect("only its drop takes the key")
    }
}

impl<K> Drop for KeyCopy<K> {
    fn drop(&mut self) {
        match self.0.take().filter(|_| std::mem::needs_drop::<K>()) {
            Some(key) if phase() == Phase::Commit => {
                DEFERRED.with(|keys| keys.borrow_mut().push(Box::new(key)))
            }
            Some(key) => quietly(|| drop(key)),
            None => {}
        }
    }
}

/// Drops the keys that commits on this thread have left.
#[inline]
pub(crate) fn drop_deferred() {
    if DEFERRED.with(|keys| !keys.borrow().is_empty()) && phase() != Phase::Commit {
        let keys = DEFERRED.with(|keys| std::mem::take(&mut **keys.borrow_mut()));
        keys.into_iter().for_each(|key| quietly(|| drop(key)));
    }
}
