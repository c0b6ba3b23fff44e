//! A stand-in for crossbeam-epoch that keeps its contract and no more.
//!
//! A deferred call runs in the first flush after the pins of its time have ended. A pin is no fence,
//! so it cannot cover for one that the engine lacks. It orders only what the contract needs: a
//! deferral before every later pin, and an unpinning before every later call.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::AtomicU64;
use super::Ordering::{Acquire, Release};
use crate::checker::{self, THREADS};

type PinNumber = usize;

struct Deferred {
    /// It waits for every pin with a lower number.
    next_pin: PinNumber,
    call: Box<dyn FnOnce()>,
}

#[derive(Default)]
struct Shared {
    next_pin: Cell<PinNumber>,
    pins: RefCell<Vec<PinNumber>>,
    deferred: RefCell<Vec<Deferred>>,
    has_deferred: Cell<bool>,
    deferrals: AtomicU64,
    unpinnings: [AtomicU64; THREADS],
}

/// Acquires from every release so far. A load might give an old value, but a failed swap does not.
fn catch_up(count: &AtomicU64) {
    let _ = count.compare_exchange(u64::MAX, 0, Acquire, Acquire);
}

pub(crate) struct Collector(Rc<Shared>);

impl Collector {
    pub(crate) fn new() -> Self {
        Self(Rc::default())
    }

    pub(crate) fn register(&self) -> LocalHandle {
        LocalHandle(Rc::clone(&self.0))
    }
}

pub(crate) struct LocalHandle(Rc<Shared>);

impl LocalHandle {
    pub(crate) fn pin(&self) -> Guard {
        let shared = Rc::clone(&self.0);
        if shared.has_deferred.get() {
            catch_up(&shared.deferrals);
        }
        let number = shared.next_pin.replace(shared.next_pin.get() + 1);
        shared.pins.borrow_mut().push(number);
        Guard { shared, number }
    }
}

pub(crate) struct Guard {
    shared: Rc<Shared>,
    number: PinNumber,
}

impl Guard {
    pub(crate) fn defer(&self, call: impl FnOnce() + Send + 'static) {
        let shared = &self.shared;
        shared.deferrals.fetch_add(1, Release);
        shared.has_deferred.set(true);
        shared.deferred.borrow_mut().push(Deferred {
            next_pin: shared.next_pin.get(),
            call: Box::new(call),
        });
    }

    pub(crate) fn flush(&self) {
        let shared = &self.shared;
        let oldest = shared.pins.borrow()[0];
        let (ripe, waiting): (Vec<_>, _) =
            (shared.deferred.take().into_iter()).partition(|deferred| deferred.next_pin <= oldest);
        shared.deferred.replace(waiting);
        if !ripe.is_empty() {
            catch_up(&shared.deferrals);
            shared.unpinnings.iter().for_each(catch_up);
            ripe.into_iter().for_each(|deferred| (deferred.call)());
        }
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.shared.unpinnings[checker::thread()].fetch_add(1, Release);
        (self.shared.pins.borrow_mut()).retain(|&number| number != self.number);
    }
}
