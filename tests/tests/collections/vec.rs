//! The vector's conflict table, and its bounds.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mvcc_core::{Isolation, MvVec, Options, Txn, atomically, read_only};
use mvcc_tests::together;

use crate::stage::{Change, LEVELS, assert_row, loses_at};
use Theirs::*;

type Vector = MvVec<usize>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Theirs {
    SetFirst,
    SetSecond,
    SetLast,
    Push,
    Pop,
    Clear,
}

impl Change<Vector> for Theirs {
    const ALL: &[Self] = &[SetFirst, SetSecond, SetLast, Push, Pop, Clear];

    fn apply(self, vec: &Vector, tx: &mut Txn) {
        match self {
            SetFirst => vec.set(tx, 0, 99),
            SetSecond => vec.set(tx, 1, 99),
            SetLast => vec.set(tx, vec.len(tx) - 1, 99),
            Push => vec.push(tx, 99),
            Pop => _ = vec.pop(tx),
            Clear => vec.clear(tx),
        }
    }
}

/// `ours` is also given the length.
#[track_caller]
fn row(ours: fn(&Vector, &mut Txn, usize), conflicts: &[Theirs]) {
    together(|| {
        for len in [3, 500] {
            assert_row(
                || (0..len).collect(),
                |vec, tx| ours(vec, tx, len),
                conflicts,
            );
        }
    });
}

#[test]
fn different_elements_never_conflict() {
    row(
        |vec, tx, _| assert_eq!(vec.get(tx, 1), Some(&1)),
        &[SetSecond, Clear],
    );
    row(
        |vec, tx, _| *vec.get_mut(tx, 1).unwrap() += 1,
        &[SetSecond, Clear],
    );
    row(
        |vec, tx, len| *vec.get_mut(tx, len - 1).unwrap() += 1,
        &[SetLast, Pop, Clear],
    );
    row(
        |vec, tx, _| assert_eq!(vec.first(tx), Some(&0)),
        &[SetFirst, Clear],
    );
    row(
        |vec, tx, _| vec.swap(tx, 0, 1),
        &[SetFirst, SetSecond, Clear],
    );
    row(
        |vec, tx, _| assert!(vec.contains(tx, &1)),
        &[SetFirst, SetSecond, Clear],
    );
}

#[test]
fn set_conflicts_only_with_its_place_going() {
    row(|vec, tx, _| vec.set(tx, 1, 7), &[Clear]);
    row(|vec, tx, len| vec.set(tx, len - 1, 7), &[Pop, Clear]);
}

#[test]
fn reads_of_the_end_conflict_with_a_change_of_the_answer() {
    row(
        |vec, tx, len| assert_eq!(vec.len(tx), len),
        &[Push, Pop, Clear],
    );
    row(|vec, tx, _| assert!(!vec.is_empty(tx)), &[Clear]);
    row(|vec, tx, len| assert_eq!(vec.get(tx, len), None), &[Push]);
    row(
        |vec, tx, len| assert_eq!(vec.last(tx), Some(&(len - 1))),
        &[SetLast, Push, Pop, Clear],
    );
    row(
        |vec, tx, len| assert!(vec.to_vec(tx).into_iter().eq(0..len)),
        Theirs::ALL,
    );
}

#[test]
fn changes_of_length_conflict_with_each_other() {
    row(|vec, tx, _| vec.push(tx, 7), &[Push, Pop, Clear]);
    row(|vec, tx, _| vec.truncate(tx, 1), &[Push, Pop, Clear]);
    row(|vec, tx, _| _ = vec.pop(tx), &[SetLast, Push, Pop, Clear]);
    row(
        |vec, tx, _| _ = vec.swap_remove(tx, 0),
        &[SetFirst, SetLast, Push, Pop, Clear],
    );
    row(
        |vec, tx, _| vec.insert(tx, 1, 7),
        &[SetSecond, SetLast, Push, Pop, Clear],
    );
    row(
        |vec, tx, _| _ = vec.remove(tx, 1),
        &[SetSecond, SetLast, Push, Pop, Clear],
    );
}

type Operation = fn(&Vector, &mut Txn);

/// Each is within bounds after any other, on a vector of six.
const OPERATIONS: [Operation; 10] = [
    |vec, tx| vec.push(tx, 7),
    |vec, tx| _ = vec.pop(tx),
    |vec, tx| vec.insert(tx, 1, 7),
    |vec, tx| _ = vec.remove(tx, 1),
    |vec, tx| _ = vec.swap_remove(tx, 0),
    |vec, tx| vec.truncate(tx, 3),
    |vec, tx| vec.retain(tx, |element| *element != 4),
    |vec, tx| vec.set(tx, vec.len(tx) - 1, 7),
    |vec, tx| vec.swap(tx, 0, vec.len(tx) - 1),
    |vec, tx| _ = vec.get_mut(tx, 5).map(|element| *element += 1),
];

fn assert_no_hole(vec: &Vector) {
    atomically(|tx| {
        vec.push(tx, 1000);
        let by_index: Vec<usize> = (0..).map_while(|at| vec.get(tx, at).copied()).collect();
        assert_eq!(
            (by_index.len(), by_index.last()),
            (vec.len(tx), Some(&1000))
        );
    })
    .unwrap();
}

#[test]
fn no_level_commits_a_hole() {
    together(|| {
        for level in LEVELS {
            for (ours, theirs) in OPERATIONS
                .into_iter()
                .flat_map(|ours| OPERATIONS.map(|theirs| (ours, theirs)))
            {
                let vec = Vector::from_iter(0..6);
                loses_at(level, |tx| ours(&vec, tx), |tx| theirs(&vec, tx));
                assert_no_hole(&vec);
            }
        }
    });
}

#[test]
fn at_read_committed_a_change_between_two_operations_commits_no_hole() {
    together(|| {
        for (first, theirs) in OPERATIONS
            .into_iter()
            .flat_map(|first| OPERATIONS.map(|theirs| (first, theirs)))
        {
            for second in &OPERATIONS[..7] {
                let vec = Vector::from_iter(0..6);
                let mut tx = Options::new().isolation(Isolation::ReadCommitted).begin();
                first(&vec, &mut tx);
                atomically(|other| theirs(&vec, other)).unwrap();
                second(&vec, &mut tx);
                let _ = tx.commit();
                assert_no_hole(&vec);
            }
        }
    });
}

#[test]
fn an_index_out_of_bounds_panics_and_changes_nothing() {
    let mistakes: [Operation; 5] = [
        |vec, tx| vec.set(tx, 4, 0),
        |vec, tx| vec.swap(tx, 0, 4),
        |vec, tx| vec.insert(tx, 4, 0),
        |vec, tx| _ = vec.remove(tx, 4),
        |vec, tx| _ = vec.swap_remove(tx, 4),
    ];
    together(|| {
        for mistake in mistakes {
            let (vec, mut tx) = (Vector::from_iter(0..3), Txn::begin());
            let panic = catch_unwind(AssertUnwindSafe(|| mistake(&vec, &mut tx))).unwrap_err();
            assert_eq!(
                *panic.downcast::<String>().unwrap(),
                "index 4 is out of bounds for an `MvVec` of length 3"
            );
            vec.truncate(&mut tx, usize::MAX);
            tx.commit().unwrap();
            assert_eq!(read_only(|tx| vec.to_vec(tx)), [0, 1, 2]);
        }
    });
}

#[test]
fn a_swap_that_panics_has_read_no_element() {
    together(|| {
        let vec = Vector::from_iter([0]);
        let mut tx = Txn::begin();
        assert!(catch_unwind(AssertUnwindSafe(|| vec.swap(&mut tx, 0, 1))).is_err());
        vec.push(&mut tx, 1);
        atomically(|other| vec.set(other, 0, 2)).unwrap();
        assert_eq!(tx.commit(), Ok(()));
    });
}
