//! Ten million commits to a thousand objects, while something old stays open.

use std::thread;
use std::time::Duration;

use mvcc_core::{MvObject, Snapshot, Txn, read_only, stats, wait_for};

use crate::figure::Figure;
use crate::gauges::{alternate, growth, seconds};
use crate::load::{BOUND_MIB, TEN_MILLION, beside, commit, counters, raise, sum};

/// `holding` runs the commits that it is given, with its holder in place.
fn measure(holding: impl Fn(&[MvObject<u64>], &mut dyn FnMut())) -> Vec<Figure> {
    const ROUND: u64 = TEN_MILLION / 20;
    let objects = counters(1000);
    let added = growth(|| holding(&objects, &mut || raise(&objects, TEN_MILLION)));
    let first_after = seconds(|| raise(&objects, 1000));

    let round = || seconds(|| raise(&objects, ROUND));
    let (free, held) = alternate(9, round, || {
        let mut taken = 0.0;
        holding(&objects, &mut || taken = round());
        taken
    });
    vec![
        added.at_most(BOUND_MIB),
        Figure::new(
            "the first thousand commits after it ends",
            first_after * 1e3,
            "ms",
        ),
        Figure::new("commits meanwhile", ROUND as f64 / held / 1e6, "M/s"),
        Figure::new("against commits with nothing open", free / held, "x").at_least(0.5),
    ]
}

/// Checks that `tx` sees the same after the commits as before.
fn read_around(tx: &Txn, objects: &[MvObject<u64>], commits: &mut dyn FnMut()) {
    let before = sum(tx, objects);
    commits();
    assert_eq!(sum(tx, objects), before);
}

pub fn snapshot() -> Vec<Figure> {
    measure(|objects, commits| {
        let snapshot = Snapshot::now();
        let before = snapshot.view(|tx| sum(tx, objects));
        commits();
        assert_eq!(snapshot.view(|tx| sum(tx, objects)), before);
    })
}

pub fn open_txn() -> Vec<Figure> {
    measure(|objects, commits| read_around(&Txn::begin(), objects, commits))
}

pub fn slow_reader() -> Vec<Figure> {
    measure(|objects, commits| read_only(|tx| read_around(tx, objects, commits)))
}

pub fn sleeper() -> Vec<Figure> {
    measure(|_, commits| {
        let (done, waits) = (MvObject::new(false), stats().waits);
        thread::scope(|scope| {
            scope.spawn(|| wait_for(|tx| tx.read(&done).then_some(())).expect("it has no limit"));
            while stats().waits == waits {
                thread::yield_now();
            }
            commits();
            commit(|tx| tx.write(&done, true));
        });
    })
}

/// There is never a moment with no transaction open.
pub fn overlapping() -> Vec<Figure> {
    measure(|objects, commits| {
        let open = std::sync::Mutex::new(Txn::begin());
        let replace = |_: &mut _| {
            let next = Txn::begin();
            sum(&next, objects);
            *open.lock().expect("only one thread uses it") = next;
            thread::sleep(Duration::from_millis(2));
        };
        beside(1, replace, commits);
    })
}
