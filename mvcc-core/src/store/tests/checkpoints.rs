//! Checkpoints that come by themselves, while threads commit.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::disk::{Operation, SimulatedDisk, Verdict};
use super::medium::PowerCut;
use super::program::{Program, Step::*};
use super::support::*;
use crate::store::limits::Limits;
use crate::{MvObject, MvOrderedMap, MvQueue, atomically};

/// The usual proportions, in which this stands for 128 MiB.
const SLACK_BYTES: usize = 8 << 10;
const TINY: Limits = Limits {
    frame_bytes: 512,
    backlog_bytes: 1536,
    flush_interval: Duration::from_micros(200),
    ahead_bytes: 64,
    checkpoint_garbage: 3072,
    most_garbage: 6656,
    checkpoint_step: 1024,
    ..Limits::USUAL
};

fn folder_bytes(disk: &SimulatedDisk) -> usize {
    files(disk).values().map(Vec::len).sum()
}

#[test]
fn power_cuts_among_threads_and_checkpoints_leave_whole_transactions_in_order() {
    const ACCOUNTS: u64 = 8;
    const TRANSFERS: u64 = 400;
    let disk = SimulatedDisk::default();
    let store = open_with(&disk, TINY).unwrap();
    let accounts: MvOrderedMap<u64, u64> = (0..ACCOUNTS).map(|key| (key, 1 << 20)).collect();
    let accounts = store.keep("map", accounts).unwrap();
    let count = store.keep("object", MvObject::new(0_u64)).unwrap();
    let recent = store.keep("queue", MvQueue::<u64>::new()).unwrap();
    store.sync().unwrap();

    let (synced, cuts) = (
        Arc::new(AtomicU64::new(0)),
        Arc::new(Mutex::new(Vec::new())),
    );
    let (promised, noted) = (Arc::clone(&synced), Arc::clone(&cuts));
    disk.set_hook(move |disk, operation, _| {
        if !matches!(operation, Operation::Read | Operation::Write) {
            let (promised, mut noted) = (promised.load(SeqCst), noted.lock().unwrap());
            let cut = PowerCut::random(noted.len() as u64);
            noted.push((promised, disk.after(cut)));
        }
        Verdict::Proceed
    });
    let ends = |number: u64| (number % ACCOUNTS, number * 3 / 2 % ACCOUNTS);
    let transfer = |tx: &mut crate::Txn| {
        *tx.modify(&count) += 1;
        let number = *tx.read(&count);
        *accounts.get_mut(tx, &ends(number).0).unwrap() -= number;
        *accounts.get_mut(tx, &ends(number).1).unwrap() += number;
        recent.push_back(tx, number);
        if number > 5 {
            recent.pop_front(tx);
        }
        number
    };
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                for _ in 0..TRANSFERS {
                    let number = atomically(transfer).unwrap();
                    if number % 16 == 0 {
                        store.sync().unwrap();
                        synced.fetch_max(number, SeqCst);
                    }
                }
            });
        }
    });
    store.close().unwrap();
    assert!(!files(&disk).contains_key(FIRST_LOG), "no checkpoint came");

    for (promised, disk) in cuts.lock().unwrap().iter() {
        let state = recover(disk).unwrap();
        let (count, mut balances) = (state["object"][0], [1 << 20; ACCOUNTS as usize]);
        assert!(count >= *promised);
        for number in 1..=count {
            balances[ends(number).0 as usize] -= number;
            balances[ends(number).1 as usize] += number;
        }
        assert!(state["map"].iter().skip(1).step_by(2).eq(&balances));
        assert_eq!(state["queue"], Vec::from_iter(count.max(5) - 4..=count));
    }
}

#[test]
fn the_folder_stays_within_three_times_the_data_and_some_slack() {
    const KEYS: u64 = 1000;
    let disk = SimulatedDisk::default();
    let store = open_with(&disk, TINY).unwrap();
    let map: MvOrderedMap<u64, u64> = (0..KEYS).map(|key| (key, u64::MAX)).collect();
    let map = store.keep("map", map).unwrap();
    store.checkpoint().unwrap();
    let (data_bytes, peak) = (folder_bytes(&disk), Arc::new(AtomicUsize::new(0)));
    let noted = Arc::clone(&peak);
    disk.set_hook(move |disk, operation, path| {
        if matches!(operation, Operation::Sync(_)) {
            noted.fetch_max(folder_bytes(disk), SeqCst);
            // Checkpoints are slow, so that the writer has to wait for them.
            if path.extension().is_some_and(|it| it == "checkpoint") {
                thread::sleep(Duration::from_millis(2));
            }
        }
        Verdict::Proceed
    });
    for round in 0..10 * KEYS {
        atomically(|tx| map.insert(tx, round % KEYS, u64::MAX - round)).unwrap();
    }
    let peak = peak.load(SeqCst);
    assert!(
        peak <= 3 * data_bytes + SLACK_BYTES,
        "{peak} for {data_bytes}"
    );
    assert!(peak > 2 * data_bytes);
}

#[test]
fn the_folder_shrinks_with_the_data() {
    type Shrink = fn(&crate::Store, &MvOrderedMap<u64, u64>);
    let shrink: [Shrink; 2] = [
        |_, map| atomically(|tx| map.clear(tx)).unwrap(),
        |store, _| assert!(store.remove("map").unwrap()),
    ];
    for shrink in shrink {
        let disk = SimulatedDisk::default();
        let store = open_with(&disk, TINY).unwrap();
        let map = (0..3000).map(|key| (key, u64::MAX)).collect();
        let map = store.keep("map", map).unwrap();
        store.sync().unwrap();
        assert!(folder_bytes(&disk) > 4 * SLACK_BYTES);
        shrink(&store, &map);
        wait_until(|| folder_bytes(&disk) < SLACK_BYTES);
    }
}

#[test]
fn what_an_unfinished_keep_has_written_counts_as_garbage() {
    for is_cut_off in [false, true] {
        let disk = SimulatedDisk::default();
        let store = open_with(&disk, if is_cut_off { ON_DEMAND } else { TINY }).unwrap();
        // The last value has a handle, and so cannot be stored.
        let values = (0..4000).map(|_| None).chain([Some(MvObject::new(0_u64))]);
        assert!(store.keep("queue", MvQueue::from_iter(values)).is_err());
        store.close().unwrap();
        if is_cut_off {
            assert!(folder_bytes(&disk) > 2 * SLACK_BYTES);
            open_with(&disk, TINY).unwrap().close().unwrap();
        }
        assert!(folder_bytes(&disk) < SLACK_BYTES);
    }
}

#[test]
fn a_power_cut_while_converted_keys_are_stored_leaves_the_name_whole() {
    let disk = SimulatedDisk::default();
    let narrow: MvOrderedMap<u8, u64> = (0..20).map(|key| (key, 7)).collect();
    open(&disk).unwrap().keep("map", narrow).unwrap();
    let (store, cuts) = (open(&disk).unwrap(), Arc::new(Mutex::new(Vec::new())));
    let noted = Arc::clone(&cuts);
    disk.set_hook(move |disk, operation, _| {
        if !matches!(operation, Operation::Read) {
            let cuts = (0..3).map(|seed| disk.after(PowerCut::random(seed)));
            noted.lock().unwrap().extend(cuts);
        }
        Verdict::Proceed
    });
    let expected = Handle::keep(&store, "map").unwrap().contents();
    store.close().unwrap();
    assert_eq!(expected, Vec::from_iter((0..20).flat_map(|key| [key, 7])));
    for disk in cuts.lock().unwrap().iter() {
        assert_eq!(recover(disk).unwrap()["map"], expected);
    }
}

#[test]
fn many_short_runs_leave_few_files() {
    let run = [Open, Keep("queue"), Commit(1), Close];
    let program = Program::after(&run.repeat(ON_DEMAND.logs + 5));
    assert!(files(&program.disk).len() < 10);
    assert_eq!(recover(&program.disk).unwrap(), program.state());
}
