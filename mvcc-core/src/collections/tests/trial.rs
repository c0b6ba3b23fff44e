//! Random transactions with nested blocks, among other commits and held snapshots.
//!
//! The model also judges each commit: the transaction is replayed on the latest state, and must commit
//! exactly when it would get the same answers there.

use std::fmt::Debug;

use crate::index::tests::{Random, scaled};
use crate::{Snapshot, Txn, read_only, reclaim};

/// All that an operation learns.
pub(super) type Answer = Vec<u64>;

/// What an operation does to the model.
#[derive(Default)]
pub(super) struct Effect {
    pub(super) answer: Answer,
    pub(super) writes: bool,
    /// Whether it may conflict although its answer is the same.
    pub(super) coarse: bool,
}

pub(super) trait Subject {
    type Model: Clone + Default + PartialEq + Debug;
    type Op: Clone + Debug;
    const KINDS: u64;

    fn new(random: &mut Random) -> Self;

    fn choose(&self, kind: u64, random: &mut Random) -> Self::Op;

    fn predict(op: &Self::Op, model: &mut Self::Model) -> Effect;

    /// `None` if the operation keeps what it learns to itself.
    fn run(&self, op: &Self::Op, tx: &mut Txn) -> Option<Answer>;

    /// Also checks the length.
    fn contents(&self, tx: &Txn) -> Self::Model;
}

#[derive(Debug)]
enum Step<Op> {
    Do(Op),
    Block {
        steps: Vec<Self>,
        keep: bool,
    },
    /// It is made up afresh each time, or a block that runs again would write the same values again.
    OtherCommit,
    Reclaim,
}

enum Logged<Op> {
    Did(Op, Answer),
    Opened,
    Closed { kept: bool },
}

/// A transaction in the model: for each open block, the contents and whether anything is written.
struct Shadow<S: Subject> {
    blocks: Vec<(S::Model, bool)>,
    log: Vec<Logged<S::Op>>,
    coarse: bool,
}

impl<S: Subject> Shadow<S> {
    fn begin(committed: &S::Model) -> Self {
        Self {
            blocks: vec![(committed.clone(), false)],
            log: Vec::new(),
            coarse: false,
        }
    }

    fn predict(&mut self, op: &S::Op) -> Answer {
        let (model, written) = self.blocks.last_mut().unwrap();
        let effect = S::predict(op, model);
        *written |= effect.writes;
        self.coarse |= effect.coarse;
        self.log
            .push(Logged::Did(op.clone(), effect.answer.clone()));
        effect.answer
    }

    fn open(&mut self) {
        self.blocks.push(self.blocks.last().unwrap().clone());
        self.log.push(Logged::Opened);
    }

    fn close(&mut self, kept: bool) {
        self.blocks
            .remove(self.blocks.len() - 1 - usize::from(kept));
        self.log.push(Logged::Closed { kept });
    }

    /// The first `len` events on top of `committed`, unless an answer would differ.
    fn replay(&self, len: usize, committed: &S::Model) -> Option<Self> {
        let mut again = Self::begin(committed);
        for event in &self.log[..len] {
            match event {
                Logged::Did(op, answer) => (again.predict(op) == *answer).then_some(())?,
                Logged::Opened => again.open(),
                Logged::Closed { kept } => again.close(*kept),
            }
        }
        Some(again)
    }
}

struct Trial<S: Subject> {
    subject: S,
    committed: S::Model,
    random: Random,
}

impl<S: Subject> Trial<S> {
    /// Only a few kinds of operation at a time, so that long runs of one kind come up.
    fn kinds(&mut self) -> Vec<u64> {
        (0..=self.random.below(5))
            .map(|_| self.random.below(S::KINDS))
            .collect()
    }

    fn op(&mut self, kinds: &[u64]) -> S::Op {
        let kind = kinds[self.random.below(kinds.len() as u64) as usize];
        self.subject.choose(kind, &mut self.random)
    }

    fn script(&mut self, kinds: &[u64], longest: u64) -> Vec<Step<S::Op>> {
        let step = |trial: &mut Self| match trial.random.below(24) {
            0 | 1 if longest > 2 => Step::Block {
                steps: trial.script(kinds, longest / 3),
                keep: trial.random.below(2) == 0,
            },
            2 => Step::OtherCommit,
            3 => Step::Reclaim,
            _ => Step::Do(trial.op(kinds)),
        };
        (0..=self.random.below(longest))
            .map(|_| step(self))
            .collect()
    }

    fn play(&mut self, steps: &[Step<S::Op>], tx: &mut Txn, shadow: &mut Shadow<S>) {
        for step in steps {
            match step {
                Step::Do(op) => {
                    let expected = shadow.predict(op);
                    let answer = self.subject.run(op, tx);
                    assert_eq!(answer.as_ref().unwrap_or(&expected), &expected, "{op:?}");
                }
                Step::Block { steps, keep } => self.play_block(steps, *keep, tx, shadow),
                Step::OtherCommit => {
                    let kinds = self.kinds();
                    let steps = Vec::from_iter(
                        (0..=self.random.below(2)).map(|_| Step::Do(self.op(&kinds))),
                    );
                    self.transact(&steps);
                }
                Step::Reclaim => reclaim(),
            }
        }
    }

    fn play_block(
        &mut self,
        steps: &[Step<S::Op>],
        keep: bool,
        tx: &mut Txn,
        shadow: &mut Shadow<S>,
    ) {
        let (start, mut repeated) = (shadow.log.len(), false);
        let _ = tx.nested(|tx| {
            if std::mem::replace(&mut repeated, true) {
                *shadow = shadow
                    .replay(start, &self.committed)
                    .expect("the snapshot moved past a change");
            }
            shadow.open();
            self.play(steps, tx, shadow);
            shadow.close(keep);
            keep.then_some(()).ok_or(())
        });
    }

    /// Gives whether it committed.
    fn transact(&mut self, steps: &[Step<S::Op>]) -> bool {
        let (mut tx, mut shadow) = (Txn::begin(), Shadow::<S>::begin(&self.committed));
        self.play(steps, &mut tx, &mut shadow);
        let (committed, written) = (tx.commit().is_ok(), shadow.blocks[0].1);
        match shadow.replay(shadow.log.len(), &self.committed) {
            _ if !written => assert!(
                committed || shadow.coarse,
                "wrote nothing, and lost: {steps:?}"
            ),
            Some(mut again) if committed => self.committed = again.blocks.remove(0).0,
            Some(_) => assert!(shadow.coarse, "a needless conflict: {steps:?}"),
            None => assert!(!committed, "a missed conflict: {steps:?}"),
        }
        committed
    }
}

pub(super) fn run_trials<S: Subject>() {
    let (mut commits, mut conflicts) = (0, 0);
    for seed in 0..scaled(40) {
        // The harness shows it if the test fails.
        println!("seed {seed}");
        let mut random = Random(seed);
        let mut trial = Trial {
            subject: S::new(&mut random),
            committed: S::Model::default(),
            random,
        };
        let mut held = Vec::new();
        for _ in 0..100 {
            let (kinds, longest) = (trial.kinds(), 4 << trial.random.below(5));
            let script = trial.script(&kinds, longest);
            *if trial.transact(&script) {
                &mut commits
            } else {
                &mut conflicts
            } += 1;
            assert_eq!(read_only(|tx| trial.subject.contents(tx)), trial.committed);

            if trial.random.below(4) == 0 {
                held.push((Snapshot::now(), trial.committed.clone()));
            }
            if !held.is_empty() && trial.random.below(3) == 0 {
                let (snapshot, then) =
                    held.swap_remove(trial.random.below(held.len() as u64) as usize);
                assert_eq!(snapshot.view(|tx| trial.subject.contents(tx)), then);
            }
        }
    }
    assert!(
        conflicts > 0 && commits > conflicts,
        "{commits} commits, {conflicts} conflicts"
    );
}
