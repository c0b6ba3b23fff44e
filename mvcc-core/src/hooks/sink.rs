//! Handing a commit's final values to something outside the engine.
//!
//! A *sink* is attached to a collection. A commit that writes there makes one *record* for it, in four steps:
//!
//! | Step | When | May |
//! | --- | --- | --- |
//! | [`Sink::open`] | As it takes its timestamp, before the watermark can pass that | Take a short lock |
//! | [`Record::capture`] | After updates and validators, while it can still abort | Run users' code, and panic |
//! | [`Record::append`] | Once nothing can fail, before any version is marked committed | Take a short lock |
//! | [`Record::release`] | Once its versions are settled, either way | Run executors' code |
//!
//! So a record is appended after that of every commit which it has read from. And a sink that has seen the
//! watermark at some time knows of every commit up to then that may still append.

use std::any::Any;
use std::sync::Arc;

use crate::clock::Timestamp;
use crate::user_code::Callbacks;

pub(crate) trait Sink: Send + Sync + 'static {
    /// Begins the record of the commit at `ts`. A sink that wants no more commits calls `detach`, under the
    /// same lock under which it is attached again.
    fn open(self: Arc<Self>, ts: Timestamp, detach: &dyn Fn()) -> Option<Box<dyn Record>>;

    /// The collection's last handle is gone, so only transactions that are open can still write to it.
    fn abandon(&self);
}

/// It is dropped outside the commit, so it may own users' values.
pub(crate) trait Record: Send {
    fn capture(&mut self, write: FinalWrite<'_>);
    fn append(&mut self);
    /// It may be called more than once.
    fn release(&mut self, callbacks: &mut Callbacks);
}

/// What a commit does to one key, in the collection's own types. It has at least one of the two values.
pub(crate) struct FinalWrite<'a> {
    pub(crate) key: &'a dyn Any,
    pub(crate) old: Option<&'a dyn Any>,
    pub(crate) new: Option<&'a dyn Any>,
}
