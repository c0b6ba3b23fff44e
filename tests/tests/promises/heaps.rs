//! A thread of short transactions keeps a small heap beside another's large ones. An allocator with a heap for
//! each thread keeps the most that each has ever held, so resident memory would creep as large buffers visit them.

use mvcc_core::{MvObject, Snapshot, Txn};
use mvcc_tests::alone;

use crate::bytes::{empty_pools, in_own_heap, own_heap_peak};
use crate::support::commit;

const CELLS: usize = 50_000;
/// A parked task takes a word, in a queue that doubles. A write takes 15 words, and any other task five.
const ALLOWED: isize = (3 * size_of::<usize>() * CELLS) as isize;

fn cells() -> Vec<MvObject<usize>> {
    empty_pools();
    (0..CELLS).map(MvObject::new).collect()
}

fn raise(tx: &mut Txn, cells: &[MvObject<usize>]) {
    cells.iter().for_each(|cell| *tx.modify(cell) += 1);
}

#[test]
fn a_large_transaction_does_not_enlarge_the_buffers_that_another_thread_allocated() {
    alone(|| {
        let (written, read) = (cells(), cells());
        let access = |tx: &mut Txn, count: usize| {
            raise(tx, &written[..count]);
            read[..count].iter().for_each(|cell| _ = tx.read(cell));
        };
        // Whatever its slot has kept goes.
        commit(|tx| access(tx, CELLS));
        let peak = own_heap_peak(|| {
            let mut tx = Txn::begin();
            in_own_heap(|| access(&mut tx, 500));
            access(&mut tx, CELLS);
            tx.commit().unwrap();
        });
        assert!(peak < ALLOWED, "{peak} bytes");
    });
}

#[test]
fn short_transactions_collect_a_large_ones_garbage_in_little_memory() {
    alone(|| {
        let (cells, counter) = (cells(), MvObject::new(0));
        let run_short = || (0..CELLS).for_each(|_| commit(|tx| *tx.modify(&counter) += 1));
        let peak = own_heap_peak(|| {
            let rewrite = |_| {
                let snapshot = Snapshot::now();
                commit(|tx| raise(tx, &cells));
                in_own_heap(run_short);
                snapshot
            };
            drop([(); 3].map(rewrite));
            in_own_heap(run_short);
        });
        assert!(peak < ALLOWED, "{peak} bytes");
    });
}
