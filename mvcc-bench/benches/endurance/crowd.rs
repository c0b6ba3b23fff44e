//! The cost of a transaction beside a thousand threads that have used the library and now do nothing.

use std::sync::Barrier;
use std::{io, thread};

use mvcc_core::{MvObject, stats, wait_for};

use crate::figure::Figure;
use crate::gauges::{alternate, seconds};
use crate::load::{commit, counters};
use crate::twin::{self, Twin};

const CROWD: usize = 1000;
const OBJECTS: usize = 1024;
/// Transactions in one timing, and timings of each kind.
const RUNS: usize = 10_000;
const ROUNDS: usize = 301;

/// No slower, within the noise of a timing.
const SAME: f64 = 1.15;

type Transaction = fn(&[MvObject<u64>], usize);

const KINDS: [(&str, Transaction); 2] = [
    ("an empty", |_, _| commit(|_| ())),
    ("a small", |objects, step| {
        commit(|tx| {
            *tx.modify(&objects[step % OBJECTS]) += 1;
            *tx.modify(&objects[(step * 7 + 1) % OBJECTS]) += 1;
        });
    }),
];

/// Out of line, so that both processes run the same instructions.
#[inline(never)]
fn repeat(kind: u8, objects: &[MvObject<u64>]) {
    (0..RUNS).for_each(|step| KINDS[usize::from(kind)].1(objects, step));
}

pub fn serve_as_twin() -> io::Result<()> {
    let objects = counters(OBJECTS);
    twin::serve(|kind| repeat(kind, &objects))
}

/// Each of the crowd runs `member`. Timing starts once `settle` returns, and then `dismiss` must let
/// them go. There is no going back to a process without a crowd, so a twin has none.
fn measure(
    member: impl Fn(&MvObject<u64>) + Sync,
    settle: impl FnOnce(),
    dismiss: impl FnOnce(),
) -> Vec<Figure> {
    let objects = counters(OBJECTS);
    thread::scope(|scope| {
        for object in &objects[..CROWD] {
            scope.spawn(|| member(object));
        }
        settle();
        twin::stay_on_this_core();
        let mut twin = Twin::start();
        let compare = |(kind, (name, _)): (u8, (&str, Transaction))| {
            let (alone, crowded) = alternate(
                ROUNDS,
                || twin.seconds(kind),
                || seconds(|| repeat(kind, &objects)),
            );
            let nanoseconds = alone * 1e9 / RUNS as f64;
            [
                Figure::new(format!("{name} transaction, alone"), nanoseconds, "ns"),
                Figure::new("beside 1,000 threads", crowded / alone, "x").at_most(SAME),
            ]
        };
        let figures = (0..).zip(KINDS).flat_map(compare).collect();
        dismiss();
        figures
    })
}

/// A crowd that idles after `work`.
fn idle_after(work: impl Fn(&MvObject<u64>) + Sync) -> Vec<Figure> {
    let barrier = Barrier::new(CROWD + 1);
    let meet = || {
        barrier.wait();
    };
    let member = |object: &MvObject<u64>| {
        work(object);
        meet();
        meet();
    };
    measure(member, meet, meet)
}

pub fn idle() -> Vec<Figure> {
    idle_after(|object| commit(|tx| *tx.modify(object) += 1))
}

/// All of them were inside a transaction at the same moment.
pub fn once_busy() -> Vec<Figure> {
    let all_inside = Barrier::new(CROWD);
    idle_after(|object| {
        commit(|tx| {
            tx.write(object, 1);
            all_inside.wait();
        });
    })
}

pub fn sleeping() -> Vec<Figure> {
    let done = MvObject::new(false);
    measure(
        |_| wait_for(|tx| tx.read(&done).then_some(())).expect("it has no limit"),
        || {
            while stats().waits < CROWD as u64 {
                thread::yield_now();
            }
        },
        || commit(|tx| tx.write(&done, true)),
    )
}
