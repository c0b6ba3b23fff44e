//! The last handle goes while a transaction still points to what it stood for.

use std::sync::Mutex;

use mvcc_core::{Error, MvObject, MvQueue, Options, Snapshot, Txn, atomically, reclaim};
use mvcc_tests::{Kind, Owned, Payload, Rng, Store, for_every_payload, in_threads, scaled};

use crate::without_leaks;

fn touch<V: Payload>(store: &Store<V>, tx: &mut Txn, way: usize) {
    match way {
        0 => store.write(tx, 0, 2),
        1 => store.write(tx, 1, 2),
        2 => _ = store.modify(tx, 0, |n| n + 1),
        3 => store.commute(tx, 0, |n| n + 1),
        4 => _ = store.delete(tx, 0),
        5 => _ = store.get(tx, 0),
        6 => _ = store.get(tx, 1),
        7 => _ = store.peek(tx, 0),
        8 => _ = store.len(tx),
        9 => _ = store.scan(tx),
        _ => _ = tx.nested(|tx| Err::<(), _>(store.modify(tx, 0, |n| n + 1))),
    }
}
const WAYS: usize = 11;

fn a_transaction_ends_after_the_last_handle<V: Payload>() {
    Kind::each(|kind| {
        for (way, commits) in (0..WAYS).flat_map(|way| [(way, false), (way, true)]) {
            let (store, witness) = (Store::<V>::new(kind, &[1], 2), MvObject::new(false));
            let mut tx = Txn::begin();
            touch(&store, &mut tx, way);
            drop(store);
            reclaim();
            // It would get the same addresses, if those were free.
            let successor = Store::<V>::new(kind, &[7], 2);
            tx.write(&witness, true);
            match commits {
                true => tx.commit().unwrap(),
                false => tx.rollback(),
            }
            assert_eq!((witness.load(), successor.committed()), (commits, vec![7]));
        }
    });
}
for_every_payload!(a_transaction_ends_after_the_last_handle);

fn handles_are_dropped_while_other_threads_commit<V: Payload>() {
    let rng = Rng::seeded();
    let fresh = |kind| Store::<V>::new(kind, &[1], 2);
    let shelves = Kind::ALL.map(|kind| Mutex::new(fresh(kind)));
    in_threads(4, |thread| {
        let mut rng = rng.fork(thread);
        for _ in 0..scaled(1_500) {
            let kind = *rng.pick(&Kind::ALL);
            let shelf = &shelves[kind as usize];
            let (store, mut tx) = (shelf.lock().unwrap().clone(), Txn::begin());
            if store.contains(&tx, 0) {
                touch(&store, &mut tx, rng.below(WAYS));
            }
            drop(store);
            if rng.one_in(3) {
                let successor = fresh(kind);
                *shelf.lock().unwrap() = successor;
                std::thread::yield_now();
            }
            assert!(matches!(tx.commit(), Ok(()) | Err(Error::Conflict)));
        }
    });
}
for_every_payload!(handles_are_dropped_while_other_threads_commit);

#[test]
fn a_conflict_is_still_found_after_the_last_handle() {
    without_leaks(|| {
        Kind::each(|kind| {
            let (store, mut tx) = (Store::<Owned<1>>::new(kind, &[1], 1), Txn::begin());
            store.modify(&mut tx, 0, |n| n + 1);
            store.commit(0, 5);
            drop(store);
            reclaim();
            assert_eq!(tx.commit(), Err(Error::Conflict));
        });
    });
}

#[test]
fn a_body_makes_writes_and_drops_more_objects_than_fit_its_hazards() {
    without_leaks(|| {
        let body = |tx: &mut Txn| {
            for number in 0..1_000 {
                let (object, queue) = (MvObject::new(Owned::<1>::of(number)), MvQueue::new());
                assert_eq!(tx.modify(&object).number(), number);
                queue.push_back(tx, Owned::<1>::of(number));
            }
            reclaim();
        };
        atomically(body).unwrap();
    });
}

#[test]
fn a_body_that_keeps_losing_reads_objects_that_are_then_gone() {
    without_leaks(|| {
        // Enough losses for priority, which is asked for on all that the last attempt read.
        let contested = Kind::Objects.store(&[0]);
        let outcome = Options::new().max_attempts(20).atomically(|tx| {
            for kind in [Kind::Hashed, Kind::Ordered] {
                let store = Store::<Owned<1>>::new(kind, &[1], 2);
                assert_eq!(
                    (store.get(tx, 0), store.get(tx, 1), store.scan(tx).len()),
                    (Some(1), None, 1)
                );
                store.commit(1, 2);
            }
            contested.modify(tx, 0, |n| n + 1);
            contested.commit(0, 0);
            reclaim();
        });
        assert_eq!(outcome, Err(Error::AttemptLimit));
    });
}

#[test]
fn a_handle_lent_from_a_replaced_value_stays_good() {
    without_leaks(|| {
        let inner = |number| MvObject::new(Owned::<1>::of(number));
        let (outer, snapshot, tx) = (MvObject::new(inner(1)), Snapshot::now(), Txn::begin());
        let lent = tx.read(tx.read(&outer));
        (2..200).for_each(|n| atomically(|other| other.write(&outer, inner(n))).unwrap());
        reclaim();
        assert_eq!(lent.number(), 1);
        drop(tx);
        reclaim();
        assert_eq!(snapshot.view(|tx| tx.read(tx.read(&outer)).number()), 1);
    });
}

#[test]
fn deleting_an_object_that_holds_its_own_last_handle_frees_it() {
    struct Knot {
        _itself: Option<MvObject<Knot>>,
        _cargo: Owned<1>,
    }
    without_leaks(|| {
        let knot = |itself| Knot {
            _itself: itself,
            _cargo: Owned::of(0),
        };
        let object = MvObject::new(knot(None));
        atomically(|tx| tx.write(&object, knot(Some(object.clone())))).unwrap();
        let mut tx = Txn::begin();
        tx.delete(&object);
        drop(object);
        tx.commit().unwrap();
    });
}
