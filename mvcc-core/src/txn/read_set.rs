//! What a transaction has learned: a linear list with a checkpoint for each open block.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::ledger::{Ledger, SizeAnswer};
use super::{GroupRef, Target};
use crate::chain::Version;
use crate::clock::Timestamp;
use crate::counters::Event;
use crate::hooks::{Label, Trigger};
use crate::reclaim::Pin;
use crate::support::{self, AddressSet, PoolBox};
use crate::tuning::READS_BEFORE_MERGING;

pub(super) struct Read {
    pub(super) target: Target,
    pub(super) version: Version,
    /// It learned only that there is a value.
    pub(super) presence_only: bool,
    /// Whether a commit validates it. The others are kept to wait on, and for partial rollback.
    pub(super) binding: bool,
}

/// Something learned about a collection that no one chain holds: an absent key, or a stretch of keys.
/// It is checked by asking again, as an entry is in its index before its writer takes a timestamp.
pub(crate) trait Question: Send {
    /// Whether the answer is still the same. May run users' code.
    fn holds(&self, probe: &Probe<'_>) -> bool;

    /// The writes that could change the answer. May run users' code.
    fn trigger(&self) -> Trigger;
}

/// The time at which questions are asked again.
pub(crate) struct Probe<'a> {
    /// No answer was given earlier than this, or if it was, it has been found to hold here.
    pub(crate) start: Timestamp,
    pub(crate) bound: Timestamp,
    pub(crate) pin: &'a Pin<'a>,
    /// What one question has found out for the next, so that those that overlap take one pass in all.
    pub(crate) notes: Cell<Option<Box<dyn Any>>>,
}

pub(super) enum Answer {
    Size(SizeAnswer),
    Other(PoolBox<dyn Question>),
}

pub(super) struct Asked {
    pub(super) group: GroupRef,
    pub(super) answer: Answer,
    pub(super) binding: bool,
}

/// A read or a question whose answer has changed.
pub(super) struct Stale {
    pub(super) cause: Event,
    pub(super) label: Option<Arc<Label>>,
}

impl Stale {
    #[cold]
    pub(super) fn at(target: Target, cause: Event) -> Self {
        Self {
            cause,
            label: target.label(),
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Checkpoint {
    reads: usize,
    questions: usize,
}

#[derive(Default)]
pub(super) struct ReadSet {
    pub(super) reads: Vec<Read>,
    pub(super) questions: Vec<Asked>,
    pub(super) checkpoints: Vec<Checkpoint>,
    /// The number of reads that the last merge left.
    merged: usize,
    has_presence_reads: bool,
}

impl Read {
    #[inline]
    pub(super) fn holds(&self, probe: &Probe<'_>) -> bool {
        let version = self.target.chain.read_below(probe.bound, probe.pin);
        if self.presence_only {
            version.is_live()
        } else {
            version == self.version
        }
    }
}

impl Asked {
    pub(super) fn check(&self, ledger: &RefCell<Ledger>, probe: &Probe<'_>) -> Result<(), Stale> {
        let holds = match &self.answer {
            Answer::Size(answer) => answer.holds(ledger.borrow_mut().account(self.group), probe),
            Answer::Other(question) => question.holds(probe),
        };
        if holds {
            Ok(())
        } else {
            Err(Stale {
                cause: Event::RangeConflict,
                label: self.group.label(),
            })
        }
    }
}

impl ReadSet {
    #[inline(always)]
    pub(super) fn add(
        &mut self,
        target: Target,
        version: Version,
        presence_only: bool,
        binding: bool,
    ) {
        if self.reads.len() >= READS_BEFORE_MERGING + 4 * self.merged {
            self.merge_repeats();
        }
        self.has_presence_reads |= presence_only;
        support::push(&mut self.reads, move || Read {
            target,
            version,
            presence_only,
            binding,
        });
    }

    /// Keeps the first of each set of equal reads, so that a loop over few objects takes little memory.
    #[cold]
    fn merge_repeats(&mut self) {
        let mut seen = AddressSet::default();
        let mut checkpoints = self.checkpoints.iter_mut().peekable();
        let (mut passed, mut kept) = (0, 0);
        self.reads.retain(|read| {
            while let Some(checkpoint) =
                checkpoints.next_if(|checkpoint| checkpoint.reads == passed)
            {
                checkpoint.reads = kept;
            }
            let first = seen.insert((
                read.target.chain.address(),
                read.version,
                read.presence_only,
                read.binding,
            ));
            (passed, kept) = (passed + 1, kept + usize::from(first));
            first
        });
        checkpoints.for_each(|checkpoint| checkpoint.reads = kept);
        self.merged = kept;
    }

    /// Whether it holds anything that RCC cannot check.
    #[inline]
    pub(super) fn has_questions(&self) -> bool {
        self.has_presence_reads || !self.questions.is_empty()
    }

    /// The reads that RTU and RCC are for.
    #[inline(always)]
    pub(super) fn to_validate(&self) -> impl Iterator<Item = (Target, Version)> {
        self.reads
            .iter()
            .filter(|read| read.binding && !read.presence_only)
            .map(|read| (read.target, read.version))
    }

    #[inline]
    pub(super) fn end(&self) -> Checkpoint {
        Checkpoint {
            reads: self.reads.len(),
            questions: self.questions.len(),
        }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.end() == Checkpoint::default()
    }

    /// Whether all that was learned before a checkpoint holds, binding or not.
    pub(super) fn holds_until(
        &self,
        end: Checkpoint,
        ledger: &RefCell<Ledger>,
        probe: &Probe<'_>,
    ) -> bool {
        self.reads[..end.reads].iter().all(|read| read.holds(probe))
            && self.questions[..end.questions]
                .iter()
                .all(|asked| asked.check(ledger, probe).is_ok())
    }

    /// Whether anything learned since a checkpoint would fail a commit.
    pub(super) fn is_stale_since(
        &self,
        start: Checkpoint,
        ledger: &RefCell<Ledger>,
        probe: &Probe<'_>,
    ) -> bool {
        self.reads[start.reads..]
            .iter()
            .any(|read| read.binding && !read.holds(probe))
            || self.questions[start.questions..]
                .iter()
                .any(|asked| asked.binding && asked.check(ledger, probe).is_err())
    }

    pub(super) fn truncate(&mut self, checkpoint: Checkpoint) {
        self.reads.truncate(checkpoint.reads);
        self.questions.truncate(checkpoint.questions);
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        support::reset(&mut self.reads);
        if !self.questions.is_empty() {
            support::reset(&mut self.questions);
        }
        self.checkpoints.clear();
        (self.merged, self.has_presence_reads) = (0, false);
    }
}
