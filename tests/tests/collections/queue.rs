//! The queue's order, and its conflict table.

use mvcc_core::{Error, Isolation, MvQueue, Options, Txn, atomically, read_only};
use mvcc_tests::together;

use crate::stage::{Change, LEVELS, assert_row, loses_at};
use Theirs::*;

type Queue = MvQueue<u32>;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Theirs {
    Push,
    Pop,
    PopAndPush,
    Drain,
}

impl Change<Queue> for Theirs {
    const ALL: &[Self] = &[Push, Pop, PopAndPush, Drain];

    fn apply(self, queue: &Queue, tx: &mut Txn) {
        match self {
            Push => queue.push_back(tx, 0),
            Pop => _ = queue.pop_front(tx),
            PopAndPush => [Pop, Push]
                .into_iter()
                .for_each(|step| step.apply(queue, tx)),
            Drain => drop(queue.drain(tx)),
        }
    }
}

const POPS: &[Theirs] = &[Pop, PopAndPush, Drain];
const PUSHES: &[Theirs] = &[Push, PopAndPush];

#[track_caller]
fn row(lens: &[u32], ours: fn(&Queue, &mut Txn), conflicts: &[Theirs]) {
    together(|| {
        for &len in lens {
            assert_row(|| (1..=len).collect(), ours, conflicts);
        }
    });
}

#[test]
fn a_push_conflicts_with_nothing() {
    row(&[0, 1, 1000], |queue, tx| queue.push_back(tx, 9), &[]);
}

#[test]
fn finding_an_item_conflicts_only_with_a_pop() {
    row(
        &[1, 2, 1000],
        |queue, tx| assert_eq!(queue.pop_front(tx), Some(1)),
        POPS,
    );
    row(
        &[1, 2, 1000],
        |queue, tx| assert_eq!(queue.front(tx), Some(&1)),
        POPS,
    );
    row(
        &[2, 1000],
        |queue, tx| assert_eq!(queue.iter(tx).nth(1), Some(&2)),
        POPS,
    );
}

#[test]
fn finding_no_committed_item_conflicts_with_a_push() {
    row(
        &[0],
        |queue, tx| assert_eq!(queue.pop_front(tx), None),
        PUSHES,
    );
    row(&[0], |queue, tx| assert_eq!(queue.front(tx), None), PUSHES);
    let pop_own = |queue: &Queue, tx: &mut Txn| {
        queue.push_back(tx, 9);
        assert_eq!(queue.pop_front(tx), Some(9));
    };
    row(&[0], pop_own, PUSHES);
}

#[test]
fn reaching_the_end_conflicts_with_both() {
    let all = <Theirs as Change<Queue>>::ALL;
    row(&[1, 1000], |queue, tx| queue.iter(tx).for_each(drop), all);
    row(&[1, 1000], |queue, tx| drop(queue.drain(tx)), all);
}

#[test]
fn its_size_conflicts_with_a_change_of_the_answer() {
    row(
        &[1, 1000],
        |queue, tx| _ = queue.len(tx),
        &[Push, Pop, Drain],
    );
    row(
        &[2, 1000],
        |queue, tx| assert!(!queue.is_empty(tx)),
        &[Drain],
    );
    row(
        &[1],
        |queue, tx| assert!(!queue.is_empty(tx)),
        &[Pop, Drain],
    );
    row(&[0], |queue, tx| assert!(queue.is_empty(tx)), PUSHES);
}

#[test]
fn items_line_up_in_commit_order() {
    together(|| {
        let (queue, mut slow, mut quick) = (Queue::from_iter([1]), Txn::begin(), Txn::begin());
        queue.extend(&mut slow, [4, 5]);
        queue.extend(&mut quick, [2, 3]);
        quick.commit().and(slow.commit()).unwrap();
        read_only(|tx| assert!(queue.iter(tx).eq(&[1, 2, 3, 4, 5])));
        assert!(atomically(|tx| queue.drain(tx)).unwrap().eq(1..=5));
    });
}

#[test]
fn no_level_pops_one_item_twice_or_stops_a_producer() {
    together(|| {
        for level in LEVELS {
            let queue = Queue::from_iter([1, 2, 3]);
            let (pop, push) = (
                |tx: &mut Txn| Pop.apply(&queue, tx),
                |tx: &mut Txn| Push.apply(&queue, tx),
            );
            let lost = [
                loses_at(level, pop, pop),
                loses_at(level, pop, push),
                loses_at(level, push, push),
            ];
            assert_eq!(lost, [true, false, false], "{level:?}");
        }
    });
}

#[test]
fn an_item_that_two_have_taken_leaves_the_length_once() {
    together(|| {
        let queue = Queue::from_iter(1..=10);
        let mut tx = Options::new().isolation(Isolation::ReadCommitted).begin();
        (0..3).for_each(|_| Pop.apply(&queue, &mut tx));
        let mut lens = vec![queue.len(&tx)];
        for _ in 0..5 {
            atomically(|tx| Pop.apply(&queue, tx)).unwrap();
            lens.push(queue.len(&tx));
        }
        assert_eq!(lens, [7, 7, 7, 7, 6, 5]);
        assert_eq!((queue.pop_front(&mut tx), queue.len(&tx)), (Some(6), 4));
        assert_eq!(tx.commit(), Err(Error::Conflict));
    });
}
