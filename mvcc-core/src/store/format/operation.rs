//! The payload of a frame: commits, each a timestamp and its operations.

use std::convert::Infallible;
use std::num::NonZeroU64;

use super::varint;

/// Stands for a name in the files. A name that is removed and kept again gets a new one.
pub(in crate::store) type Id = NonZeroU64;

/// What is stored under a name. Collections of one kind can load each other's data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::store) enum Kind {
    Object = 1,
    Map = 2,
    Set = 3,
    Vector = 4,
    Queue = 5,
}

impl Kind {
    pub(in crate::store) fn parse(bytes: &[u8]) -> Option<Self> {
        let all = [
            Self::Object,
            Self::Map,
            Self::Set,
            Self::Vector,
            Self::Queue,
        ];
        all.into_iter().find(|&kind| bytes == [kind as u8])
    }

    pub(in crate::store) fn description(self) -> &'static str {
        match self {
            Self::Object => "an object",
            Self::Map => "a map or table",
            Self::Set => "a set",
            Self::Vector => "a vector",
            Self::Queue => "a queue",
        }
    }
}

/// Objects and queues have no keys, and a vector's are its indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::store) enum Action {
    /// Gives a value to a key that has none. A queue gains an item.
    Insert = 1,
    Replace = 2,
    /// A queue loses its first item, and a vector all from the key on.
    Remove = 3,
    /// The key is a name, and the value its kind. Its first contents follow.
    Begin = 4,
    /// Those are all there, so the name exists from here on.
    Complete = 5,
    Drop = 6,
}

#[derive(Clone, Copy)]
pub(in crate::store) struct Operation<'a> {
    pub(in crate::store) id: Id,
    pub(in crate::store) action: Action,
    pub(in crate::store) key: &'a [u8],
    pub(in crate::store) value: &'a [u8],
}

impl<'a> Operation<'a> {
    /// One with no key and no value.
    pub(in crate::store) fn bare(id: Id, action: Action) -> Self {
        Self {
            id,
            action,
            key: &[],
            value: &[],
        }
    }

    #[inline]
    pub(in crate::store) fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let id = Id::new(varint::take(bytes)?)?;
        let (action, mut value) = varint::take_counted(bytes)?.split_first()?;
        let action = match action {
            1 => Action::Insert,
            2 => Action::Replace,
            3 => Action::Remove,
            4 => Action::Begin,
            5 => Action::Complete,
            6 => Action::Drop,
            _ => return None,
        };
        let key = varint::take_counted(&mut value)?;
        Some(Self {
            id,
            action,
            key,
            value,
        })
    }

    pub(in crate::store) fn put(&self, out: &mut Vec<u8>) {
        let copy = |bytes| {
            move |out: &mut Vec<u8>| -> Result<(), Infallible> {
                out.extend_from_slice(bytes);
                Ok(())
            }
        };
        let Ok(()) = put_operation(
            out,
            (self.id, self.action),
            copy(self.key),
            copy(self.value),
        );
    }
}

/// Has the key and the value written in their places.
#[inline]
pub(in crate::store) fn put_operation<E>(
    out: &mut Vec<u8>,
    (id, action): (Id, Action),
    key: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    value: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    varint::put(out, id.get());
    varint::put_counted(out, |out| {
        out.push(action as u8);
        varint::put_counted(out, key)?;
        value(out)
    })
}

/// What the store itself writes to the log has the timestamp 0.
#[inline]
pub(in crate::store) fn begin_commit(out: &mut Vec<u8>, timestamp: u64) {
    varint::put(out, timestamp);
}

#[inline]
pub(in crate::store) fn end_commit(out: &mut Vec<u8>) {
    out.push(0);
}

/// An operation of a payload.
pub(in crate::store) struct Step<'a> {
    pub(in crate::store) timestamp: u64,
    pub(in crate::store) operation: Operation<'a>,
    /// Its bytes, and where in the payload they begin.
    pub(in crate::store) bytes: &'a [u8],
    pub(in crate::store) offset: usize,
}

pub(in crate::store) struct Steps<'a> {
    len: usize,
    rest: &'a [u8],
    /// That of the commit which is under way.
    timestamp: Option<u64>,
}

impl<'a> Steps<'a> {
    pub(in crate::store) fn of(payload: &'a [u8]) -> Self {
        Self {
            len: payload.len(),
            rest: payload,
            timestamp: None,
        }
    }

    /// `None` at the end, or at bytes that make no sense.
    #[inline]
    pub(in crate::store) fn next(&mut self) -> Option<Step<'a>> {
        loop {
            match (self.timestamp, self.rest) {
                (None, _) => self.timestamp = Some(varint::take(&mut self.rest)?),
                (Some(_), [0, rest @ ..]) => (self.timestamp, self.rest) = (None, rest),
                (Some(timestamp), before) => {
                    let operation = Operation::take(&mut self.rest)?;
                    return Some(Step {
                        timestamp,
                        operation,
                        bytes: &before[..before.len() - self.rest.len()],
                        offset: self.len - before.len(),
                    });
                }
            }
        }
    }

    /// Whether all has been read, up to the end of a commit.
    pub(in crate::store) fn is_finished(&self) -> bool {
        self.rest.is_empty() && self.timestamp.is_none()
    }
}
