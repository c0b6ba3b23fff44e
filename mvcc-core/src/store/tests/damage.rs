//! Every byte of a store, damaged in turn, and what can be salvaged then.

use super::disk::SimulatedDisk;
use super::medium::PowerCut;
use super::program::{Program, Step, Step::*};
use super::support::*;
use crate::store::error::Result;
use crate::store::format::HEADER_BYTES;
use crate::store::salvage::{Salvaged, salvage};

const SALVAGED: &str = "/salvaged";

/// A checkpoint and two logs, the last of them open.
#[rustfmt::skip]
pub(super) const TWO_RUNS: &[Step] = &[
    Open, Keep("map"), Keep("object"), Keep("queue"), Keep("vector"), Commit(2), Checkpoint, Commit(3), Close,
    Open, Keep("queue"), Keep("vector"), Commit(2), Sync, Remove("object"), Commit(2), Sync,
];

fn ended_by(end: Step) -> Program {
    Program::after(&[TWO_RUNS, &[end]].concat())
}

fn damaged(program: &Program, name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> SimulatedDisk {
    let disk = program.disk.after(PowerCut::HARMLESS);
    edit_file(&disk, name, edit);
    disk
}

#[track_caller]
fn assert_blames(disk: &SimulatedDisk, name: &str) {
    let before = files(disk);
    assert_says(open(disk).unwrap_err(), &[name, "salvage"]);
    assert_eq!(files(disk), before);
}

/// What it reports, and what the new store holds after a power cut.
pub(super) fn salvaged(disk: &SimulatedDisk) -> Result<(Salvaged, Result<State>)> {
    let before = files(disk);
    let report = salvage(disk.mount(), FOLDER.as_ref(), SALVAGED.as_ref(), &ON_DEMAND)?;
    assert_eq!(files(disk), before);
    Ok((report, recover_from(&disk.after(PowerCut::TOTAL), SALVAGED)))
}

#[test]
fn after_a_close_any_change_to_any_file_is_an_error_that_names_it() {
    let program = ended_by(Close);
    assert_eq!(files(&program.disk).len(), 4);
    for (name, bytes) in files(&program.disk) {
        for place in 0..bytes.len() {
            let flip = |bytes: &mut Vec<u8>| bytes[place] ^= 1 << (place % 8);
            assert_blames(&damaged(&program, &name, flip), &name);
            assert_blames(&damaged(&program, &name, |it| it.truncate(place)), &name);
        }
        assert_blames(&damaged(&program, &name, |it| it.push(0)), &name);
        assert_blames(&damaged(&program, &name, |it| it.fill(0)), &name);
        let disk = program.disk.after(PowerCut::HARMLESS);
        remove_file(&disk, &name);
        assert_blames(&disk, &name);
    }
}

#[test]
fn after_a_kill_a_changed_byte_of_any_synced_commit_is_an_error() {
    const OPEN_LOG: &str = "0000000003.log";
    let program = ended_by(Kill);
    let sealed_len = files(&ended_by(Close).disk)[OPEN_LOG].len();
    let (bytes, mut noticed) = (&files(&program.disk)[OPEN_LOG], 0);
    for place in 0..bytes.len() {
        match recover(&damaged(&program, OPEN_LOG, |it| it[place] ^= 0x10)) {
            Ok(state) => assert_eq!(state, program.state(), "at {place}"),
            Err(error) => {
                assert_says(error, &[OPEN_LOG, "offset"]);
                noticed += 1;
            }
        }
    }
    // Timestamps vary in length from one run of the program to the next.
    assert!(noticed > sealed_len / 2 && noticed <= bytes.len() - HEADER_BYTES);
}

#[test]
fn a_file_from_another_store_or_an_old_manifest_is_an_error() {
    let (program, other) = (ended_by(Close), files(&ended_by(Close).disk));
    for name in other.keys().filter(|name| *name != MANIFEST) {
        let disk = damaged(&program, name, |bytes| bytes.clone_from(&other[name]));
        assert_blames(&disk, name);
    }
    let mut program = Program::after(&[Open, Keep("map"), Close]);
    let old = files(&program.disk).remove(MANIFEST).unwrap();
    (program.run(&[Open, Keep("map"), Commit(1), Close])).unwrap();
    assert_blames(&damaged(&program, MANIFEST, |bytes| *bytes = old), MANIFEST);
}

#[test]
fn a_file_that_changes_while_the_store_is_open_is_not_loaded() {
    let mut program = Program::after(&[Open, Keep("object"), Commit(1), Close, Open]);
    // The last value, which the end of its commit follows.
    edit_file(&program.disk, FIRST_LOG, |it| {
        *it.iter_mut().nth_back(1).unwrap() += 1
    });
    let error = program.run(&[Keep("object")]).unwrap_err();
    assert_says(error, &[FIRST_LOG, "has changed"]);
}

#[test]
fn salvage_gives_the_commits_that_precede_damage_to_a_log() {
    let program = ended_by(Close);
    let (states, mut places) = (program.record().states.clone(), Vec::new());
    for (name, bytes) in files(&program.disk) {
        for offset in (0..bytes.len())
            .step_by(11)
            .filter(|_| name.ends_with(".log"))
        {
            let (report, state) =
                salvaged(&damaged(&program, &name, |it| it[offset] ^= 1)).unwrap();
            let state = state.unwrap();
            assert!(report.is_consistent && report.names.iter().eq(state.keys()));
            assert_says(report.damage.unwrap(), &[&name]);
            places.push(states.iter().position(|it| *it == state).unwrap());
        }
    }
    assert!(places.is_sorted() && places[0] > 0, "{places:?}");
    assert_eq!(states[*places.last().unwrap()], program.state());
}

#[test]
fn salvage_of_a_damaged_checkpoint_says_that_it_is_partial() {
    const CHECKPOINT: &str = "0000000002.checkpoint";
    let program = ended_by(Close);
    let mut amounts = Vec::new();
    for offset in (0..files(&program.disk)[CHECKPOINT].len()).step_by(11) {
        let (report, state) =
            salvaged(&damaged(&program, CHECKPOINT, |it| it[offset] ^= 1)).unwrap();
        assert!(!report.is_consistent);
        amounts.push(state.unwrap().values().map(Vec::len).sum::<usize>());
    }
    assert!(
        amounts.is_sorted() && amounts.last() > Some(&40),
        "{amounts:?}"
    );
}

#[test]
fn salvage_needs_no_manifest_and_copies_a_sound_store_whole() {
    for end in [Close, Kill] {
        let program = ended_by(end);
        let lost = program.disk.after(PowerCut::HARMLESS);
        remove_file(&lost, MANIFEST);
        let garbled = damaged(&program, MANIFEST, |bytes| bytes[13] ^= 1);
        for (disk, is_damaged) in [(&lost, true), (&garbled, true), (&program.disk, false)] {
            let (report, state) = salvaged(disk).unwrap();
            assert_eq!(
                (report.damage.is_some(), report.is_consistent),
                (is_damaged, true)
            );
            assert_eq!(state.unwrap(), program.state());
        }
    }
}
