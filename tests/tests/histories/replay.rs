//! Histories replayed on `BTreeMap`s in commit order. This covers what a list-append checker cannot:
//! ranges, lengths, absent keys, nested blocks, and what aborted attempts saw.
//!
//! Each thread counts its commits in an object of its own. That object's `wts` gives the commit order,
//! and the counts that an attempt sees give its snapshot. They are looked at last, and no two threads
//! write the same one, so they order nothing that the engine would not have ordered by itself.

use std::sync::Arc;

use mvcc_core::{MvObject, Snapshot, Timestamp, Txn, atomically, read_only};
use mvcc_tests::script::{Author, Model, Seen, Step, Stores};
use mvcc_tests::{Kind, Payload, Rng, for_every_payload, in_threads, scaled};

use crate::THREADS;

const TRANSACTIONS_PER_THREAD: usize = 500;

struct Attempt {
    script: Arc<[Step]>,
    seen: Vec<Seen>,
    /// How many commits of each thread its snapshot has.
    snapshot: [usize; THREADS],
    committed: Option<(Timestamp, usize)>,
}

struct Run<V> {
    author: Author,
    stores: Stores<V>,
    counts: [MvObject<usize>; THREADS],
}

impl<V: Payload> Run<V> {
    fn attempt(&self, tx: &Txn, script: &Arc<[Step]>, seen: Vec<Seen>) -> Attempt {
        Attempt {
            script: Arc::clone(script),
            seen,
            snapshot: self.counts.each_ref().map(|count| *tx.peek(count)),
            committed: None,
        }
    }

    fn query(&self, tx: &Txn, rng: &mut Rng) -> Attempt {
        let script: Arc<[Step]> = self.author.queries(rng).into();
        self.attempt(tx, &script, self.stores.query(tx, &script))
    }

    fn work(&self, thread: usize, mut rng: Rng) -> Vec<Attempt> {
        let (mut attempts, mut commits, mut kept) = (Vec::new(), 0, None);
        for _ in 0..scaled(TRANSACTIONS_PER_THREAD).min(TRANSACTIONS_PER_THREAD) {
            match (rng.below(16), &kept) {
                (0, None) => kept = Some(Snapshot::now()),
                (0 | 1, Some(_)) => kept = None,
                (2..5, Some(old)) => attempts.push(old.view(|tx| self.query(tx, &mut rng))),
                (2..7, _) => attempts.push(read_only(|tx| self.query(tx, &mut rng))),
                _ => {
                    let script: Arc<[Step]> = self.author.script(&mut rng).into();
                    atomically(|tx| {
                        let seen = self.stores.run(tx, &script);
                        let attempt = self.attempt(tx, &script, seen);
                        assert_eq!(attempt.snapshot[thread], commits, "its own past is missing");
                        attempts.push(attempt);
                        tx.write(&self.counts[thread], commits + 1);
                    })
                    .unwrap();
                    commits += 1;
                    let wts = self.counts[thread].versions()[0].wts;
                    attempts.last_mut().unwrap().committed = Some((wts, thread));
                }
            }
        }
        attempts
    }
}

/// Gives the final state.
fn replay(attempts: &[Attempt]) -> Model {
    let mut commits: Vec<_> = attempts.iter().filter(|a| a.committed.is_some()).collect();
    commits.sort_unstable_by_key(|attempt| attempt.committed);

    let (mut model, mut counts) = (Model::default(), [0; THREADS]);
    let mut states = vec![(model.clone(), counts)];
    for commit in commits {
        let (script, expected) = (&commit.script, model.run(&commit.script));
        assert_eq!(commit.seen, expected, "stale at its commit: {script:?}");
        counts[commit.committed.unwrap().1] += 1;
        states.push((model.clone(), counts));
    }
    for attempt in attempts {
        let (state, counts) = &states[attempt.snapshot.iter().sum::<usize>()];
        assert_eq!(attempt.snapshot, *counts, "no prefix of the commit order");
        let (script, expected) = (&attempt.script, state.clone().run(&attempt.script));
        assert_eq!(attempt.seen, expected, "not its snapshot: {script:?}");
    }
    model
}

fn every_attempt_sees_a_state_that_existed<V: Payload>() {
    // Few keys for conflicts, and enough for the indexes to split and merge.
    let settings: [(usize, &[Kind]); 6] = [
        (2, &Kind::ALL),
        (8, &Kind::ALL),
        (3, &[Kind::Objects]),
        (4, &[Kind::Ordered]),
        (100, &[Kind::Ordered]),
        (40, &[Kind::Hashed]),
    ];
    let rng = Rng::seeded();
    for round in 0..scaled(1) * settings.len() {
        let ((keys, kinds), rng) = (settings[round % settings.len()], rng.fork(round));
        let run = Run::<V> {
            author: Author {
                keys,
                steps: 5,
                depth: 2,
                kinds,
            },
            stores: Stores::new(keys),
            counts: Default::default(),
        };
        let attempts = in_threads(THREADS, |thread| run.work(thread, rng.fork(thread)));
        let expected = replay(&attempts.into_iter().flatten().collect::<Vec<_>>());
        assert_eq!(read_only(|tx| run.stores.contents(tx)), expected);
    }
}
for_every_payload!(every_attempt_sees_a_state_that_existed);
