//! Writing a name's whole contents, to a checkpoint or to the log.

use super::channel::Channel;
use super::codec::Terms;
use super::compaction::Source;
use super::contents::Contents;
use super::error::{Result, StoreError, StoreErrorKind};
use super::format::{self, Action, FileId, Frame, Id, Kind, Operation};
use super::history::History;
use super::limits::Limits;
use crate::Snapshot;

/// Takes a full frame, and where in the output it begins.
pub(super) type Emit<'a> = &'a mut dyn FnMut(&mut Frame, u64) -> Result;

/// Each of its frames is one commit.
pub(super) struct Writer<'a> {
    limits: &'a Limits,
    timestamp: u64,
    emit: Emit<'a>,
    frame: Frame,
    emitted: u64,
}

impl<'a> Writer<'a> {
    pub(super) fn new(limits: &'a Limits, timestamp: u64, emit: Emit<'a>) -> Self {
        Self {
            limits,
            timestamp,
            emit,
            frame: Frame::default(),
            emitted: 0,
        }
    }

    /// What a handle holds in `snapshot`, in the place of any `outdated` id of that name. Runs users' code.
    pub(super) fn write_kept(
        &mut self,
        (channel, contents): (&Channel, &dyn Contents),
        snapshot: &Snapshot,
        is_checked: bool,
        outdated: Option<Id>,
    ) -> Result {
        let most_bytes = self.limits.value_bytes;
        let terms = Terms {
            is_checked,
            most_bytes,
        };
        self.begin_name(channel.id, &channel.name, channel.schema.kind)?;
        contents.scan(snapshot, &mut |part, value| {
            let out = self.room()?;
            let start = out.len();
            let put = channel.put(out, Action::Insert, part, Some(value), terms);
            channel.note_length(out.len() - start);
            put.map_err(|message| {
                StoreError::new(StoreErrorKind::Mismatch, format_args!("{message}"))
            })
        })?;
        // In one frame, so that a crash leaves one of the two.
        let out = self.room()?;
        if let Some(id) = outdated {
            Operation::bare(id, Action::Drop).put(out);
        }
        Operation::bare(channel.id, Action::Complete).put(out);
        Ok(())
    }

    /// A name that is not kept, less what has been replaced. Gives its history there, if the output is `file`.
    pub(super) fn write_stored(&mut self, source: Source<'_>, file: FileId) -> Result<History> {
        let History { id, kind, .. } = *source.history;
        let mut history = History::new(id, kind);
        self.begin_name(id, source.name, kind)?;
        source.survivors(&mut |operation| {
            let start = self.room()?.len();
            let out = self.frame.bytes();
            operation.put(out);
            history.note(
                operation.action,
                &out[start..],
                (file, self.emitted + start as u64),
            );
            Ok(())
        })?;
        self.put(Operation::bare(id, Action::Complete))?;
        Ok(history)
    }

    fn begin_name(&mut self, id: Id, name: &str, kind: Kind) -> Result {
        self.put(Operation {
            key: name.as_bytes(),
            value: &[kind as u8],
            ..Operation::bare(id, Action::Begin)
        })
    }

    pub(super) fn put(&mut self, operation: Operation<'_>) -> Result {
        self.room().map(|out| operation.put(out))
    }

    /// Where the next operation goes.
    #[inline]
    fn room(&mut self) -> Result<&mut Vec<u8>> {
        if self.frame.payload().len() >= self.limits.frame_bytes {
            self.flush()?;
        }
        if self.frame.payload().is_empty() {
            format::begin_commit(self.frame.bytes(), self.timestamp);
        }
        Ok(self.frame.bytes())
    }

    /// Gives the length of the output so far.
    pub(super) fn flush(&mut self) -> Result<u64> {
        if !self.frame.payload().is_empty() {
            format::end_commit(self.frame.bytes());
            let len = self.frame.bytes().len() as u64;
            (self.emit)(&mut self.frame, self.emitted)?;
            self.emitted += len;
            self.frame.reset(4 * self.limits.frame_bytes);
        }
        Ok(self.emitted)
    }
}
