//! This engine's queue, and each peer's.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

use crossbeam_channel::{Receiver, Sender};
use mvcc_core::{MvQueue, atomically, wait_for};

use super::Channel;
use crate::compare::lock;
use crate::failure::Failure;

impl Channel for MvQueue<u64> {
    fn send(&self, item: u64) -> Result<(), Failure> {
        Ok(atomically(|tx| self.push_back(tx, item))?)
    }

    fn receive(&self) -> Result<u64, Failure> {
        Ok(wait_for(|tx| self.pop_front(tx))?)
    }

    fn try_receive(&self) -> Option<u64> {
        atomically(|tx| self.pop_front(tx)).ok()?
    }
}

/// A `VecDeque` behind a mutex and a condition variable. The usual form notifies after every item,
/// which on Linux is a system call. The careful one does so only if the consumer sleeps.
#[derive(Default)]
pub struct Monitor<const ALWAYS_NOTIFIES: bool> {
    state: Mutex<State>,
    filled: Condvar,
}

#[derive(Default)]
struct State {
    items: VecDeque<u64>,
    consumer_sleeps: bool,
}

impl<const ALWAYS_NOTIFIES: bool> Channel for Monitor<ALWAYS_NOTIFIES> {
    fn send(&self, item: u64) -> Result<(), Failure> {
        let mut state = lock(&self.state);
        state.items.push_back(item);
        let sleeps = std::mem::take(&mut state.consumer_sleeps);
        drop(state);
        if sleeps || ALWAYS_NOTIFIES {
            self.filled.notify_one();
        }
        Ok(())
    }

    fn receive(&self) -> Result<u64, Failure> {
        let mut state = lock(&self.state);
        loop {
            if let Some(item) = state.items.pop_front() {
                return Ok(item);
            }
            state.consumer_sleeps = true;
            state = (self.filled.wait(state)).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn try_receive(&self) -> Option<u64> {
        lock(&self.state).items.pop_front()
    }
}

pub struct Crossbeam(Sender<u64>, Receiver<u64>);

impl Default for Crossbeam {
    fn default() -> Self {
        let (sender, receiver) = crossbeam_channel::unbounded();
        Self(sender, receiver)
    }
}

impl Channel for Crossbeam {
    fn send(&self, item: u64) -> Result<(), Failure> {
        Ok(self.0.send(item)?)
    }

    fn receive(&self) -> Result<u64, Failure> {
        Ok(self.1.recv()?)
    }

    fn try_receive(&self) -> Option<u64> {
        self.1.try_recv().ok()
    }
}
