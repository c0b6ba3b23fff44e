//! A commit's records for the [sinks](crate::hooks::Sink) of the objects and collections that it writes.

#![forbid(unsafe_code)]

use std::sync::Arc;

use super::listeners::Hooked;
use super::{Abort, Outcome};
use crate::chain::{Chain, Value};
use crate::clock::Timestamp;
use crate::hooks::{Attachment, FinalWrite, Part, Record, Refusal, Sink};
use crate::support::{Address, AddressMap};
use crate::tuning::FEW_COLLECTIONS;
use crate::txn::collection::Audience;
use crate::txn::writes::{Write, WriteSet};
use crate::txn::{EntryWrite, View};
use crate::user_code::{self, Callbacks};

#[derive(Default)]
pub(super) struct Records {
    /// By the address of the sink, which may have declined.
    others: AddressMap<Option<Box<dyn Record>>>,
    /// It stays for the slot's next commit, which spares that an allocation and a count that all threads share.
    durable: Option<Durable>,
}

struct Durable {
    sink: Arc<dyn Sink>,
    record: Box<dyn Record>,
    is_open: bool,
}

fn address_of(sink: &Arc<dyn Sink>) -> Address {
    Address::of(Arc::as_ptr(sink).cast::<()>())
}

impl Durable {
    /// The record, if it is open and for this attachment. One that has come since then belongs to later commits.
    fn serving<'a>(this: &'a mut Option<Self>, attachment: &Attachment) -> Option<&'a mut Self> {
        (this.as_mut()).filter(|it| it.is_open && Arc::ptr_eq(&it.sink, &attachment.sink))
    }

    fn capture(&mut self, attachment: &Attachment, write: FinalWrite<'_>) -> Outcome {
        let captured = self.record.capture(&*attachment.source, write);
        captured.map_err(|refusal| self.abort(refusal))
    }

    #[cold]
    fn abort(&self, refusal: Refusal) -> Box<Abort> {
        Box::new(match refusal {
            Refusal::Full => Abort::SinkFull(Arc::clone(&self.sink)),
            Refusal::ForGood(message) => Abort::Storage(message),
        })
    }
}

impl Records {
    /// The watermark is waiting for this.
    #[inline(never)]
    pub(super) fn open(&mut self, writes: &[Write], ts: Timestamp) {
        let collections = writes.iter().filter_map(Write::entry_of);
        for collection in collections.filter(|collection| collection.has_audience(Audience::SINK)) {
            if let Some(Attachment { sink, .. }) = collection.sink() {
                let open = || Arc::clone(sink).open(ts, &|| collection.lower_flag(Audience::SINK));
                self.others.entry(address_of(sink)).or_insert_with(open);
            }
        }
    }

    /// Opens the record of the durable sink, if there is one, and gives way to it if it is behind.
    #[inline(never)]
    pub(super) fn open_durable(
        &mut self,
        writes: &[Write],
        hooked: &[Hooked],
        ts: Timestamp,
        has_waited: bool,
    ) -> Outcome {
        let collections = writes
            .iter()
            .filter_map(|write| write.target.collection.as_ref());
        let mut sinks = (collections.filter_map(|collection| collection.durable_sink()))
            .chain(hooked.iter().filter_map(|it| Some(it.durable_sink()?.0)))
            .map(|attachment| &attachment.sink);
        let Some(sink) = sinks.next() else {
            return Ok(());
        };
        if sinks.any(|other| !Arc::ptr_eq(other, sink)) {
            return Err(Box::new(Abort::Storage(String::from(
                "it wrote to two stores, which a crash could leave in disagreement; keep that data in \
                 one store, or use a transaction for each",
            ))));
        } else if sink.is_full(has_waited) {
            return Err(Box::new(Abort::SinkFull(Arc::clone(sink))));
        }
        match &mut self.durable {
            Some(durable) if Arc::ptr_eq(&durable.sink, sink) => {
                durable.record.reopen(ts);
                durable.is_open = true;
            }
            other => {
                *other = Arc::clone(sink).open(ts, &|| {}).map(|record| Durable {
                    sink: Arc::clone(sink),
                    record,
                    is_open: true,
                });
            }
        }
        Ok(())
    }

    fn is_empty(&self) -> bool {
        self.others.is_empty() && !self.durable.as_ref().is_some_and(|it| it.is_open)
    }

    /// Runs users' code. `view` is just below the commit's timestamp.
    ///
    /// Finding what a write replaces waits for that commit, which has appended by then. So the writes to one
    /// chain reach a sink in timestamp order, blind ones too.
    #[inline(never)]
    pub(super) fn capture(
        &mut self,
        writes: &WriteSet,
        hooked: &[Hooked],
        view: View<'_>,
    ) -> Outcome {
        if self.is_empty() {
            return Ok(());
        }
        for write in writes.all() {
            self.capture_part(write, writes, view)?;
        }
        for object in hooked {
            let Some((attachment, lend)) = object.durable_sink() else {
                continue;
            };
            let write = final_values(&writes.all()[object.position], view)?;
            let durable = Durable::serving(&mut self.durable, attachment);
            if let (Some(write), Some(durable)) = (write, durable) {
                let (old, new) = (write.old.as_ref().map(lend), write.new.as_ref().map(lend));
                let part = Part::Object;
                durable.capture(attachment, FinalWrite { part, old, new })?;
            }
        }
        Ok(())
    }

    /// Captures a write if it is to a collection.
    fn capture_part(&mut self, write: &Write, writes: &WriteSet, view: View<'_>) -> Outcome {
        let Some(collection) = write.target.collection else {
            return Ok(());
        };
        let other = collection.sink().and_then(|attachment| {
            let record = self.others.get_mut(&address_of(&attachment.sink))?;
            Some((attachment, record.as_mut()?))
        });
        let durable = (collection.durable_sink()).and_then(|attachment| {
            Some((attachment, Durable::serving(&mut self.durable, attachment)?))
        });
        if other.is_none() && durable.is_none() {
            return Ok(());
        }
        let Some(write) = final_values(write, view)? else {
            return Ok(());
        };
        let after = |chain: Chain| match writes.find(chain) {
            Some(position) => Ok(writes.all()[position].value.as_ref().map(Value::place)),
            None => Ok(view.read(chain)?.value(chain.shape())),
        };
        let Some(write) = collection.kind().lend(&write, &after)? else {
            return Ok(());
        };
        if let Some((attachment, record)) = other {
            let captured = record.capture(&*attachment.source, write);
            debug_assert!(captured.is_ok(), "only a durable sink refuses");
        }
        durable.map_or(Ok(()), |(attachment, durable)| {
            durable.capture(attachment, write)
        })
    }

    /// The last step that can fail. If it does, no sink has anything.
    pub(super) fn append(&mut self, can_wait: bool) -> Outcome {
        if let Some(durable) = self.durable.as_mut().filter(|it| it.is_open) {
            let appended = durable.record.append(can_wait);
            appended.map_err(|refusal| durable.abort(refusal))?;
        }
        for record in self.others.values_mut().flatten() {
            let appended = record.append(can_wait);
            debug_assert!(appended.is_ok(), "only a durable sink refuses");
        }
        Ok(())
    }

    /// Runs executors' code.
    pub(super) fn release(&mut self, callbacks: &mut Callbacks) {
        if let Some(durable) = self.durable.as_mut().filter(|it| it.is_open) {
            durable.is_open = false;
            durable.record.release(callbacks);
        }
        (self.others.values_mut().flatten()).for_each(|record| record.release(callbacks));
    }

    /// Runs users' code.
    pub(super) fn clear(&mut self) {
        if self.is_empty() {
            return;
        }
        let mut callbacks = Callbacks::default();
        self.release(&mut callbacks);
        callbacks.discard();
        (self.others.drain()).for_each(|record| user_code::quietly(|| drop(record)));
        self.others.shrink_to(FEW_COLLECTIONS);
    }
}

/// The values before and after a write, unless there is neither.
#[inline]
fn final_values(write: &Write, view: View<'_>) -> Outcome<Option<EntryWrite>> {
    let chain = write.target.chain;
    let old = write.replaced(view)?.value(chain.shape());
    let new = write.value.as_ref().map(Value::place);
    Ok((old.is_some() || new.is_some()).then_some(EntryWrite {
        chain,
        old,
        new,
        changes_presence: old.is_some() != new.is_some(),
    }))
}
