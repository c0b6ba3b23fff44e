//! Ways in which other stores have lost their users' data.

use super::disk::{Operation, Verdict};
use super::fuzz::forge_log;
use super::medium::PowerCut;
use super::program::{Program, Step::*};
use super::support::*;
use crate::store::format::{HEADER_BYTES, varint};

/// The next operation that is picked gets the verdict, and so do all such after it.
fn disturb(program: &Program, verdict: Verdict, picks: fn(Operation, &str) -> bool) {
    program.disk.set_hook(move |_, operation, path| {
        match picks(operation, path.to_str().unwrap()) {
            true => verdict,
            false => Verdict::Proceed,
        }
    });
}

fn with_synced_commits() -> Program {
    Program::after(&[Open, Keep("map"), Keep("queue"), Commit(4), Sync])
}

#[test]
fn death_in_the_middle_of_an_append_loses_only_that() {
    let mut program = with_synced_commits();
    let synced = program.state();
    disturb(&program, Verdict::Kill, |it, _| it == Operation::Write);
    assert!(program.run(&[Commit(1), Sync]).is_err());
    program.disk.clear_hook();
    assert_eq!(recover(&program.disk).unwrap(), synced);
}

#[test]
fn a_changed_byte_in_the_middle_of_the_log_is_an_error_and_nothing_is_cut_off() {
    let mut program = with_synced_commits();
    program.run(&[Commit(4), Sync, Kill]).unwrap();
    let mut second_frame = 0;
    edit_file(&program.disk, FIRST_LOG, |bytes| {
        second_frame = HEADER_BYTES + usize::from(bytes[4]);
        bytes[second_frame + HEADER_BYTES + 3] ^= 1;
    });
    let before = files(&program.disk);
    let offset = format!("at offset {second_frame}:");
    assert_says(
        open(&program.disk).unwrap_err(),
        &[FIRST_LOG, &offset, "salvage"],
    );
    assert_eq!(files(&program.disk), before);
}

#[test]
fn a_commit_after_a_write_that_stopped_halfway_is_refused() {
    let mut program = with_synced_commits();
    disturb(&program, Verdict::Fail, |it, _| it == Operation::Write);
    assert!(program.run(&[Commit(1), Sync]).is_err());
    program.disk.clear_hook();
    let refusal = program.run(&[Commit(1)]).unwrap_err();
    assert!(matches!(
        refusal.downcast_ref(),
        Some(crate::Error::Storage { .. })
    ));
    assert_says(refusal, &["cannot write to", FIRST_LOG]);
}

#[test]
fn a_full_disk_gives_errors_and_with_room_again_the_store_opens() {
    let mut program = with_synced_commits();
    let synced = program.state();
    disturb(&program, Verdict::Fail, |it, _| it == Operation::Write);
    program.run(&[Commit(1)]).unwrap();
    for step in [Sync, Commit(1), Close, Open] {
        assert_says(
            program.run(&[step]).unwrap_err(),
            &["make room on the disk"],
        );
    }
    program.disk.clear_hook();
    assert_eq!(recover(&program.disk).unwrap(), synced);
}

#[test]
fn synced_commits_survive_a_power_cut_just_after_a_log_is_begun() {
    for begin in [&[Checkpoint][..], &[Close, Open, Keep("map")]] {
        let mut program = with_synced_commits();
        program.run(begin).unwrap();
        program.run(&[Commit(1), Sync]).unwrap();
        assert_eq!(program.assert_survives(PowerCut::TOTAL), program.state());
    }
}

#[test]
fn commits_inherited_from_a_killed_process_survive_a_power_cut() {
    // After a failed sync, the system shows pages that it will never write.
    for verdict in [Verdict::Kill, Verdict::Fail] {
        let mut program = with_synced_commits();
        disturb(&program, verdict, |it, _| matches!(it, Operation::Sync(_)));
        assert!(program.run(&[Commit(2), Sync]).is_err());
        let written = program.state();
        program.disk.clear_hook();
        program.run(&[Kill, Open, Sync]).unwrap();
        assert_eq!(program.assert_survives(PowerCut::TOTAL), written);
    }
}

#[test]
fn death_during_a_checkpoint_leaves_the_one_before_and_the_remains_are_cleared() {
    let mut program = with_synced_commits();
    program.run(&[Checkpoint, Commit(2), Sync]).unwrap();
    disturb(&program, Verdict::Kill, |operation, path| {
        operation == Operation::Write && path.ends_with(".checkpoint")
    });
    assert!(program.run(&[Checkpoint]).is_err());
    program.disk.clear_hook();
    let checkpoints = || {
        let names = files(&program.disk).into_keys();
        Vec::from_iter(names.filter(|name| name.ends_with(".checkpoint")))
    };
    assert_eq!(checkpoints().len(), 2);
    assert_eq!(recover(&program.disk).unwrap(), program.state());
    assert_eq!(checkpoints(), ["0000000002.checkpoint"]);
}

#[test]
fn a_missing_log_from_the_middle_is_an_error() {
    let run = [Open, Keep("map"), Commit(1), Close];
    let program = Program::after(&run.repeat(3));
    remove_file(&program.disk, "0000000002.log");
    assert_says(
        open(&program.disk).unwrap_err(),
        &["0000000002.log is missing"],
    );
}

#[test]
fn a_store_whose_newest_log_is_empty_opens_and_takes_writes() {
    let mut program = with_synced_commits();
    program.run(&[Close, Open, Kill]).unwrap();
    assert_eq!(files(&program.disk)["0000000002.log"], [0_u8; 0]);
    (program.run(&[Open, Keep("queue"), Commit(2), Sync])).unwrap();
    assert_eq!(program.assert_survives(PowerCut::TOTAL), program.state());
}

#[test]
fn a_name_or_a_length_that_is_nonsense_is_an_error() {
    let mut huge = Vec::new();
    varint::put(&mut huge, 1 << 60);
    let begin = |name: &[u8]| [&[0, 1, name.len() as u8 + 2, 4], name, &[2]].concat();
    let value = |value: &[u8]| {
        let insert = [1, value.len() as u8 + 4, 1, 2, 8, 0];
        [&begin(b"\x03map"), &insert[..], value, &[1, 2, 5, 0, 0]].concat()
    };
    assert_eq!(recover(&forge_log(&value(&[8, 7]))).unwrap()["map"], [0, 7]);
    for (payload, problem) in [
        ([begin(b"\x02\xff\xfe"), vec![0]].concat(), "make no sense"),
        ([begin(&huge), vec![0]].concat(), "make no sense"),
        ([&[0, 1], &huge[..], &[0]].concat(), "make no sense"),
        (value(&[&[18], &huge[..]].concat()), "are no value"),
        (value(&[&[20], &huge[..]].concat()), "are no value"),
    ] {
        assert_says(recover(&forge_log(&payload)).unwrap_err(), &[problem]);
    }
}
