//! Explicit and independent transactions, and the limits in `Options`.

use std::time::Duration;

use mvcc_core::{
    Error, Isolation, MvObject, Options, Snapshot, Txn, atomically, read_only, try_atomically,
    wait_for, wait_for_async,
};
use mvcc_tests::{Rng, Store, together};

use crate::support::{Task, for_each_kind, panic_of};

#[test]
fn many_transactions_are_open_on_one_thread_and_end_in_any_order() {
    for_each_kind(|kind| {
        // More than one block of the registry's slots.
        let (count, mut rng) = (200, Rng::seeded());
        let (store, mut expected) = (kind.store(&vec![0; count + 1]), vec![0; count + 1]);
        let begin = |key: usize| {
            store.commit(0, key as i64);
            let mut tx = Txn::begin();
            store.modify(&mut tx, key, |n| n + 1);
            (key, tx)
        };
        let mut open: Vec<_> = (1..=count).map(begin).collect();
        expected[0] = count as i64;
        while !open.is_empty() {
            let (key, tx) = open.swap_remove(rng.below(open.len()));
            assert_eq!(store.peek(&tx, 0), key as i64);
            match rng.below(3) {
                0 => expected[key] = tx.commit().map(|()| 1).unwrap(),
                1 => tx.rollback(),
                _ => drop(tx),
            }
        }
        assert_eq!(store.committed(), expected);
    });
}

#[test]
fn a_transaction_can_end_on_another_thread() {
    for_each_kind(|kind| {
        let (store, mut tx) = (kind.store(&[1]), Txn::begin());
        store.modify(&mut tx, 0, |n| n + 1);
        assert_eq!(std::thread::spawn(|| tx.commit()).join().unwrap(), Ok(()));
        assert_eq!(store.committed(), [2]);
    });
}

#[test]
fn a_transaction_inside_a_body_is_refused_with_both_ways_out() {
    together(|| {
        let errors = atomically(|_| {
            [
                atomically(|_| ()),
                try_atomically(|_| Ok(())),
                wait_for(|_| Some(())),
                Task::new(wait_for_async(|_| Some(()))).run(),
            ]
        });
        assert_eq!(errors, Ok([const { Err(Error::AlreadyInTransaction) }; 4]));
        let message = Error::AlreadyInTransaction.to_string();
        assert!(message.contains("tx.nested") && message.contains("independent()"));
        panic_of(|| atomically(|_| panic!("the body ends here")));
        assert_eq!(atomically(|_| 1), Ok(1));
    });
}

#[test]
fn an_independent_commit_stands_whatever_the_outer_one_does() {
    for_each_kind(|kind| {
        let store = kind.store(&[1, 1]);
        let outer: Result<(), Error> = try_atomically(|tx| {
            store.write(tx, 0, 100);
            Options::new().independent().atomically(|inner| {
                let outers = store.read(inner, 0);
                store.modify(inner, 1, |n| n + outers);
            })?;
            assert_eq!(store.read(tx, 1), 1);
            assert_eq!(atomically(|_| ()), Err(Error::AlreadyInTransaction));
            Err(Error::TimedOut)
        });
        assert_eq!(
            (outer, store.committed()),
            (Err(Error::TimedOut), vec![1, 2])
        );
    });
}

#[test]
fn readers_inside_a_body_see_committed_values_and_join_nothing() {
    together(|| {
        let (object, other, mut runs) = (MvObject::new(1), MvObject::new(0), 0);
        let seen = atomically(|tx| {
            runs += 1;
            tx.write(&other, 5);
            let both = |tx: &Txn| tx.read(&object) + tx.read(&other);
            let seen = [object.load(), read_only(both), Snapshot::now().view(both)];
            let apart = Options::new().independent();
            apart.atomically(|tx| tx.write(&object, 2)).map(|()| seen)
        });
        assert_eq!((seen, runs), (Ok(Ok([1; 3])), 1));
    });
}

/// Runs a body that always loses, and gives the error and the number of attempts.
fn always_losing(options: &Options, store: &Store) -> (Error, u32) {
    let mut attempts = 0;
    let outcome = options.atomically(|tx| {
        attempts += 1;
        store.modify(tx, 0, |n| n + 1);
        store.write(tx, 1, 1);
        store.commit(0, 0);
    });
    assert_eq!(store.committed(), [0, 0]);
    (outcome.unwrap_err(), attempts)
}

#[test]
fn max_attempts_counts_runs_of_the_body() {
    for_each_kind(|kind| {
        // Twenty is enough to get priority, which must not hold back the body's own commits.
        for limit in [0, 1, 3, 20] {
            let outcome = always_losing(&Options::new().max_attempts(limit), &kind.store(&[0, 0]));
            assert_eq!(outcome, (Error::AttemptLimit, limit));
        }
    });
}

#[test]
fn a_timeout_ends_the_retries_but_allows_a_first_attempt() {
    for_each_kind(|kind| {
        let store = kind.store(&[0, 0]);
        let within = |limit| Options::new().max_attempts(u32::MAX).timeout(limit);
        assert_eq!(
            always_losing(&within(Duration::ZERO), &store),
            (Error::TimedOut, 1)
        );
        assert_eq!(
            always_losing(&within(Duration::from_millis(5)), &store).0,
            Error::TimedOut
        );
        for (limit, sum) in [(Duration::ZERO, 1), (Duration::MAX, 2)] {
            assert_eq!(
                within(limit).atomically(|tx| store.modify(tx, 0, |n| n + 1)),
                Ok(sum)
            );
        }
    });
}

#[test]
fn public_types_have_the_traits_that_users_expect() {
    use mvcc_core::{HotSpot, MvHashMap, MvOrderedMap, MvQueue, Stats, VersionInfo, Watch};
    use std::fmt::Debug;

    fn shared<T: Debug + Send + Sync + 'static>() {}
    fn handle<T: Debug + Default + Clone + Send + Sync>() {}
    fn error<T: std::error::Error + Send + Sync + 'static>() {}
    shared::<(Snapshot, Watch, VersionInfo, HotSpot)>();
    handle::<(
        MvObject<u8>,
        MvHashMap<u8, u8>,
        MvOrderedMap<u8, u8>,
        MvQueue<u8>,
    )>();
    handle::<(Options, Isolation, Stats)>();
    error::<Error>();
    together(|| {
        assert_eq!(
            Options::default(),
            Options::new().isolation(Isolation::Serializable)
        );
        assert!(format!("{:?}", Txn::begin()).contains("Serializable"));
        assert!(format!("{:?}", MvObject::new(0).named("stock")).contains("stock"));
    });
}
