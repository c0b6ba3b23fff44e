//! A transaction that sleeps until something that it read changes.

use std::any::Any;
use std::mem;
use std::task::Waker;

use super::{Interest, alarm};
use crate::sync::Mutex;

#[derive(Default)]
pub(crate) struct Sleeper(Mutex<Sleep>);

#[derive(Default)]
struct Sleep {
    woken: bool,
    waker: Option<Waker>,
    /// They end when it is woken, so that later commits do not find it again. The timer thread leaves those
    /// in keys for the sleeper to end.
    interests: Vec<Interest>,
    /// Whatever it was woken with, which is dropped once it has run again or given up.
    turn: Option<Box<dyn Any + Send>>,
}

impl Sleeper {
    /// Keeps its interests until it is woken.
    pub(crate) fn keep(&self, mut interests: Vec<Interest>) {
        let mut sleep = self.0.lock();
        if !sleep.woken {
            mem::swap(&mut sleep.interests, &mut interests);
        }
    }

    /// Runs the executor's code.
    pub(crate) fn wake(&self) {
        self.wake_with(|| None);
    }

    /// Gives false if it was awake already. Otherwise it keeps `turn()`, which runs under a lock.
    pub(super) fn wake_with(&self, turn: impl FnOnce() -> Option<Box<dyn Any + Send>>) -> bool {
        let mut sleep = self.0.lock();
        if mem::replace(&mut sleep.woken, true) {
            return false;
        }
        sleep.turn = turn();
        let (mut interests, waker) = (mem::take(&mut sleep.interests), sleep.waker.take());
        if alarm::is_timer_thread() {
            (sleep.interests, interests) = interests.into_iter().partition(|it| it.has_keys);
        }
        drop(sleep);
        drop(interests);
        waker.into_iter().for_each(Waker::wake);
        true
    }

    /// Whether it has been woken. If not, it will be through `waker`.
    pub(crate) fn is_woken(&self, waker: &Waker) -> bool {
        let mut waker = Some(waker.clone());
        let mut sleep = self.0.lock();
        mem::swap(&mut sleep.waker, &mut waker);
        sleep.woken
    }

    /// Lets go of all that it has. Nothing wakes it afterwards.
    pub(crate) fn end(&self) {
        let woken = true;
        let ended = mem::replace(
            &mut *self.0.lock(),
            Sleep {
                woken,
                ..Sleep::default()
            },
        );
        drop(ended);
    }
}
