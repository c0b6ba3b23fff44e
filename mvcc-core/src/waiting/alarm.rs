//! Acting at a deadline, with no help from any executor.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::time::Duration;

use crate::sync::{self, Instant, Mutex, Thread, global, local};
use crate::user_code;

/// How long the thread outlives the last alarm, so that a busy program does not start one for each.
const LINGER: Duration = Duration::from_millis(100);

/// A deadline, and a number to tell equal ones apart.
type Key = (Instant, u64);

struct Alarms {
    pending: BTreeMap<Key, Box<dyn FnOnce() + Send>>,
    set: u64,
    /// The thread that rings them, and when it will next look.
    timer: Option<(Thread, Instant)>,
}

global! {
    static ALARMS: Mutex<Alarms> = Mutex::new(Alarms { pending: BTreeMap::new(), set: 0, timer: None });
}

local! {
    static IS_TIMER: Cell<bool> = Cell::new(false);
}

/// Whether this is the thread that rings alarms. Users' code that got stuck there would stop them all.
pub(super) fn is_timer_thread() -> bool {
    IS_TIMER.with(Cell::get)
}

/// Dropping it cancels it.
pub(crate) struct Alarm(Key);

impl Alarm {
    /// `None` if the system refuses a thread.
    pub(crate) fn set(deadline: Instant, action: impl FnOnce() + Send + 'static) -> Option<Self> {
        let mut alarms = ALARMS.lock();
        if alarms.timer.is_none() {
            alarms.timer = Some((sync::spawn("mvcc-timeouts", ring)?, deadline));
        }
        alarms.set += 1;
        let key = (deadline, alarms.set);
        alarms.pending.insert(key, Box::new(action));
        alarms.look_by(deadline);
        Some(Self(key))
    }

    /// Lets it ring.
    pub(super) fn detach(self) {
        std::mem::forget(self);
    }

    /// Gives whether it had not rung.
    pub(super) fn cancel(&self) -> bool {
        let mut alarms = ALARMS.lock();
        let action = alarms.pending.remove(&self.0);
        if action.is_some() && alarms.pending.is_empty() {
            alarms.look_by(Instant::now() + LINGER);
        }
        drop(alarms);
        action.is_some()
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        self.cancel();
    }
}

impl Alarms {
    fn look_by(&mut self, time: Instant) {
        if let Some((thread, next_look)) = self.timer.as_mut().filter(|timer| time < timer.1) {
            *next_look = time;
            thread.unpark();
        }
    }
}

fn ring() {
    IS_TIMER.with(|is_timer| is_timer.set(true));
    // How many had been set when it last found none pending, and since when that has been so.
    let mut idle: Option<(u64, Instant)> = None;
    loop {
        let (mut alarms, now) = (ALARMS.lock(), Instant::now());
        let until = match alarms.pending.keys().next() {
            Some(&(deadline, _)) => deadline,
            None => {
                idle = idle.filter(|&(set, _)| set == alarms.set);
                idle.get_or_insert((alarms.set, now)).1 + LINGER
            }
        };
        if until > now {
            alarms.timer.iter_mut().for_each(|timer| timer.1 = until);
            drop(alarms);
            sync::park_timeout(until - now);
        } else if let Some((_, action)) = alarms.pending.pop_first() {
            drop(alarms);
            user_code::quietly(action);
        } else {
            alarms.timer = None;
            return;
        }
    }
}
