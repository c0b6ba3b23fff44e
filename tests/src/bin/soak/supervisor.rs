//! Starts the threads, watches over them, and gives the verdict. A failed check is a panic.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use mvcc_core::{atomically, reclaim, stats};
use mvcc_tests::{Rng, Tracker};

use crate::arguments::Arguments;
use crate::memory;
use crate::roles::{self, Role};
use crate::world::World;

/// How long one step may take before it counts as a hang.
const PATIENCE: Duration = Duration::from_secs(60);
const POLL: Duration = Duration::from_millis(20);
const SAMPLES: u32 = 200;
const REPORTS: u32 = 10;

/// A leak this large ends the run at once, rather than the machine later.
const CEILING_MIB: f64 = 2048.0;

/// One thread. Relaxed: its fields carry no other data.
struct Worker<'a> {
    role: &'a Role,
    steps: AtomicU64,
    ended: AtomicBool,
}

/// Notices a thread that has stopped making steps.
struct Pulses<'a> {
    workers: &'a [Worker<'a>],
    last_change: Vec<(u64, Instant)>,
}

impl Pulses<'_> {
    fn watch_until(&mut self, over: impl Fn() -> bool) {
        while !over() {
            thread::sleep(POLL);
            for (worker, (steps, since)) in self.workers.iter().zip(&mut self.last_change) {
                let now = worker.steps.load(Relaxed);
                if now != *steps || worker.ended.load(Relaxed) {
                    (*steps, *since) = (now, Instant::now());
                }
                assert!(
                    since.elapsed() < PATIENCE,
                    "a thread of {} hangs",
                    worker.role.name
                );
            }
        }
    }
}

/// Lets the run's time pass, and gives the samples of resident memory.
fn observe(pulses: &mut Pulses<'_>, length: Duration, tracker: Tracker) -> Vec<f64> {
    let (start, mut samples) = (Instant::now(), Vec::new());
    for sample in 1..=SAMPLES {
        pulses.watch_until(|| start.elapsed() >= length / SAMPLES * sample);
        let resident = memory::resident_mib();
        assert!(
            resident < Some(CEILING_MIB),
            "resident memory passed {CEILING_MIB} MiB"
        );
        samples.extend(resident);
        if sample % (SAMPLES / REPORTS) == 0 {
            let (seconds, stats) = (start.elapsed().as_secs_f64(), stats());
            let resident = resident.map_or("?".into(), |mib| format!("{mib:.1}"));
            eprintln!(
                "{seconds:>8.1} s {:>12} commits {:>8} versions {:>7} values {resident:>7} MiB",
                stats.commits,
                stats.versions_live,
                tracker.live(),
            );
        }
    }
    samples
}

pub fn run(arguments: &Arguments) {
    let (cast, tracker) = (roles::cast(arguments.threads), Tracker::new());
    let world = World::new(tracker);
    let workers: Vec<Worker<'_>> = cast
        .iter()
        .flat_map(|role| std::iter::repeat_n(role, role.threads))
        .map(|role| Worker {
            role,
            steps: AtomicU64::new(0),
            ended: AtomicBool::new(false),
        })
        .collect();
    eprintln!(
        "{} threads for {:?}, with --seed {}",
        workers.len(),
        arguments.length,
        arguments.seed
    );

    let stop = AtomicBool::new(false);
    let work = |number: usize, worker: &Worker<'_>| {
        let mut rng = Rng::from_seed(arguments.seed).fork(number);
        while !worker.ended.load(Relaxed) {
            (worker.role.step)(&world, &mut rng);
            worker.steps.fetch_add(1, Relaxed);
            worker.ended.store(stop.load(Relaxed), Relaxed);
        }
    };
    let samples = thread::scope(|scope| {
        let spawn = |(number, worker)| scope.spawn(move || work(number, worker));
        let mut threads: Vec<_> = workers.iter().enumerate().map(spawn).collect();
        let mut pulses = Pulses {
            workers: &workers,
            last_change: vec![(0, Instant::now()); workers.len()],
        };
        let samples = observe(&mut pulses, arguments.length, tracker);

        stop.store(true, Relaxed);
        // Not on this thread, which must stay free to report a hang.
        threads.push(
            scope.spawn(|| assert_eq!(atomically(|tx| tx.write(&world.closing, true)), Ok(()))),
        );
        pulses.watch_until(|| workers.iter().all(|worker| worker.ended.load(Relaxed)));
        // Unlike the scope's end, this waits for their thread-local destructors.
        threads
            .into_iter()
            .for_each(|thread| thread.join().expect("a failed check ends the process"));
        samples
    });

    for role in &cast {
        let of_role = workers
            .iter()
            .filter(|worker| worker.role.name == role.name);
        println!(
            "{:>12} {}",
            of_role
                .map(|worker| worker.steps.load(Relaxed))
                .sum::<u64>(),
            role.name
        );
    }
    world.audit_at_rest();
    world.audit_emptied();
    drop(world);
    reclaim();
    assert_eq!(
        (tracker.live(), stats().versions_live),
        (0, 0),
        "values or versions were leaked"
    );
    println!(
        "each of {} tracked values was dropped once",
        tracker.created()
    );
    let verdict = memory::judge(&samples, arguments.max_growth_mib);
    println!(
        "{}\nPASSED",
        verdict.unwrap_or_else(|growth| panic!("{growth}"))
    );
}
