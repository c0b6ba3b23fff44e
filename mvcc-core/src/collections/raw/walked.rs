//! The record of an unbroken span of hash values that a scan has walked.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash};

use super::handle::CoreRef;
use super::intervals::Intervals;
use super::witness::Witness;
use super::{Aspect, Hashed, Stored};
use crate::hooks::Trigger;
use crate::index::Span;
use crate::txn::{Probe, Question};

pub(super) struct Walked<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> {
    pub(super) core: CoreRef<K, V, Hashed<S>>,
    pub(super) witness: Witness,
    pub(super) span: Cell<Option<Span>>,
}

/// What a check of the first segment of a span has found.
struct Checked {
    holds: bool,
    changed: bool,
    rest: Option<Span>,
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Walked<K, V, S> {
    /// Adds the hash values that come next.
    pub(super) fn extend(&self, next: Span) {
        self.span.set(Some(
            self.span.get().map_or(next, |span| span.through(next)),
        ));
    }

    fn check_segment(&self, span: Span, probe: &Probe<'_>) -> Checked {
        let (mut holds, mut changed) = (true, false);
        let rest = self.core.index().scan(span, probe.pin, |_, entry| {
            if self.witness.has_changed(entry.chain(), probe) {
                changed = true;
                holds &= self.witness.was_hidden(entry.chain());
            }
        });
        Checked {
            holds,
            changed,
            rest,
        }
    }

    /// Skips what is known to be `unchanged`, and adds to that.
    fn check_rest(
        &self,
        mut rest: Option<Span>,
        probe: &Probe<'_>,
        unchanged: &mut Intervals<i64>,
    ) -> bool {
        while let Some(span) = rest {
            if let Some(exit) = unchanged.exit_for(span) {
                rest = span.starting_at(exit);
                continue;
            }
            let checked = self.check_segment(span, probe);
            if !checked.holds {
                return false;
            }
            rest = checked.rest;
            if !checked.changed {
                let (first, end) = span.ranks();
                unchanged.add_ranks(first, rest.map_or(end, |rest| rest.ranks().0));
            }
        }
        true
    }
}

impl<K: Stored + Hash + Eq, V: Stored, S: Stored + BuildHasher> Question for Walked<K, V, S> {
    fn holds(&self, probe: &Probe<'_>) -> bool {
        let Some(span) = self.span.get() else {
            return true;
        };
        let Checked { holds, rest, .. } = self.check_segment(span, probe);
        let check_rest = |unchanged: &mut _| self.check_rest(rest, probe, unchanged);
        holds
            && (rest.is_none()
                || self
                    .witness
                    .with_unchanged(self.core.address(), probe, check_rest))
    }

    fn trigger(&self) -> Trigger {
        Trigger {
            presence_only: self.witness.aspect == Aspect::Keys,
            cover: None,
        }
    }
}
