//! An object's past versions.

use std::sync::{Arc, Barrier};

use mvcc_core::{MvObject, Snapshot, Status, Txn, atomically, reclaim};
use mvcc_tests::{Payload, alone, for_every_payload, in_threads, scaled};

fn numbers<V: Payload>(object: &MvObject<V>) -> Vec<i64> {
    object.history().iter().map(V::number).collect()
}

fn write_each<V: Payload>(object: &MvObject<V>, numbers: impl IntoIterator<Item = i64>) {
    for number in numbers {
        atomically(|tx| tx.write(object, V::of(number))).unwrap();
    }
}

fn the_last_values_are_kept_until_trimmed<V: Payload>() {
    let object = MvObject::new(V::of(0));
    object.keep_history(3);
    write_each(&object, 1..=500);
    assert_eq!(numbers(&object)[..3], [500, 499, 498]);
    reclaim();
    assert_eq!(
        (numbers(&object), object.history_len()),
        (vec![500, 499, 498], 3)
    );

    let snapshot = Snapshot::now();
    write_each(&object, 501..=504);
    object.trim_history();
    assert_eq!(numbers(&object), [504, 500]);
    assert_eq!(snapshot.view(|tx| tx.read(&object).number()), 500);
    drop(snapshot);

    write_each(&object, 505..=507);
    reclaim();
    assert_eq!(numbers(&object), [507, 506, 505]);
    object.keep_history(0);
    reclaim();
    assert_eq!(numbers(&object), [507]);
}
for_every_payload!(the_last_values_are_kept_until_trimmed);

fn history_can_be_read_while_writers_run<V: Payload>() {
    let (object, rounds) = (MvObject::new(V::of(0)), scaled(2_000));
    object.keep_history(4);
    write_each(&object, 1..=3);
    in_threads(4, |thread| {
        for _ in 0..rounds {
            if thread < 3 {
                let increment = |value: &mut V| *value = V::of(value.number() + 1);
                let body = |tx: &mut Txn| match thread {
                    0 => tx.commute(&object, increment),
                    _ => increment(tx.modify(&object)),
                };
                atomically(body).unwrap();
            } else {
                let history = numbers(&object);
                assert!(
                    history.is_sorted_by(|newer, older| newer > older),
                    "{history:?}"
                );
                assert_eq!(history[3], history[0] - 3, "{history:?}");
            }
        }
    });
}
for_every_payload!(history_can_be_read_while_writers_run);

#[test]
fn versions_show_their_timestamps_and_status_newest_first() {
    alone(|| {
        let object = MvObject::new(1);
        object.keep_history(10);
        atomically(|tx| tx.delete(&object)).unwrap();
        atomically(|tx| tx.write(&object, 2)).unwrap();
        reclaim();
        let versions = object.versions();
        let statuses: Vec<_> = versions.iter().map(|version| version.status).collect();
        assert_eq!(
            statuses,
            [
                Status::Committed,
                Status::CommittedDeleted,
                Status::Committed
            ]
        );
        assert!(versions.is_sorted_by(|newer, older| newer.wts > older.wts));
        assert!(versions.iter().all(|version| version.rts >= version.wts));
        assert_eq!((object.history(), object.history_len()), (vec![2, 1], 2));
    });
}

#[test]
fn repeated_deletes_do_not_pile_up_above_a_kept_value() {
    alone(|| {
        let object = MvObject::new(1);
        object.keep_history(2);
        (0..1_000).for_each(|_| atomically(|tx| tx.delete(&object)).unwrap());
        reclaim();
        assert_eq!((object.history(), object.versions().len()), (vec![1], 2));
    });
}

#[test]
fn a_commit_in_progress_shows_as_pending() {
    alone(|| {
        let (object, gate) = (MvObject::new(1), Arc::new(Barrier::new(2)));
        let statuses = in_threads(2, |thread| {
            let gate = Arc::clone(&gate);
            if thread == 0 {
                let mut tx = Txn::begin();
                tx.commute(&object, move |_| (0..2).for_each(|_| _ = gate.wait()));
                tx.commit().unwrap();
                return Vec::new();
            }
            gate.wait();
            let versions = object.versions();
            gate.wait();
            versions.iter().map(|version| version.status).collect()
        });
        assert_eq!(statuses[1], [Status::Pending, Status::Committed]);
    });
}
