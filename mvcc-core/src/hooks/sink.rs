//! Handing a commit's final values to something outside the engine.
//!
//! A *sink* is attached to an object or a collection. A commit that writes there makes one *record* for it, in
//! four steps:
//!
//! | Step | When | May |
//! | --- | --- | --- |
//! | [`Sink::open`] | As it takes its timestamp, before the watermark can pass that | Take a short lock |
//! | [`Record::capture`] | After updates and validators, while it can still abort | Run users' code, and panic |
//! | [`Record::append`] | Before any version is marked committed | Take a short lock |
//! | [`Record::release`] | Once its versions are settled, either way | Run executors' code |
//!
//! So a record is appended after that of every commit which it has read from or overwritten. And a sink that
//! has seen the watermark at some time knows of every commit up to then that may still append.
//!
//! A *durable* sink, which is a store's log, differs in two ways. It may refuse a commit as late as its append,
//! so a commit has one at most, and appends there first. And it does not go by the watermark, so its record is
//! opened only once the commit's reads have passed.

// Only a store has a durable sink.
#![cfg_attr(not(feature = "store"), allow(dead_code))]

use std::any::Any;
use std::sync::Arc;

use crate::chain::Place;
use crate::clock::Timestamp;
use crate::support::{Deadline, TimedOut};
use crate::sync::{AtomicBool, Ordering};
use crate::user_code::Callbacks;

pub(crate) trait Sink: Send + Sync + 'static {
    /// Begins the record of the commit at `ts`. A sink that wants no more commits calls `detach`, under the
    /// same lock under which it is attached again.
    fn open(self: Arc<Self>, ts: Timestamp, detach: &dyn Fn()) -> Option<Box<dyn Record>>;

    /// The collection's last handle is gone, so only transactions that are open can still write to it.
    fn abandon(&self) {}

    /// Whether a commit has to abort its versions, and [wait](Sink::wait_for_room).
    fn is_full(&self, _has_waited: bool) -> bool {
        false
    }

    fn wait_for_room(&self, _deadline: Deadline<'_>) -> Result<(), TimedOut> {
        Ok(())
    }
}

/// It is dropped outside the commit, so it may own users' values.
pub(crate) trait Record: Send {
    /// `source` is that of the [`Attachment`] through which the write has come.
    fn capture(&mut self, source: &dyn Any, write: FinalWrite<'_>) -> Result<(), Refusal>;
    /// It gives [`Refusal::Full`] only if the commit `can_wait`.
    fn append(&mut self, can_wait: bool) -> Result<(), Refusal>;
    /// It may be called more than once.
    fn release(&mut self, callbacks: &mut Callbacks);
    /// Begins another commit. Only a durable sink's records are used again.
    fn reopen(&mut self, _ts: Timestamp) {}
}

/// Why a durable sink does not take a commit.
pub(crate) enum Refusal {
    Full,
    ForGood(String),
}

/// What a commit does to one chain, in its owner's types. It has at least one of the two values.
#[derive(Clone, Copy)]
pub(crate) struct FinalWrite<'a> {
    pub(crate) part: Part<'a>,
    pub(crate) old: Option<&'a dyn Any>,
    pub(crate) new: Option<&'a dyn Any>,
}

/// Which part of an object or a collection a value is.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Object,
    Entry(&'a dyn Any),
    /// It joins the back of a queue, or leaves the front.
    Item,
    Element(usize),
    /// An element that a vector has lost.
    FormerElement,
    /// A vector's, as a `usize`.
    Length,
}

/// Shows the values of one chain, and of no other, in their own type.
pub(crate) type Lender = fn(&Place) -> &dyn Any;

/// What ties one object or collection to a sink.
pub(crate) struct Attachment {
    pub(crate) sink: Arc<dyn Sink>,
    /// What the sink knows about that object or collection.
    pub(crate) source: Arc<dyn Any + Send + Sync>,
    has_ended: AtomicBool,
}

impl Attachment {
    pub(crate) fn new(sink: Arc<dyn Sink>, source: Arc<dyn Any + Send + Sync>) -> Self {
        Self {
            sink,
            source,
            has_ended: AtomicBool::new(false),
        }
    }

    pub(crate) fn end(&self) {
        // Release, to `has_ended`: a commit that passes the sink by comes after all that it was told before.
        self.has_ended.store(true, Ordering::Release);
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.has_ended.load(Ordering::Acquire)
    }
}
