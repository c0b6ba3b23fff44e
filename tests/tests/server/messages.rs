//! Every message names the cause and the way out.

use std::time::Duration;

use mvcc_core::{Error, MvObject, Options, Txn, atomically, try_atomically, wait_for};
use mvcc_tests::alone;

use crate::support::{commit, panic_message};

#[track_caller]
fn says(message: impl ToString, cause: &str, way_out: &str) {
    let message = message.to_string();
    assert!(
        message.contains(cause) && message.contains(way_out),
        "{message}"
    );
}

#[test]
fn a_transaction_inside_a_body_is_refused_and_the_outer_one_goes_on() {
    alone(|| {
        let count = MvObject::new(0);
        commit(|tx| {
            let refusal = atomically(|tx| tx.write(&count, 7)).unwrap_err();
            says(&refusal, "pass `tx` down", "independent()");
            assert_eq!(refusal, Error::AlreadyInTransaction);
            assert_eq!(try_atomically(|_| Ok(())), Err(Error::AlreadyInTransaction));
            assert_eq!(wait_for(|_| Some(())), Err(Error::AlreadyInTransaction));
            *tx.modify(&count) += 1;
        });
        assert_eq!(commit(|tx| *tx.read(&count)), 1);
    });
}

#[test]
fn each_error_names_its_cause_and_the_way_out() {
    alone(|| {
        let count = MvObject::new(0);
        let mut loser = Txn::begin();
        *loser.modify(&count) += 1;
        commit(|tx| tx.write(&count, 1));
        says(
            loser.commit().unwrap_err(),
            "conflicting change",
            "`atomically`",
        );

        let never = |tx: &mut Txn| (*tx.read(&count) < 0).then_some(());
        let hasty = Options::new().timeout(Duration::ZERO);
        says(
            hasty.wait_for(never).unwrap_err(),
            "timed out",
            "Options::timeout",
        );
        let unable = Options::new().max_attempts(0);
        says(
            unable.atomically(|_| ()).unwrap_err(),
            "conflict",
            "Options::max_attempts",
        );
        says(
            wait_for(|_| None::<()>).unwrap_err(),
            "without reading",
            "through `tx`",
        );
        let refusal = count.set_validator(|_| Err("keep it even".into()));
        says(refusal.unwrap_err(), "validator", "keep it even");
    });
}

#[test]
fn reading_a_deleted_object_names_the_call_that_allows_it() {
    alone(|| {
        let gone = MvObject::new(0);
        commit(|tx| tx.delete(&gone));
        let reads: [&dyn Fn(); 3] = [
            &|| _ = gone.load(),
            &|| commit(|tx| _ = tx.read(&gone)),
            &|| commit(|tx| _ = tx.modify(&gone)),
        ];
        for read in reads {
            says(
                panic_message(read).expect("it panics"),
                "deleted",
                "try_read",
            );
        }
    });
}
