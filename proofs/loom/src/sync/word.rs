//! The one atomic under all the others: loom's during the race, and a plain number before and after.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering;

use loom::sync::atomic::AtomicU64;

use crate::checker::{self, THREADS, is_racing, note, step};
use crate::pool;

const UNUSED: u64 = 0xDEAD_BEEF_DEAD_BEEF;

/// Makes loom try both orders of two steps, and gives neither a view of the other's memory: it is a
/// mutex that is locked as it is made, and that each then fails to lock.
#[derive(Default)]
struct Crossing(OnceCell<loom::sync::Mutex<()>>);

impl Crossing {
    fn pass(&self) {
        match self.0.get() {
            Some(mutex) => assert!(step(|| mutex.try_lock().is_err())),
            None => {
                let mutex = self.0.get_or_init(loom::sync::Mutex::default);
                std::mem::forget(step(|| mutex.try_lock()));
            }
        }
    }
}

#[derive(Default)]
struct State {
    latest: Cell<u64>,
    racing: OnceCell<AtomicU64>,
    /// Loom reorders a store only with the last access before it. That is often the storing thread's
    /// own load, which would hide every other thread's. So those loads leave a crossing to be passed.
    loads: [Crossing; THREADS],
    loaded_by: [Cell<bool>; THREADS],
    last_user: Cell<usize>,
    stored_by: [Cell<bool>; THREADS],
}

thread_local! {
    static WORDS: RefCell<Vec<Rc<State>>> = const { RefCell::new(Vec::new()) };
    static FENCES: RefCell<Rc<Crossing>> = RefCell::default();
    static STORES: Cell<usize> = const { Cell::new(0) };
}

/// The engine drops no atomic, so the state belongs to the execution.
pub(crate) struct Word(*const State);

// SAFETY: all the threads of a model take turns on one thread of the system.
unsafe impl Send for Word {}
// SAFETY: as above.
unsafe impl Sync for Word {}

impl std::panic::UnwindSafe for Word {}
impl std::panic::RefUnwindSafe for Word {}

impl Word {
    pub(super) fn new(value: u64) -> Self {
        let state = Rc::new(State::default());
        state.latest.set(value);
        if is_racing() {
            state.join_race();
        }
        let word = Self(Rc::as_ptr(&state));
        WORDS.with_borrow_mut(|words| words.push(state));
        word
    }

    /// Begins an access.
    fn state(&self) -> &State {
        pool::will_visit(self);
        // SAFETY: `WORDS` keeps it until the execution ends.
        unsafe { &*self.0 }
    }

    #[track_caller]
    pub(super) fn load(&self, order: Ordering) -> u64 {
        let (state, me) = (self.state(), checker::thread());
        let value = state.atomic().map_or(state.latest.get(), |atomic| {
            state.loads[me].pass();
            let value = if checker::may_load_stale() || !state.is_stored_by_others() {
                step(|| atomic.load(order))
            } else {
                // A compare-and-swap that fails is a load of the latest value.
                step(|| atomic.compare_exchange(UNUSED, UNUSED, order, order))
                    .expect_err("no atomic holds this")
            };
            state.loaded_by[me].set(true);
            if value != state.latest.get() {
                checker::count_stale_load();
            }
            value
        });
        state.done(self, "load", value);
        value
    }

    #[track_caller]
    pub(super) fn store(&self, value: u64, order: Ordering) {
        let state = self.state();
        if let Some(atomic) = state.atomic() {
            state.cross_loads();
            step(|| atomic.store(value, order));
        }
        state.set(value);
        state.done(self, "store", value);
    }

    /// A read-modify-write: `racing` on loom's atomic, and `plain` to the same effect on a number.
    #[track_caller]
    pub(super) fn modify(
        &self,
        racing: impl FnOnce(&AtomicU64) -> u64,
        plain: impl FnOnce(u64) -> Option<u64>,
    ) -> u64 {
        let state = self.state();
        let old = state.atomic().map_or(state.latest.get(), |atomic| {
            state.cross_loads();
            step(|| racing(atomic))
        });
        match plain(old) {
            Some(new) => {
                state.set(new);
                state.done(self, "change to", new);
            }
            None => state.done(self, "leave at", old),
        }
        old
    }
}

impl State {
    fn join_race(&self) {
        self.racing
            .get_or_init(|| AtomicU64::new(self.latest.get()));
    }

    fn atomic(&self) -> Option<&AtomicU64> {
        self.racing.get().filter(|_| is_racing())
    }

    #[track_caller]
    fn done(&self, word: &Word, action: &'static str, value: u64) {
        note(action, std::ptr::from_ref(word).addr(), value);
        self.last_user.set(checker::thread());
    }

    fn set(&self, value: u64) {
        self.latest.set(value);
        self.stored_by[checker::thread()].set(is_racing());
        STORES.set(STORES.get() + 1);
    }

    fn is_stored_by_others(&self) -> bool {
        others().any(|other| self.stored_by[other].get())
    }

    fn cross_loads(&self) {
        for other in others() {
            if self.loaded_by[other].take() && self.last_user.get() != other {
                self.loads[other].pass();
            }
        }
    }
}

fn others() -> impl Iterator<Item = usize> {
    (0..THREADS).filter(|&other| other != checker::thread())
}

#[track_caller]
pub(crate) fn fence(order: Ordering) {
    if is_racing() {
        // What a load may give depends on the order of the fences, which loom does not vary.
        FENCES.with_borrow(Rc::clone).pass();
        loom::sync::atomic::fence(order);
        note("fence", 0, 0);
    }
}

/// A count that rises with every store.
pub(super) fn stores() -> usize {
    STORES.get()
}

pub(crate) fn start_race() {
    FENCES.take();
    FENCES.with_borrow(Rc::clone).pass();
    WORDS.with_borrow(|words| words.iter().for_each(|state| state.join_race()));
}

/// Ends an execution.
pub(crate) fn reset() {
    WORDS.with_borrow_mut(Vec::clear);
}
