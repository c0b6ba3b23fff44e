//! Waking one consumer of a queue for each item.
//!
//! A consumer is woken with a *turn*. When it has run again or been dropped, and the queue still has an
//! item, the turn passes to the next. If neither happens soon, it passes on as well, and several more are
//! woken without one. With a turn for each of those, a stall of a few milliseconds would wake thousands.
//!
//! A commit in progress may take long. A producer's item does not count until it is in the queue, as that producer
//! then wakes a consumer itself. Beside a pop in progress, a turn that ends still passes on, as most pops are brief,
//! but an overdue one waits.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;

use super::by_topic::{self, Ticket, Topic};
use super::{Alarm, Listener, Sleeper};
use crate::support::Address;
use crate::sync::{Instant, local};
use crate::tuning::{NESTED_TURNS, TURN_FAN_OUT, TURN_TIME};
use crate::user_code;

/// What a consumer would find at the front of a queue.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Front {
    Empty,
    Item,
    /// A commit in progress is in the way.
    Unknown,
}

/// The consumers that were asleep when some items came.
struct Relay {
    queue: Address,
    last: Ticket,
    front: Box<dyn Fn() -> Front + Send + Sync>,
}

struct Turn {
    relay: Arc<Relay>,
    alarm: Option<Alarm>,
}

local! {
    /// How many turns this thread is passing on. A waker may run or drop its consumer, which passes on the next.
    static DEPTH: Cell<usize> = Cell::new(0);
}

/// Wakes up to `items` consumers. Runs executors' code.
pub(crate) fn wake_consumers(
    queue: Address,
    items: usize,
    front: impl Fn() -> Front + Send + Sync + 'static,
) {
    let (last, front) = (Ticket::next(), Box::new(front));
    Arc::new(Relay { queue, last, front }).wake(items);
}

impl Relay {
    fn take_next(&self) -> Option<Arc<Sleeper>> {
        match by_topic::take(self.queue, Topic::Item, by_topic::up_to(self.last))? {
            Listener::Sleeper(sleeper) => Some(sleeper),
            Listener::Lease(_) => unreachable!("only sleepers wait for a turn"),
        }
    }

    fn wake(self: &Arc<Self>, mut consumers: usize) {
        while consumers > 0 {
            let Some(sleeper) = self.take_next() else {
                return;
            };
            let has_successor = by_topic::has_listeners(self.queue, Topic::Item);
            let mut has_turn = false;
            let turn = || {
                let turn = has_successor.then(|| self.turn()).flatten();
                has_turn = turn.is_some();
                turn
            };
            user_code::quietly(|| _ = sleeper.wake_with(turn));
            // Without a turn to pass on, as when there is no thread for alarms, the next is woken too.
            consumers -= usize::from(has_turn);
        }
    }

    fn turn(self: &Arc<Self>) -> Option<Box<dyn Any + Send>> {
        let (relay, alarm) = (Arc::clone(self), Some(self.set_alarm()?));
        Some(Box::new(Turn { relay, alarm }))
    }

    fn set_alarm(self: &Arc<Self>) -> Option<Alarm> {
        let relay = Arc::clone(self);
        Alarm::set(Instant::now() + TURN_TIME, move || relay.pass_on_overdue())
    }

    fn pass_on(self: &Arc<Self>) {
        if (self.front)() != Front::Empty {
            self.wake(1);
        }
    }

    /// Runs on the timer thread, so another alarm can always be set.
    fn pass_on_overdue(self: &Arc<Self>) {
        match (self.front)() {
            Front::Item => {
                for sleeper in std::iter::from_fn(|| self.take_next()).take(TURN_FAN_OUT - 1) {
                    user_code::quietly(|| sleeper.wake());
                }
                self.wake(1);
            }
            Front::Unknown if by_topic::has_listeners(self.queue, Topic::Item) => {
                self.set_alarm().into_iter().for_each(Alarm::detach);
            }
            Front::Unknown | Front::Empty => {}
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let (Some(alarm), depth) = (self.alarm.take(), DEPTH.with(Cell::get)) else {
            return;
        };
        if depth == NESTED_TURNS {
            // The stack must not grow with the number of consumers, so this turn is left to become overdue.
            alarm.detach();
        } else if alarm.cancel() {
            DEPTH.with(|cell| cell.set(depth + 1));
            self.relay.pass_on();
            DEPTH.with(|cell| cell.set(depth));
        }
    }
}
