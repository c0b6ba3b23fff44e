//! A power cut, a failure or a kill at every operation of a store's life.

use std::collections::BTreeSet;
use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::disk::{Operation, SimulatedDisk, Verdict};
use super::medium::{Medium, PowerCut};
use super::program::{LIFE, Program, Promise, Step::*};
use super::support::{assert_says, open};

type SyncSite = &'static Location<'static>;

/// The disk just before an operation that changes it.
struct Moment {
    medium: Medium,
    next: Operation,
    promise: Promise,
}

/// Runs [`LIFE`], without the syncs of one place in the store.
fn live(skipped: Option<SyncSite>) -> (Program, Vec<Moment>) {
    let (mut program, moments) = (Program::new(), Arc::new(Mutex::new(Vec::new())));
    let (record, noted) = (Arc::clone(&program.record), Arc::clone(&moments));
    program.disk.set_hook(move |disk, next, _| {
        let mut record = record.lock().unwrap();
        record.commit_meanwhile(next);
        if next != Operation::Read {
            noted.lock().unwrap().push(Moment {
                medium: disk.with(|medium| medium.clone()),
                next,
                promise: record.promise,
            });
        }
        match skipped.map(Operation::Sync) == Some(next) {
            true => Verdict::Skip,
            false => Verdict::Proceed,
        }
    });
    program.run(LIFE).unwrap();
    let moments = std::mem::take(&mut *moments.lock().unwrap());
    (program, moments)
}

fn first_loss(program: &Program, moments: &[Moment]) -> Option<String> {
    (0..).zip(moments).find_map(|(number, moment)| {
        PowerCut::of_each_kind(number).into_iter().find_map(|cut| {
            let disk = SimulatedDisk::holding(moment.medium.after(cut));
            let problem = program.record().check(&disk, moment.promise).err()?;
            let next = moment.next;
            Some(format!(
                "{cut:?} before {next:?}, number {number}: {problem}"
            ))
        })
    })
}

#[test]
fn a_power_cut_at_any_operation_keeps_the_promise() {
    let (program, moments) = live(None);
    assert!(moments.len() > 150, "{}", moments.len());
    assert_eq!(first_loss(&program, &moments), None);
    assert_eq!(program.assert_survives(PowerCut::TOTAL), program.state());
}

#[test]
fn without_any_one_sync_a_power_cut_breaks_the_promise() {
    let site = |moment: &Moment| match moment.next {
        Operation::Sync(site) => Some(site),
        _ => None,
    };
    let sites: BTreeSet<_> = live(None).1.iter().filter_map(site).collect();
    // Three of a log, three of a manifest, one of a checkpoint, and that of the folders above.
    assert_eq!(sites.len(), 8, "{sites:#?}");
    for site in sites {
        let (program, moments) = live(Some(site));
        let loss = first_loss(&program, &moments);
        assert!(loss.is_some(), "nothing needs the sync at {site}");
    }
}

#[test]
fn a_second_power_cut_during_recovery_keeps_the_promise() {
    let (program, moments) = live(None);
    for (number, moment) in (0..).zip(moments) {
        let disk = SimulatedDisk::holding(moment.medium.after(PowerCut::random(number)));
        let later = Arc::new(Mutex::new(Vec::new()));
        let noted = Arc::clone(&later);
        disk.set_hook(move |disk, next, _| {
            // The most is at stake just before a sync.
            if let Operation::Sync(_) = next {
                let mut noted = noted.lock().unwrap();
                let cut = PowerCut::random(number << 8 | noted.len() as u64);
                noted.push(disk.after(cut));
            }
            Verdict::Proceed
        });
        let store = open(&disk).unwrap();
        disk.kill();
        drop(store);
        let later = later.lock().unwrap();
        assert!(later.len() >= 4);
        for disk in later.iter() {
            let checked = program.record().check(disk, moment.promise);
            checked.unwrap_or_else(|problem| panic!("number {number}: {problem}"));
        }
    }
}

/// Gives each operation of [`LIFE`] this verdict in turn, and then has the program start again.
fn disturb_each_operation(verdict: Verdict, disturbs: fn(Operation) -> bool) {
    for victim in 0.. {
        let (mut program, count) = (Program::new(), Arc::new(AtomicUsize::new(0)));
        let (counted, struck) = (Arc::clone(&count), Arc::new(Mutex::new(None)));
        let noted = Arc::clone(&struck);
        program.disk.set_hook(move |_, operation, path| {
            if !disturbs(operation) || counted.fetch_add(1, Relaxed) != victim {
                return Verdict::Proceed;
            }
            *noted.lock().unwrap() = Some((operation, path.to_owned()));
            verdict
        });
        let error = program.run(LIFE).err();
        let Some((operation, path)) = struck.lock().unwrap().take() else {
            assert!(error.is_none() && victim > 150);
            return;
        };
        println!("{verdict:?} at {operation:?} of {path:?}, number {victim}");
        match error {
            Some(error) if verdict == Verdict::Fail => {
                assert_says(error, &[path.to_str().unwrap(), "make room"]);
            }
            // Only the clearing away of old files may fail unnoticed.
            None if verdict == Verdict::Fail => {
                assert!(matches!(operation, Operation::Remove | Operation::Read));
            }
            _ => {}
        }
        program.disk.clear_hook();
        program.assert_survives(PowerCut::random(victim as u64));
        // What the next run has seen and synced is promised too.
        program.run(&[Kill, Open, Sync]).unwrap();
        program.assert_survives(PowerCut::TOTAL);
    }
}

#[test]
fn a_failure_of_any_operation_is_reported_and_keeps_the_promise() {
    disturb_each_operation(Verdict::Fail, |_| true);
}

#[test]
fn a_kill_at_any_operation_keeps_the_promise() {
    disturb_each_operation(Verdict::Kill, |operation| operation != Operation::Read);
}

#[test]
fn a_failed_sync_is_never_tried_again() {
    let mut program = Program::after(&[Open, Keep("map"), Sync, Commit(1)]);
    let syncs = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&syncs);
    program
        .disk
        .set_hook(move |_, operation, _| match operation {
            Operation::Sync(_) if counted.fetch_add(1, Relaxed) == 0 => Verdict::Fail,
            _ => Verdict::Proceed,
        });
    for step in [
        Sync,
        Sync,
        Commit(1),
        Checkpoint,
        Keep("new"),
        Remove("map"),
        Close,
    ] {
        assert_says(
            program.run(&[step]).unwrap_err(),
            &["has failed", "cannot sync"],
        );
    }
    assert_eq!(syncs.load(Relaxed), 1);
}

#[test]
fn a_store_that_has_failed_can_be_backed_up() {
    let mut program = Program::after(&[Open, Keep("map"), Commit(3)]);
    program.disk.set_hook(|_, _, _| Verdict::Fail);
    assert!(program.run(&[Sync]).is_err());
    program.disk.clear_hook();
    program.run(&[Backup]).unwrap();
    program.assert_survives(PowerCut::TOTAL);
}
