//! A commit's records for the [sinks](crate::hooks::Sink) of the collections that it writes.

#![forbid(unsafe_code)]

use std::sync::Arc;

use super::Outcome;
use crate::chain::Value;
use crate::clock::Timestamp;
use crate::hooks::{Record, Sink};
use crate::support::{Address, AddressMap};
use crate::tuning::FEW_COLLECTIONS;
use crate::txn::collection::Audience;
use crate::txn::writes::Write;
use crate::txn::{EntryWrite, View};
use crate::user_code::{self, Callbacks};

/// By the address of the sink, which may have declined.
#[derive(Default)]
pub(super) struct Records(AddressMap<Option<Box<dyn Record>>>);

fn address_of(sink: &Arc<dyn Sink>) -> Address {
    Address::of(Arc::as_ptr(sink).cast::<()>())
}

impl Records {
    /// The watermark is waiting for this.
    #[inline(never)]
    pub(super) fn open(&mut self, writes: &[Write], ts: Timestamp) {
        let collections = writes.iter().filter_map(Write::entry_of);
        for collection in collections.filter(|collection| collection.has_audience(Audience::SINK)) {
            if let Some(sink) = collection.sink() {
                let open = || Arc::clone(sink).open(ts, &|| collection.lower_flag(Audience::SINK));
                self.0.entry(address_of(sink)).or_insert_with(open);
            }
        }
    }

    /// The last step that can fail. Runs users' code. `view` is just below the commit's timestamp.
    #[inline(never)]
    pub(super) fn capture(&mut self, writes: &[Write], view: View<'_>) -> Outcome {
        if self.0.is_empty() {
            return Ok(());
        }
        for write in writes {
            let Some(collection) = write.entry_of() else {
                continue;
            };
            let record = (collection.sink()).and_then(|sink| self.0.get_mut(&address_of(sink)));
            let Some(Some(record)) = record else {
                continue;
            };
            let chain = write.target.chain;
            let old = write.replaced(view)?.value(chain.shape());
            let new = write.value.as_ref().map(Value::place);
            if old.is_some() || new.is_some() {
                let write = EntryWrite {
                    chain,
                    old,
                    new,
                    changes_presence: old.is_some() != new.is_some(),
                };
                record.capture(collection.kind().lend(&write));
            }
        }
        Ok(())
    }

    pub(super) fn append(&mut self) {
        self.all().for_each(|record| record.append());
    }

    /// Runs executors' code.
    pub(super) fn release(&mut self, callbacks: &mut Callbacks) {
        self.all().for_each(|record| record.release(callbacks));
    }

    /// Runs users' code.
    pub(super) fn clear(&mut self) {
        if self.0.is_empty() {
            return;
        }
        let mut callbacks = Callbacks::default();
        self.release(&mut callbacks);
        callbacks.discard();
        (self.0.drain()).for_each(|record| user_code::quietly(|| drop(record)));
        self.0.shrink_to(FEW_COLLECTIONS);
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Box<dyn Record>> {
        self.0.values_mut().flatten()
    }
}
