//! The log as a commit sees it: a [sink](crate::hooks::Sink).

use std::any::Any;
use std::sync::Arc;

use super::channel::Channel;
use super::codec::Terms;
use super::format::{self, Frame};
use super::log::Log;
use crate::clock::Timestamp;
use crate::hooks::{FinalWrite, Record, Refusal, Sink};
use crate::support::{Deadline, TimedOut};
use crate::user_code::Callbacks;

/// The most memory that a transaction slot keeps for its next record.
const KEPT_BYTES: usize = 32 << 10;

struct LogRecord {
    log: Arc<Log>,
    commit: Frame,
    /// The length of its payload before any operation.
    empty_len: usize,
    growth: i64,
}

impl Sink for Log {
    fn open(self: Arc<Self>, ts: Timestamp, _: &dyn Fn()) -> Option<Box<dyn Record>> {
        let mut record = LogRecord {
            log: self,
            commit: Frame::default(),
            empty_len: 0,
            growth: 0,
        };
        record.reopen(ts);
        Some(Box::new(record))
    }

    fn is_full(&self, has_waited: bool) -> bool {
        self.lacks_room(has_waited)
    }

    fn wait_for_room(&self, deadline: Deadline<'_>) -> Result<(), TimedOut> {
        self.await_room(deadline)
    }
}

impl Record for LogRecord {
    fn reopen(&mut self, ts: Timestamp) {
        debug_assert!(self.commit.payload().is_empty(), "it has been released");
        format::begin_commit(self.commit.bytes(), ts.get());
        (self.empty_len, self.growth) = (self.commit.payload().len(), 0);
    }

    fn capture(&mut self, source: &dyn Any, write: FinalWrite<'_>) -> Result<(), Refusal> {
        let channel: &Channel = source.downcast_ref().expect("a log's sources are channels");
        let limits = &self.log.limits;
        let terms = Terms {
            is_checked: true,
            most_bytes: limits.value_bytes,
        };
        self.growth +=
            (channel.capture(self.commit.bytes(), write, terms)).map_err(Refusal::ForGood)?;
        if self.commit.payload().len() > limits.commit_bytes {
            return Err(Refusal::ForGood(format!(
                "its writes take more than {} bytes; split it into several transactions",
                limits.commit_bytes
            )));
        }
        Ok(())
    }

    fn append(&mut self, can_wait: bool) -> Result<(), Refusal> {
        if self.commit.payload().len() == self.empty_len {
            return Ok(());
        }
        format::end_commit(self.commit.bytes());
        match self.log.append(&mut self.commit, self.growth, can_wait) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Refusal::Full),
            Err(error) => Err(Refusal::ForGood(error.to_string())),
        }
    }

    fn release(&mut self, _: &mut Callbacks) {
        self.commit.reset(KEPT_BYTES);
    }
}
