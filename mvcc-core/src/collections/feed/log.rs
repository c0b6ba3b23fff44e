//! The queues of one collection's feeds, and what puts them in timestamp order.
//!
//! Commits to different keys do not wait for each other, so they may append in any order. It is the receiver
//! that waits. Each commit is listed here as *in progress* before the watermark can pass it. So the first commit
//! of a queue is the next for good, once the watermark has reached it and no earlier one is in progress.
//!
//! Keys, values and wakers only move under the lock. They are cloned and dropped outside it (I9).

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::task::Waker;

use super::record::Copies;
use crate::clock::Timestamp;
use crate::gc;
use crate::sync::Mutex;
use crate::tuning::KEPT_CAPACITY;

/// One commit. All the feeds share its copies.
pub(super) type Commit<K, V> = (Timestamp, Arc<Copies<K, V>>);

pub(super) struct Log<K, V>(Mutex<State<K, V>>);

struct State<K, V> {
    /// By the number of the feed. One that has lagged has none.
    queues: BTreeMap<u64, Queue<K, V>>,
    feeds_begun: u64,
    in_progress: Vec<Timestamp>,
    /// The highest that a receiver has seen.
    watermark: Timestamp,
    is_abandoned: bool,
}

struct Queue<K, V> {
    /// The time of the feed's snapshot, which has all the commits up to then.
    since: Timestamp,
    capacity: usize,
    /// In timestamp order.
    commits: VecDeque<Commit<K, V>>,
    waker: Option<Waker>,
}

/// What a committer has to wake and to drop, once its commit is over.
pub(super) struct Afterwards<K, V> {
    pub(super) wakers: Vec<Waker>,
    unwanted: Vec<VecDeque<Commit<K, V>>>,
}

/// What a receiver finds.
pub(super) enum Next<K, V> {
    Commit(Commit<K, V>),
    NotYet,
    /// The queue is empty, and the collection has no handle left.
    Abandoned,
    Lagged,
}

impl<K, V> Default for Log<K, V> {
    fn default() -> Self {
        Self(Mutex::new(State {
            queues: BTreeMap::new(),
            feeds_begun: 0,
            in_progress: Vec::new(),
            watermark: Timestamp::ORIGIN,
            is_abandoned: false,
        }))
    }
}

impl<K, V> Default for Afterwards<K, V> {
    fn default() -> Self {
        let (wakers, unwanted) = (Vec::new(), Vec::new());
        Self { wakers, unwanted }
    }
}

impl<K, V> Log<K, V> {
    /// Adds a feed, and gives its number. `attach` runs under the lock, and gives a time after which every
    /// commit comes here. So none of those gets in before the queue is there.
    pub(super) fn add_feed<R>(
        &self,
        capacity: usize,
        attach: impl FnOnce() -> (Timestamp, R),
    ) -> (u64, R) {
        let mut state = self.0.lock();
        let ((since, result), number) = (attach(), state.feeds_begun);
        state.feeds_begun += 1;
        let queue = Queue {
            since,
            capacity,
            commits: VecDeque::new(),
            waker: None,
        };
        state.queues.insert(number, queue);
        (number, result)
    }

    /// Runs users' code.
    pub(super) fn remove_feed(&self, number: u64) {
        let queue = self.0.lock().queues.remove(&number);
        drop(queue);
    }

    /// Lists a commit as in progress. Gives false, and calls `detach` under the lock, if there is no feed.
    pub(super) fn begin(&self, ts: Timestamp, detach: &dyn Fn()) -> bool {
        let mut state = self.0.lock();
        if state.queues.is_empty() {
            detach();
            return false;
        }
        state.in_progress.push(ts);
        true
    }

    /// Takes a commit off that list, and queues its changes if it has any.
    pub(super) fn settle(
        &self,
        ts: Timestamp,
        copies: Option<Arc<Copies<K, V>>>,
        afterwards: &mut Afterwards<K, V>,
    ) {
        let mut state = self.0.lock();
        let place = state.in_progress.iter().position(|&other| other == ts);
        state.in_progress.swap_remove(place.expect("it has begun"));
        let earliest = state.earliest_in_progress();
        state.queues.retain(|_, queue| {
            let new = copies.as_ref().filter(|_| queue.since < ts);
            let lags = new.is_some() && queue.commits.len() == queue.capacity;
            if lags {
                afterwards.unwanted.push(mem::take(&mut queue.commits));
            } else if let Some(new) = new {
                let place = queue.commits.partition_point(|other| other.0 <= ts);
                queue.commits.insert(place, (ts, Arc::clone(new)));
            }
            if lags || queue.first_before(earliest).is_some() {
                afterwards.wakers.extend(queue.waker.take());
            }
            !lags
        });
        // If a queue has them, this pointer goes now, so that a sole receiver need not clone them.
        if let Some(copies) = copies.filter(|copies| Arc::strong_count(copies) == 1) {
            afterwards.unwanted.push([(ts, copies)].into());
        }
    }

    /// Gives those to wake.
    pub(super) fn mark_abandoned(&self) -> Vec<Waker> {
        let mut state = self.0.lock();
        state.is_abandoned = true;
        let queues = state.queues.values_mut();
        queues.filter_map(|queue| queue.waker.take()).collect()
    }

    /// Takes a feed's next commit. If there is none, `waker` is woken when there is, or when the feed lags or
    /// the collection is abandoned.
    pub(super) fn next(&self, number: u64, mut waker: Option<Waker>) -> Next<K, V> {
        let mut watermark = Timestamp::ORIGIN;
        loop {
            let mut state = self.0.lock();
            watermark = watermark.max(state.watermark);
            state.watermark = watermark;
            let (earliest, is_abandoned) = (state.earliest_in_progress(), state.is_abandoned);
            let Some(queue) = state.queues.get_mut(&number) else {
                return Next::Lagged;
            };
            match queue.first_before(earliest) {
                Some(first) if first <= watermark => return Next::Commit(queue.pop()),
                Some(_) => {}
                None => {
                    mem::swap(&mut queue.waker, &mut waker);
                    return match is_abandoned && queue.commits.is_empty() {
                        true => Next::Abandoned,
                        false => Next::NotYet,
                    };
                }
            }
            drop(state);
            watermark = gc::await_watermark();
        }
    }
}

impl<K, V> State<K, V> {
    fn earliest_in_progress(&self) -> Timestamp {
        let earliest = self.in_progress.iter().copied().min();
        earliest.unwrap_or(Timestamp::NEVER)
    }
}

impl<K, V> Queue<K, V> {
    /// The timestamp of its first commit, if that is below `bound`.
    fn first_before(&self, bound: Timestamp) -> Option<Timestamp> {
        let first = self.commits.front()?.0;
        (first < bound).then_some(first)
    }

    fn pop(&mut self) -> Commit<K, V> {
        let commit = self.commits.pop_front().expect("it has a first commit");
        if self.commits.is_empty() {
            self.commits.shrink_to(KEPT_CAPACITY);
        }
        commit
    }
}
