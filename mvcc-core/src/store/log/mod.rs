//! The redo log: the queue between commits and the disk.
//!
//! A commit appends to frames in memory, under a short lock. Whoever wants those on the disk takes them all, with
//! the file, and is the *writer* until it gives the file back. What is appended meanwhile shares the next sync.
//! A *position* counts the bytes that this run has appended.

mod file;
mod flushing;
mod space;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::task::Waker;
use std::thread::{self, ThreadId};

pub(super) use file::{Batch, LogFile};
pub(super) use space::Space;

use super::error::{Result, StoreError, StoreErrorKind};
use super::format::Frame;
use super::limits::Limits;
use crate::support::{Deadline, TimedOut};
use crate::sync::{CachePadded, Instant};

pub(super) struct Log {
    pub(super) limits: Limits,
    folder: PathBuf,
    /// A copy of [`State::is_at_a_limit`]. While it is false, a commit needs no lock to know that there is room.
    may_be_full: AtomicBool,
    state: CachePadded<Mutex<State>>,
    /// For those who wait for the file or for room.
    progress: Condvar,
    /// For those who wait for a batch to be synced, by the parity of its number. So the end of one batch does not
    /// wake all who wait for the next.
    batch_ends: [Condvar; 2],
    flusher: Condvar,
    checkpointer: Condvar,
}

struct State {
    frames: Vec<Frame>,
    spare_frames: Vec<Frame>,
    appended: u64,
    /// How many batches writers have taken, and where the last one ends.
    batches: u64,
    taken: u64,
    synced: u64,
    space: Space,
    /// `None` while there is a writer, and once the store has failed or closed.
    file: Option<LogFile>,
    stage: Stage,
    failure: Option<StoreError>,
    /// How many wait on `progress`, and on each of `batch_ends`.
    sleepers: usize,
    syncers: [usize; 2],
    /// Those of `sync_async`, by their position and a number of their own.
    wakers: BTreeMap<(u64, u64), Waker>,
    last_waker: u64,
    is_flusher_idle: bool,
    /// Whether the flusher is to go ahead without waiting for its interval.
    is_flush_wanted: bool,
    is_checkpoint_wanted: bool,
    /// The thread that has the catalog, without which no checkpoint can end.
    maintainer: Option<ThreadId>,
    /// An executor may poll a task in its waker, so this thread too may commit, and lack room. It then writes
    /// the batch itself, even with a deadline, as nobody else would.
    flusher: Option<ThreadId>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Open,
    /// It takes no more commits.
    Closing,
    Closed,
}

type Locked<'a> = MutexGuard<'a, State>;

impl State {
    #[inline]
    fn is_backlogged(&self, limits: &Limits) -> bool {
        self.appended - self.synced >= limits.backlog_bytes
    }

    /// Whether the backlog or the folder's garbage has reached its limit. No thread has to wait otherwise.
    #[inline]
    fn is_at_a_limit(&self, limits: &Limits) -> bool {
        self.is_backlogged(limits) || self.space.is_full(limits)
    }

    /// Whether this thread has to wait. Not if it would be refused anyway, nor for a checkpoint that needs it.
    #[inline]
    fn is_full(&self, limits: &Limits) -> bool {
        let awaits_checkpoint =
            || self.space.is_full(limits) && self.maintainer != Some(thread::current().id());
        (self.is_backlogged(limits) || awaits_checkpoint()) && self.is_open()
    }

    /// The same for a commit that has waited, or has been encoded. Those may use a reserve, or else quick commits
    /// could take all the room ahead of a slow one, every time.
    #[inline]
    fn is_overfull(&self, limits: &Limits) -> bool {
        self.is_full(limits) && self.is_full(&limits.with_reserve())
    }

    #[inline]
    fn is_open(&self) -> bool {
        self.stage == Stage::Open && self.failure.is_none()
    }

    fn can_flush(&self) -> bool {
        self.file.is_some() && !self.frames.is_empty()
    }

    fn check_health(&self) -> Result {
        self.failure.clone().map_or(Ok(()), Err)
    }
}

impl Log {
    pub(super) fn new(folder: PathBuf, file: LogFile, space: Space, limits: Limits) -> Self {
        let state = State {
            frames: Vec::new(),
            spare_frames: Vec::new(),
            appended: 0,
            batches: 0,
            taken: 0,
            synced: 0,
            space,
            file: Some(file),
            stage: Stage::Open,
            failure: None,
            sleepers: 0,
            syncers: [0; 2],
            wakers: BTreeMap::new(),
            last_waker: 0,
            is_flusher_idle: false,
            is_flush_wanted: false,
            is_checkpoint_wanted: false,
            maintainer: None,
            flusher: None,
        };
        Self {
            limits,
            folder,
            may_be_full: AtomicBool::new(state.is_at_a_limit(&limits)),
            state: CachePadded::new(Mutex::new(state)),
            progress: Condvar::new(),
            batch_ends: Default::default(),
            flusher: Condvar::new(),
            checkpointer: Condvar::new(),
        }
    }

    /// No users' code runs under it, so a panic leaves nothing half done.
    #[inline]
    fn lock(&self) -> Locked<'_> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Adds the whole commits in `commits`, which make the data so much larger. It may take their memory. Gives
    /// false if the caller `can_wait`, and has to.
    #[inline]
    pub(super) fn append(&self, commits: &mut Frame, growth: i64, can_wait: bool) -> Result<bool> {
        let (limits, len) = (&self.limits, commits.payload().len());
        let mut state = self.lock();
        if !state.is_open() {
            return Err(self.refusal(&state));
        } else if can_wait && state.is_overfull(limits) {
            return Ok(false);
        }
        let State {
            frames,
            spare_frames,
            ..
        } = &mut *state;
        match frames.last_mut() {
            _ if len >= limits.frame_bytes => frames.push(std::mem::take(commits)),
            Some(last) if last.payload().len() < limits.frame_bytes => {
                last.bytes().extend_from_slice(commits.payload());
            }
            _ => {
                let mut frame = spare_frames.pop().unwrap_or_default();
                frame.bytes().extend_from_slice(commits.payload());
                frames.push(frame);
            }
        }
        state.appended += len as u64;
        state.space.add(len as u64, growth);
        if state.is_at_a_limit(limits) {
            self.may_be_full.store(true, Relaxed);
        }
        let is_pressing =
            !state.is_flush_wanted && state.appended - state.synced >= limits.backlog_bytes / 4;
        if state.is_flusher_idle || is_pressing {
            state.is_flusher_idle = false;
            state.is_flush_wanted |= is_pressing;
            drop(state);
            self.flusher.notify_one();
        }
        Ok(true)
    }

    /// The same outside any commit, where it can wait.
    pub(super) fn append_patiently(&self, commits: &mut Frame, growth: i64) -> Result {
        while !self.append(commits, growth, true)? {
            let _there_is_no_deadline = self.await_room(None);
        }
        Ok(())
    }

    #[cold]
    fn refusal(&self, state: &State) -> StoreError {
        state.failure.clone().unwrap_or_else(|| {
            let message = format!(
                "the store in {} is closed; open it again, and keep new handles",
                self.folder.display()
            );
            StoreError::new(StoreErrorKind::Misuse, message)
        })
    }

    #[inline]
    pub(super) fn lacks_room(&self, has_waited: bool) -> bool {
        self.may_be_full.load(Relaxed)
            && match has_waited {
                true => self.lock().is_overfull(&self.limits),
                false => self.lock().is_full(&self.limits),
            }
    }

    pub(super) fn await_room(&self, deadline: Deadline<'_>) -> std::result::Result<(), TimedOut> {
        let mut state = self.lock();
        self.ask_for_checkpoint_if_due(&mut state);
        loop {
            // Also if there is room, which others may take first again and again.
            if crate::support::has_passed(deadline) {
                return Err(TimedOut);
            } else if !state.is_full(&self.limits) {
                return Ok(());
            } else if state.flusher == Some(thread::current().id()) && state.can_flush() {
                let _the_log_keeps_it = self.flush(state);
                state = self.lock();
                continue;
            }
            state = self.await_progress(state, deadline);
        }
    }

    fn await_progress<'a>(&self, mut state: Locked<'a>, deadline: Deadline<'_>) -> Locked<'a> {
        state.sleepers += 1;
        let limit = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        state = flushing::wait(&self.progress, state, limit);
        state.sleepers -= 1;
        state
    }

    fn ask_for_checkpoint_if_due(&self, state: &mut State) {
        if !state.is_checkpoint_wanted && state.space.needs_checkpoint(&self.limits) {
            state.is_checkpoint_wanted = true;
            self.checkpointer.notify_one();
        }
    }

    /// Sleeps until a checkpoint is due. Gives false once no more will be.
    pub(super) fn await_checkpoint(&self) -> bool {
        let mut state = self.lock();
        while !state.is_checkpoint_wanted && state.is_open() {
            state = flushing::wait(&self.checkpointer, state, None);
        }
        state.is_checkpoint_wanted && state.failure.is_none()
    }

    pub(super) fn is_checkpoint_wanted(&self) -> bool {
        self.lock().is_checkpoint_wanted
    }

    /// A checkpoint of so many bytes has replaced all that there was `before` its log was begun.
    pub(super) fn note_checkpoint(&self, before: Space, checkpoint_bytes: u64) {
        let mut state = self.lock();
        state.space.replace(before, checkpoint_bytes);
        state.is_checkpoint_wanted = false;
        self.ask_for_checkpoint_if_due(&mut state);
        self.announce(state);
    }

    pub(super) fn note_dropped_name(&self) {
        let mut state = self.lock();
        state.space.has_dropped_a_name = true;
        self.ask_for_checkpoint_if_due(&mut state);
    }

    pub(super) fn set_maintainer(&self, thread: Option<ThreadId>) {
        self.lock().maintainer = thread;
    }

    pub(super) fn is_maintainer(&self) -> bool {
        self.lock().maintainer == Some(thread::current().id())
    }

    /// Refuses commits from now on. A checkpoint that is due is still taken.
    pub(super) fn begin_closing(&self) {
        let mut state = self.lock();
        state.stage = Stage::Closing;
        self.ask_for_checkpoint_if_due(&mut state);
        self.checkpointer.notify_one();
        self.announce(state);
    }

    /// Lets go of the file and the memory, as handles may keep the log itself for long.
    pub(super) fn finish_closing(&self) {
        let mut state = self.lock();
        state.stage = Stage::Closed;
        (state.file, state.frames, state.spare_frames) = (None, Vec::new(), Vec::new());
        self.flusher.notify_one();
    }

    /// Ends all writing, and gives the error that the store has from now on.
    pub(super) fn fail(&self, error: StoreError) -> StoreError {
        let mut state = self.lock();
        let failure = (state.failure.get_or_insert_with(|| error.into_failure())).clone();
        (state.file, state.frames) = (None, Vec::new());
        self.checkpointer.notify_one();
        self.announce(state);
        failure
    }
}
