//! A transaction that never ends. It keeps its snapshot for good, so this test has its own process.

use mvcc_core::{Txn, atomically, reclaim};
use mvcc_tests::{Kind, OWNED, Owned, Store, alone, forget, in_threads, scaled};

#[test]
fn a_forgotten_transaction_blocks_nobody_and_keeps_only_what_it_could_see() {
    alone(|| {
        Kind::each(|kind| {
            let (before, rounds) = (OWNED.live(), scaled(2_000));
            let store = Store::<Owned<1>>::new(kind, &[0], 2);
            // One that is forgotten from under a body and an open block.
            let body = |tx: &mut Txn| {
                tx.nested(|tx| {
                    store.modify(tx, 0, |n| n - 1);
                    store.write(tx, 1, -1);
                    forget(std::mem::replace(tx, Txn::begin()));
                    Ok::<_, ()>(())
                })
            };
            assert_eq!(atomically(body), Ok(Ok(())));
            let increment = |_| _ = atomically(|tx| store.modify(tx, 0, |n| n + 1)).unwrap();
            in_threads(3, |_| (0..rounds).for_each(increment));
            assert_eq!(store.committed(), [3 * rounds as i64]);
            reclaim();
            // Its two writes, the value that it saw, and the current one.
            assert_eq!(OWNED.live() - before, 4);
            // The count of the next kind starts from what is left.
            drop(store);
            reclaim();
        });
    });
}
