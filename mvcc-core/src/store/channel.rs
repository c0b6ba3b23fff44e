//! What turns the writes to one kept name into operations.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::{self, ThreadId};

use super::codec::{self, Encode, Fault, Terms};
use super::format::{Action, Id, Kind, put_operation};
use crate::hooks::{FinalWrite, Part};

/// How a handle's contents are stored.
#[derive(Clone, Copy)]
pub(super) struct Schema {
    pub(super) kind: Kind,
    /// `None` for what the kind does not have.
    pub(super) key: Option<Encode>,
    pub(super) value: Option<Encode>,
}

pub(super) struct Channel {
    pub(super) name: String,
    pub(super) id: Id,
    pub(super) schema: Schema,
    /// The thread that called `keep`. Until that is ready, its commits are the loading.
    loader: ThreadId,
    is_ready: AtomicBool,
    /// The length of the longest operation so far. It is a hint.
    longest: AtomicUsize,
}

impl Channel {
    pub(super) fn new(name: &str, id: Id, schema: Schema, longest: usize) -> Self {
        Self {
            name: name.into(),
            id,
            schema,
            loader: thread::current().id(),
            is_ready: AtomicBool::new(false),
            longest: AtomicUsize::new(longest),
        }
    }

    pub(super) fn set_ready(&self) {
        // Release, to `capture`: a commit's operations follow the name's first contents in the log.
        self.is_ready.store(true, Ordering::Release);
    }

    /// Appends the operation for a commit's write, if it needs one. Gives by how much the data grows.
    #[inline]
    pub(super) fn capture(
        &self,
        out: &mut Vec<u8>,
        write: FinalWrite<'_>,
        terms: Terms,
    ) -> Result<i64, String> {
        if !self.is_ready.load(Ordering::Acquire) {
            return self.pass_while_loading(write.part).map(|()| 0);
        }
        let (start, FinalWrite { part, old, new }) = (out.len(), write);
        match (part, old, new) {
            (Part::Length, ..) => {
                let [old, new] =
                    [old, new].map(|len| len.and_then(<dyn Any>::downcast_ref::<usize>));
                if let (true, Some(&len)) = (new < old, new) {
                    self.put(out, Action::Remove, Part::Element(len), None, terms)?;
                }
                return Ok(0);
            }
            (Part::FormerElement, ..) => {}
            (_, None, _) => self.put(out, Action::Insert, part, new, terms)?,
            (_, _, Some(_)) => self.put(out, Action::Replace, part, new, terms)?,
            (_, _, None) => self.put(out, Action::Remove, part, None, terms)?,
        }
        let len = out.len() - start;
        let longest = self.note_length(len);
        Ok(match (old, new) {
            (None, _) => len as i64,
            // Measuring the old value costs an encoding. It cannot have been much longer than this one.
            (_, Some(_)) if len <= longest && longest - len <= 4 + longest / 8 => 0,
            (Some(old), new) => new.map_or(0, |_| len as i64) - self.measure(out, part, old),
        })
    }

    /// Notes the length of an operation, and gives that of the longest before it.
    #[inline]
    pub(super) fn note_length(&self, len: usize) -> usize {
        let longest = self.longest.load(Ordering::Relaxed);
        if len > longest {
            self.longest.fetch_max(len, Ordering::Relaxed);
        }
        longest
    }

    #[cold]
    fn pass_while_loading(&self, part: Part<'_>) -> Result<(), String> {
        if thread::current().id() != self.loader {
            let name = &self.name;
            return Err(format!(
                "`keep` has not finished with {name:?}; use the handle that it returns"
            ));
        }
        // One write loads an object, and its watchers may commit to it before `keep` returns.
        if let Part::Object = part {
            self.set_ready();
        }
        Ok(())
    }

    /// How much a value would take in a checkpoint. `scratch` is left as it was.
    fn measure(&self, scratch: &mut Vec<u8>, part: Part<'_>, value: &dyn Any) -> i64 {
        let start = scratch.len();
        let part = if let Part::FormerElement = part {
            Part::Element(0)
        } else {
            part
        };
        let _only_a_size = self.put(scratch, Action::Insert, part, Some(value), Terms::UNCHECKED);
        let len = scratch.len() - start;
        scratch.truncate(start);
        len as i64
    }

    /// Runs users' code. After an error, what it has appended is of no use.
    #[inline]
    pub(super) fn put(
        &self,
        out: &mut Vec<u8>,
        action: Action,
        part: Part<'_>,
        value: Option<&dyn Any>,
        terms: Terms,
    ) -> Result<(), String> {
        let put_key = |out: &mut Vec<u8>| {
            let encoded = self.put_key(out, part, terms);
            encoded.map_err(|fault| format!("a key of {:?} cannot be stored: {fault}", self.name))
        };
        let put_value = |out: &mut Vec<u8>| match (self.schema.value, value) {
            (Some(encode), Some(value)) => {
                encode(value, out, terms).map_err(|it| self.refusal(part, it))
            }
            _ => Ok(()),
        };
        put_operation(out, (self.id, action), put_key, put_value)
    }

    #[inline]
    fn put_key(&self, out: &mut Vec<u8>, part: Part<'_>, terms: Terms) -> Result<(), Fault> {
        match (part, self.schema.key) {
            (Part::Entry(key), Some(encode)) => encode(key, out, terms),
            (Part::Element(index), _) => codec::encode_value::<usize>(&index, out, terms),
            _ => Ok(()),
        }
    }

    #[cold]
    fn refusal(&self, part: Part<'_>, fault: Fault) -> String {
        let mut key = Vec::new();
        let _it_has_worked_before = self.put_key(&mut key, part, Terms::UNCHECKED);
        let place = describe_place(&self.name, self.schema.kind, &key);
        format!("{place} cannot be stored: {fault}")
    }
}

/// Says which value is meant, in a message.
pub(super) fn describe_place(name: &str, kind: Kind, key: &[u8]) -> String {
    match kind {
        Kind::Object => format!("the value of {name:?}"),
        Kind::Map => format!(
            "the entry of {name:?} with the key {}",
            codec::describe(key)
        ),
        Kind::Set => format!("the member {} of {name:?}", codec::describe(key)),
        Kind::Vector => format!(
            "the element of {name:?} at the index {}",
            codec::describe(key)
        ),
        Kind::Queue => format!("an item of {name:?}"),
    }
}
