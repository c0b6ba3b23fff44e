//! The cost of a transaction beside a thousand threads that have used the library and now do nothing.

use std::collections::HashMap;
use std::sync::{Barrier, Mutex};
use std::thread;

use mvcc_core::{MvObject, stats, wait_for};

use crate::figure::Figure;
use crate::gauges::{median, seconds};
use crate::load::{commit, counters};

const CROWD: usize = 1000;

/// No slower, within the noise of a timing.
const SAME: f64 = 1.15;

#[derive(Clone, Copy)]
struct Cost {
    nanoseconds: f64,
    /// As a multiple of work that does not use the library, timed by turns with it. A shared host's speed can
    /// halve between two timings, and this takes that out.
    relative: f64,
}

fn cost(transaction: impl Fn(usize)) -> Cost {
    const RUNS: usize = 10_000;
    let plain: Mutex<HashMap<usize, usize>> = Mutex::default();
    let reference = |step: usize| *plain.lock().unwrap().entry(step % 1024).or_default() += 1;
    let rounds = [(); 151].map(|()| {
        let time = seconds(|| (0..RUNS).for_each(&transaction));
        (time, time / seconds(|| (0..RUNS).for_each(reference)))
    });
    Cost {
        nanoseconds: median(rounds.map(|(time, _)| time)) * 1e9 / RUNS as f64,
        relative: median(rounds.map(|(_, relative)| relative)),
    }
}

/// Of an empty transaction, and of one that modifies two objects.
fn costs(objects: &[MvObject<u64>]) -> [Cost; 2] {
    let small = |step: usize| {
        commit(|tx| {
            *tx.modify(&objects[step % 1024]) += 1;
            *tx.modify(&objects[(step * 7 + 1) % 1024]) += 1;
        });
    };
    [cost(|_| commit(|_| ())), cost(small)]
}

/// Each of the crowd runs `member`. Timing starts once `settle` returns, and then `dismiss` must let
/// them go. There is no going back to a process without a crowd, so the rounds cannot alternate.
fn measure(
    member: impl Fn(&MvObject<u64>) + Sync,
    settle: impl FnOnce(),
    dismiss: impl FnOnce(),
) -> Vec<Figure> {
    let objects = counters(1024);
    let alone = costs(&objects);
    let crowded = thread::scope(|scope| {
        for object in &objects[..CROWD] {
            scope.spawn(|| member(object));
        }
        settle();
        let crowded = costs(&objects);
        dismiss();
        crowded
    });
    let figures = |(kind, name): (usize, &str)| {
        [
            Figure::new(
                format!("{name} transaction, alone"),
                alone[kind].nanoseconds,
                "ns",
            ),
            Figure::new(
                "beside 1,000 threads",
                crowded[kind].relative / alone[kind].relative,
                "x",
            )
            .at_most(SAME),
        ]
    };
    ["an empty", "a small"]
        .into_iter()
        .enumerate()
        .flat_map(figures)
        .collect()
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
