//! Waking a future at its deadline, with no help from its executor.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::hooks::Sleeper;
use crate::phase;
use crate::sync::{self, Mutex, Thread, global};

/// How long the thread outlives the last alarm, so that a busy program does not start one for each.
const LINGER: Duration = Duration::from_millis(100);

/// A deadline, and the address of its sleeper to tell equal ones apart.
type Key = (Instant, usize);

struct Alarms {
    pending: BTreeMap<Key, Arc<Sleeper>>,
    ringer: Option<Thread>,
}

global! {
    static ALARMS: Mutex<Alarms> = Mutex::new(Alarms { pending: BTreeMap::new(), ringer: None });
}

/// Dropping it cancels it.
pub(super) struct Alarm(Key);

impl Alarm {
    pub(super) fn set(deadline: Instant, sleeper: &Arc<Sleeper>) -> Self {
        let key = (deadline, Arc::as_ptr(sleeper).addr());
        let mut alarms = ALARMS.lock();
        let ringer = alarms
            .ringer
            .get_or_insert_with(|| sync::spawn("mvcc-timeouts", ring))
            .clone();
        alarms.pending.insert(key, Arc::clone(sleeper));
        if alarms.pending.keys().next() == Some(&key) {
            ringer.unpark();
        }
        Self(key)
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        let mut alarms = ALARMS.lock();
        let sleeper = alarms.pending.remove(&self.0);
        if let Some(ringer) = alarms.ringer.as_ref().filter(|_| alarms.pending.is_empty()) {
            ringer.unpark();
        }
        drop(alarms);
        drop(sleeper);
    }
}

fn ring() {
    let mut idle_since: Option<Instant> = None;
    loop {
        let (mut alarms, now) = (ALARMS.lock(), Instant::now());
        let next = alarms.pending.keys().next().map(|&(deadline, _)| deadline);
        idle_since = next.is_none().then(|| idle_since.unwrap_or(now));
        let until = next
            .or(idle_since.map(|since| since + LINGER))
            .unwrap_or(now);
        if until > now {
            drop(alarms);
            sync::park_timeout(until - now);
        } else if let Some((_, sleeper)) = alarms.pending.pop_first() {
            drop(alarms);
            phase::quietly(move || sleeper.wake());
        } else {
            alarms.ringer = None;
            return;
        }
    }
}
