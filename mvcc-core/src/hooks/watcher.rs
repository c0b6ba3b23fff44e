//! Telling a watcher of each change, once and in commit order.

use std::collections::VecDeque;
use std::ptr::NonNull;
use std::time::Instant;

use crate::clock::Hold;
use crate::phase::Callbacks;
use crate::sync::{self, AtomicBool, Mutex, Ordering, Patience, ThreadId};
use crate::tuning::{WATCH_BACKLOG, WATCH_PATIENCE};

type Place = Option<NonNull<u8>>;

pub(crate) struct Change {
    pub(crate) old: Place,
    pub(crate) new: Place,
    /// Keeps both values (I5).
    pub(crate) _hold: Hold,
}

// SAFETY: the pointers are to stored values, which are `Sync`.
unsafe impl Send for Change {}

#[derive(Default)]
struct Queue {
    changes: VecDeque<Change>,
    /// One thread at a time calls the watcher.
    courier: Option<ThreadId>,
    /// Committers that are held up by the backlog, and will take over if the courier leaves.
    relief: usize,
}

pub(crate) struct Watcher {
    call: Box<dyn Fn(Place, Place) + Send + Sync>,
    ended: AtomicBool,
    queue: Mutex<Queue>,
}

impl Watcher {
    pub(crate) fn new(call: impl Fn(Place, Place) + Send + Sync + 'static) -> Self {
        Self {
            call: Box::new(call),
            ended: AtomicBool::new(false),
            queue: Mutex::default(),
        }
    }

    pub(crate) fn end(&self) {
        // Relaxed: only calls that begin after this one has returned have to see it.
        self.ended.store(true, Ordering::Relaxed);
    }

    /// Called while the new version is pending. The next committer waits for that, so order holds.
    pub(crate) fn post(&self, change: Change) {
        self.queue.lock().changes.push_back(change);
    }

    /// Delivers what has been posted, or leaves it to the thread that is doing so.
    pub(crate) fn deliver(&self, callbacks: &mut Callbacks) {
        if !self.become_courier() {
            return;
        }
        for delivered in 0.. {
            let mut queue = self.queue.lock();
            let relieved = delivered >= WATCH_BACKLOG && queue.relief > 0;
            let Some(change) = (!relieved).then(|| queue.changes.pop_front()).flatten() else {
                queue.courier = None;
                return;
            };
            drop(queue);
            if !self.ended.load(Ordering::Relaxed) {
                callbacks.run(|| (self.call)(change.old, change.new));
            }
        }
    }

    /// A long backlog holds the caller up, so that a slow watcher slows writers and does not fill
    /// memory. Only for a while: the watcher may be waiting for this very thread.
    fn become_courier(&self) -> bool {
        let me = sync::current_thread().id();
        let (mut patience, mut since) = (Patience::default(), None);
        let mut queue = self.queue.lock();
        while let Some(courier) = queue.courier {
            if courier == me
                || queue.changes.len() <= WATCH_BACKLOG
                || since.get_or_insert_with(Instant::now).elapsed() > WATCH_PATIENCE
            {
                return false;
            }
            queue.relief += 1;
            drop(queue);
            patience.wait();
            queue = self.queue.lock();
            queue.relief -= 1;
        }
        queue.courier = Some(me);
        true
    }
}
