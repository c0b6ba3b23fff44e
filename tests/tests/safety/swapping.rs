//! `mem::swap` on transactions, and `mem::swap` and `mem::forget` on iterators.

use std::mem;

use mvcc_core::{
    Error, MvHashMap, MvOrderedMap, Txn, atomically, read_only, reclaim, try_atomically, wait_for,
};
use mvcc_tests::script::{Author, Stores};
use mvcc_tests::{Kind, Owned, Payload, Rng, Store, scaled};

use crate::without_leaks;

#[test]
fn a_body_that_swaps_its_transaction_commits_the_other_one() {
    without_leaks(|| {
        Kind::each(|kind| {
            let (store, mut outside) = (Store::<Owned<1>>::new(kind, &[0, 0], 2), Txn::begin());
            store.write(&mut outside, 0, 1);
            let body = |tx: &mut Txn| {
                store.modify(tx, 1, |n| n + 2);
                mem::swap(tx, &mut outside);
            };
            atomically(body).unwrap();
            assert_eq!(store.committed(), [1, 0]);
            assert_eq!((outside.commit(), store.committed()), (Ok(()), vec![1, 2]));
        });
    });
}

#[test]
fn a_transaction_taken_out_of_a_body_outlives_the_call() {
    without_leaks(|| {
        Kind::each(|kind| {
            let store = Store::<Owned<1>>::new(kind, &[1], 1);
            let stolen = try_atomically(|tx| Ok::<_, Error>(mem::replace(tx, Txn::begin())));
            let emptied = wait_for(|tx| {
                store.read(tx, 0);
                *tx = Txn::begin();
                None::<()>
            });
            (2..100).for_each(|n| store.commit(0, n));
            reclaim();
            assert_eq!(
                (store.read(&stolen.unwrap(), 0), emptied),
                (1, Err(Error::NothingToWaitFor))
            );
        });
    });
}

/// Which writes survive this is not promised. The stores must stay sound, and nothing may leak.
#[test]
fn transactions_are_swapped_at_random_in_the_middle_of_blocks() {
    const AUTHOR: Author = Author {
        keys: 4,
        steps: 3,
        depth: 1,
        kinds: &Kind::ALL,
    };

    fn play(stores: &Stores<Owned<1>>, tx: &mut Txn, spare: &mut Txn, rng: &mut Rng, depth: usize) {
        for _ in 0..rng.below(5) {
            match rng.below(8) {
                0 | 1 => mem::swap(tx, spare),
                2 => drop(mem::replace(spare, Txn::begin()).commit()),
                3..6 if depth < 4 => drop(tx.nested(|tx| {
                    play(stores, tx, spare, rng, depth + 1);
                    if rng.one_in(2) { Ok(()) } else { Err(()) }
                })),
                _ => drop(stores.run(tx, &AUTHOR.script(rng))),
            }
        }
    }
    without_leaks(|| {
        let (stores, mut rng, mut spare) = (Stores::new(AUTHOR.keys), Rng::seeded(), Txn::begin());
        for _ in 0..scaled(3_000) {
            atomically(|tx| play(&stores, tx, &mut spare, &mut rng, 0)).unwrap();
            let queries = AUTHOR.queries(&mut rng);
            read_only(|tx| {
                assert_eq!(
                    stores.query(tx, &queries),
                    stores.contents(tx).run(&queries)
                )
            });
        }
    });
}

#[test]
fn iterators_of_different_transactions_and_maps_can_be_swapped() {
    without_leaks(|| {
        let filled = |offset: i64| (0..100).map(move |key| (key, Owned::<1>::of(offset + key)));
        let maps = [0, 1_000].map(|offset| MvOrderedMap::from_iter(filled(offset)));
        let (early, numbers) = (Txn::begin(), |(_, value): (_, &Owned<1>)| value.number());
        atomically(|tx| maps[0].clear(tx)).unwrap();
        let late = Txn::begin();
        let (mut first, mut second) = (maps[0].iter(&early), maps[1].iter(&late));
        assert_eq!(
            (first.nth(9).map(numbers), second.next_back().map(numbers)),
            (Some(9), Some(1_099))
        );
        mem::swap(&mut first, &mut second);
        atomically(|tx| maps[1].clear(tx)).unwrap();
        reclaim();
        assert!(first.map(numbers).eq(1_000..1_099) && second.map(numbers).eq(10..100));
    });
}

#[test]
fn a_forgotten_iterator_still_counts_as_a_read_and_holds_nothing_back() {
    without_leaks(|| {
        let ordered = MvOrderedMap::from_iter([(1, Owned::<1>::of(1))]);
        let hashed = MvHashMap::from_iter([(1, Owned::<1>::of(1))]);
        let (mut in_order, mut by_hash) = (Txn::begin(), Txn::begin());
        take_one_and_forget(ordered.range(&in_order, 0..5));
        take_one_and_forget(hashed.iter(&by_hash));
        atomically(|tx| assert!(ordered.remove(tx, &1) && hashed.remove(tx, &1))).unwrap();
        ordered.insert(&mut in_order, 9, Owned::of(9));
        hashed.insert(&mut by_hash, 9, Owned::of(9));
        assert_eq!(
            [in_order.commit(), by_hash.commit()],
            [const { Err(Error::Conflict) }; 2]
        );
    });
}

fn take_one_and_forget(mut iterator: impl Iterator) {
    assert!(iterator.next().is_some());
    mvcc_tests::forget(iterator);
}
