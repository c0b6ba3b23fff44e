//! Group commit: getting what has been appended to the disk, and waiting for that.

use std::future::poll_fn;
use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, PoisonError};
use std::task::{Poll, Waker};
use std::time::Duration;

use super::{Batch, Locked, Log, LogFile, Space, Stage};
use crate::store::error::Result;
use crate::sync::Instant;
use crate::user_code;

/// How many emptied frames are kept for the next batch.
const SPARE_FRAMES: usize = 16;

/// It may return early.
pub(super) fn wait<'a>(signal: &Condvar, state: Locked<'a>, limit: Option<Duration>) -> Locked<'a> {
    match limit {
        Some(limit) => {
            (signal.wait_timeout(state, limit))
                .unwrap_or_else(PoisonError::into_inner)
                .0
        }
        None => signal.wait(state).unwrap_or_else(PoisonError::into_inner),
    }
}

fn parity(batch: u64) -> usize {
    usize::from(batch % 2 == 1)
}

/// Writes a batch durably, and gives how many bytes it has added to the payloads.
type Write<'a> = &'a mut dyn FnMut(&mut LogFile, &mut Batch) -> Result<u64>;

impl Log {
    /// The caller is the writer itself if it can be, which saves two changes of thread.
    pub(in crate::store) fn sync(&self) -> Result {
        let mut state = self.lock();
        state.check_health()?;
        let position = state.appended;
        while state.synced < position {
            state.check_health()?;
            if state.file.is_some() {
                return self.flush(state);
            }
            let side = parity(state.batches + u64::from(position > state.taken));
            state.syncers[side] += 1;
            state = wait(&self.batch_ends[side], state, None);
            state.syncers[side] -= 1;
        }
        Ok(())
    }

    /// The flusher is the writer, so that the executor's thread never waits for the disk.
    pub(in crate::store) async fn sync_async(&self) -> Result {
        let waiter = {
            let mut state = self.lock();
            state.check_health()?;
            state.last_waker += 1;
            let key = (state.appended, state.last_waker);
            Waiter { log: self, key }
        };
        poll_fn(|task| waiter.poll(task.waker().clone())).await
    }

    /// The work of the background thread. While commits keep coming it goes by the clock, and none has to wake it.
    pub(in crate::store) fn flush_until_closed(&self) {
        let (mut state, mut seen) = (self.lock(), 0);
        state.flusher = Some(std::thread::current().id());
        let mut due = Instant::now() + self.limits.flush_interval;
        while state.stage != Stage::Closed {
            let has_work = !state.frames.is_empty();
            if !has_work && state.appended == seen {
                state.is_flusher_idle = true;
                state = wait(&self.flusher, state, None);
                due = Instant::now() + self.limits.flush_interval;
                continue;
            }
            let left = due.saturating_duration_since(Instant::now());
            if !(left.is_zero() || (has_work && state.is_flush_wanted)) {
                state = wait(&self.flusher, state, Some(left));
            } else if has_work && state.file.is_none() {
                state = self.await_progress(state, None);
            } else {
                (seen, due) = (state.appended, Instant::now() + self.limits.flush_interval);
                if has_work {
                    let _the_log_keeps_it = self.flush(state);
                    state = self.lock();
                }
            }
        }
    }

    pub(super) fn flush(&self, state: Locked<'_>) -> Result {
        self.be_writer(state, &mut |file, batch| {
            file.flush(batch, self.limits.ahead_bytes)
        })
    }

    /// Has `seal` write all that is appended, to a file that it may then replace. Gives the space at that point.
    pub(in crate::store) fn seal(
        &self,
        seal: &mut dyn FnMut(&mut LogFile, &mut Batch) -> Result,
    ) -> Result<Space> {
        let mut state = self.lock();
        while state.file.is_none() {
            state.check_health()?;
            state = self.await_progress(state, None);
        }
        let space = state.space;
        self.be_writer(state, &mut |file, batch| seal(file, batch).map(|()| 0))?;
        Ok(space)
    }

    fn be_writer(&self, mut state: Locked<'_>, write: Write<'_>) -> Result {
        let (mut file, position) = (state.file.take().expect("it has no writer"), state.appended);
        let mut batch = Batch {
            frames: mem::take(&mut state.frames),
            data_bytes: state.space.data_bytes,
        };
        (state.batches, state.taken) = (state.batches + 1, position);
        state.is_flush_wanted = false;
        drop(state);
        let overhead = write(&mut file, &mut batch).map_err(|error| self.fail(error))?;
        batch.frames.truncate(SPARE_FRAMES);
        (batch.frames.iter_mut()).for_each(|frame| frame.reset(4 * self.limits.frame_bytes));

        let mut state = self.lock();
        state.synced = position;
        state.space.add(overhead, 0);
        if state.failure.is_none() {
            state.file = Some(file);
        }
        let room = SPARE_FRAMES - state.spare_frames.len();
        state
            .spare_frames
            .extend(batch.frames.drain(..room.min(batch.frames.len())));
        self.ask_for_checkpoint_if_due(&mut state);
        self.announce(state);
        Ok(())
    }

    /// Tells all who wait that the state has changed. Runs executors' code.
    pub(super) fn announce(&self, mut state: Locked<'_>) {
        let is_at_a_limit = state.is_at_a_limit(&self.limits);
        if self.may_be_full.load(Relaxed) != is_at_a_limit {
            self.may_be_full.store(is_at_a_limit, Relaxed);
        }
        let first_unmet = state
            .failure
            .as_ref()
            .map_or(state.synced + 1, |_| u64::MAX);
        let unmet = state.wakers.split_off(&(first_unmet, 0));
        let (met, has_sleepers) = (mem::replace(&mut state.wakers, unmet), state.sleepers > 0);
        let [last, next] = [state.batches, state.batches + 1].map(parity);
        let (syncers, has_failed) = (state.syncers, state.failure.is_some());
        drop(state);
        if syncers[last] > 0 {
            self.batch_ends[last].notify_all();
        }
        match (syncers[next], has_failed) {
            (0, _) => {}
            (_, true) => self.batch_ends[next].notify_all(),
            // It writes the next batch for all of them, unless another thread has begun to.
            (_, false) => self.batch_ends[next].notify_one(),
        }
        if has_sleepers {
            self.progress.notify_all();
        }
        (met.into_values()).for_each(|waker| user_code::quietly(|| waker.wake()));
    }
}

/// A call of `sync_async`. Wakers are cloned and dropped outside the lock.
struct Waiter<'a> {
    log: &'a Log,
    key: (u64, u64),
}

impl Waiter<'_> {
    fn poll(&self, waker: Waker) -> Poll<Result> {
        let mut state = self.log.lock();
        if state.synced >= self.key.0 {
            return Poll::Ready(Ok(()));
        }
        state.check_health()?;
        let _replaced = state.wakers.insert(self.key, waker);
        let must_ask = !state.frames.is_empty() && !mem::replace(&mut state.is_flush_wanted, true);
        drop(state);
        if must_ask {
            self.log.flusher.notify_one();
        }
        Poll::Pending
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let waker = self.log.lock().wakers.remove(&self.key);
        drop(waker);
    }
}
