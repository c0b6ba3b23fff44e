//! The read set: what a transaction has learned, in order, with a checkpoint for each open block.

#![forbid(unsafe_code)]

mod own_writes;
mod predicate;
mod validation;
mod view;

use std::cell::Cell;
use std::collections::BTreeSet;

pub(crate) use own_writes::OwnWrites;
pub(crate) use predicate::Predicate;
pub(super) use predicate::PredicateRead;
pub(crate) use validation::Validation;
pub(crate) use view::View;

use super::{Target, Uses};
use crate::chain::Version;
use crate::clock::Timestamp;
use crate::support::{self, AddressSet};
use crate::tuning::{KEPT_CAPACITY, READS_BEFORE_MERGING};
use crate::waiting::Aspect;

/// A read of one chain.
pub(super) struct Read {
    pub(super) target: Target,
    pub(super) version: Version,
    pub(super) aspect: Aspect,
    /// Whether a commit validates it. The others are kept to wait on, and for partial rollback.
    pub(super) binding: bool,
}

impl Read {
    #[inline(always)]
    pub(super) fn new(target: Target, version: Version, aspect: Aspect, binding: bool) -> Self {
        Self {
            target,
            version,
            aspect,
            binding,
        }
    }

    /// Whether the answer is the same in the version that is there `now`.
    #[inline]
    pub(super) fn holds_in(&self, now: Version) -> bool {
        now == self.version
            || (self.aspect == Aspect::Presence && now.is_live() == self.version.is_live())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Checkpoint {
    reads: usize,
    predicates: usize,
}

/// A part of the read set.
pub(super) type Part<'a> = (&'a [Read], &'a [PredicateRead]);

#[derive(Default)]
pub(super) struct ReadSet {
    pub(super) reads: Vec<Read>,
    pub(super) predicates: Vec<PredicateRead>,
    checkpoints: Vec<Checkpoint>,
    undone: own_writes::UndoneBlocks,
}

impl ReadSet {
    #[inline(always)]
    pub(super) fn add(&mut self, read: Read, uses: &Cell<Uses>) {
        let checkpoints = &mut self.checkpoints;
        support::push(
            &mut self.reads,
            |reads| make_room(reads, checkpoints, uses),
            move || read,
        );
    }

    /// Runs users' code, to find the repeats.
    #[inline]
    pub(super) fn add_predicate(
        &mut self,
        read: PredicateRead,
        holds_at: impl Fn(&PredicateRead, Timestamp) -> bool,
    ) {
        let predicates = &mut self.predicates;
        if predicates.len() == predicates.capacity() && predicates.len() >= READS_BEFORE_MERGING {
            let mut seen = BTreeSet::new();
            let is_first: Vec<bool> = predicates
                .iter()
                .map(|read| read.is_first_in(&mut seen, &holds_at))
                .collect();
            drop(seen);
            let ends = self
                .checkpoints
                .iter_mut()
                .map(|checkpoint| &mut checkpoint.predicates);
            merge(predicates, &is_first, ends);
        }
        predicates.push(read);
    }

    pub(super) fn len(&self) -> usize {
        self.reads.len() + self.predicates.len()
    }

    pub(super) fn end(&self) -> Checkpoint {
        Checkpoint {
            reads: self.reads.len(),
            predicates: self.predicates.len(),
        }
    }

    pub(super) fn until(&self, end: Checkpoint) -> Part<'_> {
        (&self.reads[..end.reads], &self.predicates[..end.predicates])
    }

    pub(super) fn since(&self, start: Checkpoint) -> Part<'_> {
        (
            &self.reads[start.reads..],
            &self.predicates[start.predicates..],
        )
    }

    pub(super) fn open_block(&mut self) {
        self.checkpoints.push(self.end());
    }

    pub(super) fn close_block(&mut self) -> Checkpoint {
        self.checkpoints.pop().expect("a block is open")
    }

    /// Whether a predicate of a block saw any of the writes from position `kept` on.
    pub(super) fn saw_writes(&self, block: Checkpoint, kept: usize) -> bool {
        self.since(block)
            .1
            .iter()
            .any(|read| read.own_writes.kept > kept)
    }

    /// Those writes have been undone. `entries` are the ones to entries, by their places among them.
    pub(super) fn note_undone(
        &mut self,
        block: Checkpoint,
        kept: usize,
        entries: Vec<(usize, Target)>,
    ) {
        let undone = self.undone.share(entries);
        for read in &mut self.predicates[block.predicates..] {
            read.own_writes.note_undone(kept, undone);
        }
    }

    /// Readies all before `end`, which holds, for the snapshot to move to the validation's time. A panic in
    /// users' code leaves it fit for the old snapshot.
    pub(super) fn rebase(&mut self, end: Checkpoint, validation: &mut Validation<'_>) {
        let predicates = &mut self.predicates[..end.predicates];
        predicates
            .iter_mut()
            .for_each(|read| read.predicate.own_keys());
        for read in predicates {
            read.predicate.rebase(validation, &read.own_writes);
        }
        for read in &mut self.reads[..end.reads] {
            read.version = validation.view().read_patiently(read.target.chain);
        }
    }

    pub(super) fn truncate(&mut self, checkpoint: Checkpoint) {
        self.reads.truncate(checkpoint.reads);
        self.predicates.truncate(checkpoint.predicates);
    }

    /// Empties a set that has only a few reads of chains.
    #[inline(always)]
    pub(super) fn clear_reads(&mut self) {
        self.reads.clear();
    }

    pub(super) fn clear(&mut self) {
        support::reset(&mut self.reads);
        support::reset(&mut self.predicates);
        support::reset(&mut self.checkpoints);
        self.undone = Default::default();
    }
}

#[cold]
#[inline(never)]
fn make_room(reads: &mut Vec<Read>, checkpoints: &mut [Checkpoint], uses: &Cell<Uses>) {
    if reads.len() >= READS_BEFORE_MERGING {
        let mut seen = AddressSet::default();
        let key = |read: &Read| {
            (
                read.target.chain.address(),
                read.version,
                read.aspect,
                read.binding,
            )
        };
        let is_first: Vec<bool> = reads.iter().map(|read| seen.insert(key(read))).collect();
        merge(
            reads,
            &is_first,
            checkpoints
                .iter_mut()
                .map(|checkpoint| &mut checkpoint.reads),
        );
    }
    support::grow(reads);
    uses.set(uses.get() | Uses::MEMORY.when(reads.capacity() > KEPT_CAPACITY));
}

/// Keeps the first of each set of equal records, so that repeating an operation takes no more memory.
/// It leaves room for three times as many again, so that the next merge is paid for.
fn merge<'a, T>(
    records: &mut Vec<T>,
    is_first: &[bool],
    ends: impl Iterator<Item = &'a mut usize>,
) {
    let (mut passed, mut kept) = (0, 0);
    for end in ends {
        kept += is_first[passed..*end]
            .iter()
            .filter(|&&is_first| is_first)
            .count();
        passed = std::mem::replace(end, kept);
    }
    let mut is_first = is_first.iter();
    records.retain(|_| is_first.next() == Some(&true));
    records.reserve(3 * records.len());
}
