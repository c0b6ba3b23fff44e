//! The cost of a transaction beside a thousand threads that have used the library and now do nothing.
//!
//! There is no going back to a process without a crowd, so one with a crowd takes turns with one without. They
//! share a core, as a shared host's speed differs between cores and can halve from one moment to the next.

use std::sync::Barrier;
use std::{io, thread};

use mvcc_core::{MvObject, stats, wait_for};

use crate::figure::Figure;
use crate::gauges::{alternate, median_by_ratio};
use crate::load::{commit, counters};
use crate::worker::{self, Worker};

const CROWD: usize = 1000;
const OBJECTS: usize = 1024;

/// Transactions in one timing, and timings in one process.
const RUNS: usize = 10_000;
const ROUNDS: usize = 101;
/// Now and then a process is up to twice as slow throughout, with or without a crowd. So the figure is the median
/// of so many pairs of them.
const PAIRS: usize = 5;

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

pub fn idle() -> Vec<Figure> {
    compare("idle")
}

/// All of them were inside a transaction at the same moment.
pub fn once_busy() -> Vec<Figure> {
    compare("once-busy")
}

pub fn sleeping() -> Vec<Figure> {
    compare("sleeping")
}

fn compare(crowd: &str) -> Vec<Figure> {
    worker::stay_on_this_core();
    let figures = |(kind, (name, _)): (u8, (&str, Transaction))| {
        let (alone, crowded) = median_by_ratio((0..PAIRS).map(|_| {
            let (mut alone, mut crowded) = (Worker::start("none"), Worker::start(crowd));
            alternate(ROUNDS, || alone.seconds(kind), || crowded.seconds(kind))
        }));
        let nanoseconds = alone * 1e9 / RUNS as f64;
        [
            Figure::new(format!("{name} transaction, alone"), nanoseconds, "ns"),
            Figure::new("beside 1,000 threads", crowded / alone, "x").at_most(SAME),
        ]
    };
    (0..).zip(KINDS).flat_map(figures).collect()
}

/// Times transactions beside the crowd that has this name.
pub fn serve(crowd: &str) -> Result<(), String> {
    let objects = counters(OBJECTS);
    let served = match crowd {
        "none" => time_on_request(&objects),
        "idle" => idle_after(&objects, |object| commit(|tx| *tx.modify(object) += 1)),
        "once-busy" => {
            let all_inside = Barrier::new(CROWD);
            idle_after(&objects, |object| {
                commit(|tx| {
                    tx.write(object, 1);
                    all_inside.wait();
                });
            })
        }
        "sleeping" => asleep(&objects),
        _ => return Err(format!("there is no crowd `{crowd}`")),
    };
    served.map_err(|cause| format!("a worker has lost the process that started it: {cause}"))
}

/// Out of line, so that every process runs the same instructions.
#[inline(never)]
fn time_on_request(objects: &[MvObject<u64>]) -> io::Result<()> {
    worker::serve(|kind| (0..RUNS).for_each(|step| KINDS[usize::from(kind)].1(objects, step)))
}

/// Each of the crowd runs `member`. Timing starts once `settle` returns, and then `dismiss` must let them go.
fn beside_crowd(
    objects: &[MvObject<u64>],
    member: impl Fn(&MvObject<u64>) + Sync,
    settle: impl FnOnce(),
    dismiss: impl FnOnce(),
) -> io::Result<()> {
    thread::scope(|scope| {
        for object in &objects[..CROWD] {
            scope.spawn(|| member(object));
        }
        settle();
        let served = time_on_request(objects);
        dismiss();
        served
    })
}

fn idle_after(objects: &[MvObject<u64>], work: impl Fn(&MvObject<u64>) + Sync) -> io::Result<()> {
    let barrier = Barrier::new(CROWD + 1);
    let meet = || {
        barrier.wait();
    };
    let member = |object: &MvObject<u64>| {
        work(object);
        meet();
        meet();
    };
    beside_crowd(objects, member, meet, meet)
}

fn asleep(objects: &[MvObject<u64>]) -> io::Result<()> {
    let done = MvObject::new(false);
    beside_crowd(
        objects,
        |_| wait_for(|tx| tx.read(&done).then_some(())).expect("it has no limit"),
        || {
            while stats().waits < CROWD as u64 {
                thread::yield_now();
            }
        },
        || commit(|tx| tx.write(&done, true)),
    )
}
