//! A commit's side of the feeds: copying what it writes, and appending that to the log.

use std::any::Any;
use std::mem;
use std::sync::Arc;

use super::Change;
use super::log::{Afterwards, Log};
use crate::clock::Timestamp;
use crate::hooks::{FinalWrite, Part, Record, Refusal, Sink};
use crate::typed::Stored;
use crate::user_code::{self, Callbacks};

/// Copies of users' keys and values. They are the feeds' own, so a feed keeps no version alive.
pub(super) struct Copies<K, V>(pub(super) Vec<Change<K, V>>);

impl<K, V> Drop for Copies<K, V> {
    /// One at a time, as a second panic during the first would abort the process.
    fn drop(&mut self) {
        if mem::needs_drop::<Change<K, V>>() {
            for Change { key, old, new } in self.0.drain(..) {
                user_code::quietly(|| drop(key));
                user_code::quietly(|| drop(old));
                user_code::quietly(|| drop(new));
            }
        }
    }
}

struct FeedRecord<K, V> {
    log: Arc<Log<K, V>>,
    /// The commit's timestamp, for as long as the log counts it as in progress.
    in_progress: Option<Timestamp>,
    copies: Copies<K, V>,
    afterwards: Afterwards<K, V>,
}

impl<K: Stored + Clone, V: Stored + Clone> Sink for Log<K, V> {
    fn open(self: Arc<Self>, ts: Timestamp, detach: &dyn Fn()) -> Option<Box<dyn Record>> {
        self.begin(ts, detach).then(|| -> Box<dyn Record> {
            Box::new(FeedRecord {
                log: self,
                in_progress: Some(ts),
                copies: Copies(Vec::with_capacity(1)),
                afterwards: Afterwards::default(),
            })
        })
    }

    fn abandon(&self) {
        for waker in self.mark_abandoned() {
            user_code::quietly(|| waker.wake());
        }
    }
}

fn copy<T: Any + Clone>(original: &dyn Any) -> T {
    let original: Option<&T> = original.downcast_ref();
    original.expect("a log has its collection's types").clone()
}

impl<K: Stored + Clone, V: Stored + Clone> Record for FeedRecord<K, V> {
    fn capture(&mut self, _: &dyn Any, write: FinalWrite<'_>) -> Result<(), Refusal> {
        let Part::Entry(key) = write.part else {
            unreachable!("only a map has feeds")
        };
        // Each copy is in the record before the next is made, so that a panic drops none inside the commit.
        let (last, changes) = (self.copies.0.len(), &mut self.copies.0);
        changes.push(Change {
            key: copy(key),
            old: None,
            new: None,
        });
        changes[last].old = write.old.map(copy);
        changes[last].new = write.new.map(copy);
        Ok(())
    }

    fn append(&mut self, _: bool) -> Result<(), Refusal> {
        let ts = self.in_progress.take().expect("a commit appends once");
        let copies = Copies(mem::take(&mut self.copies.0));
        let copies = (!copies.0.is_empty()).then(|| Arc::new(copies));
        self.log.settle(ts, copies, &mut self.afterwards);
        Ok(())
    }

    fn release(&mut self, callbacks: &mut Callbacks) {
        if let Some(ts) = self.in_progress.take() {
            self.log.settle(ts, None, &mut self.afterwards);
        }
        for waker in self.afterwards.wakers.drain(..) {
            callbacks.run(|| waker.wake());
        }
    }
}
