//! A process that is killed at random moments, while its threads transfer, sync and take checkpoints.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use mvcc_core::{MvHashMap, MvVec, Store, atomically, read_only};
use mvcc_tests::{Rng, scaled};

use crate::support::{Scratch, assert_fails};

/// With this set, the test is the process that gets killed.
const FOLDER_VARIABLE: &str = "MVCC_TEST_VICTIM_FOLDER";
const THREADS: usize = 3;
const ACCOUNTS: u64 = 10;
const OPENING_BALANCE: u64 = 1 << 40;

struct Bank {
    balances: MvHashMap<u64, u64>,
    /// How many transfers each thread has made.
    transfers: MvVec<u64>,
}

impl Bank {
    fn keep(store: &Store) -> Self {
        let balances = (0..ACCOUNTS).map(|account| (account, OPENING_BALANCE));
        Self {
            balances: store.keep("balances", balances.collect()).unwrap(),
            transfers: store
                .keep("transfers", MvVec::from_iter([0; THREADS]))
                .unwrap(),
        }
    }
}

/// The accounts and the amount.
fn transfer(thread: usize, number: u64) -> [u64; 3] {
    let mut rng = Rng::from_seed(number).fork(thread);
    [ACCOUNTS, ACCOUNTS, 100].map(|bound| rng.bits() % bound)
}

fn run_until_killed(folder: &Path) {
    let store = &Store::open(folder).unwrap();
    let bank = &Bank::keep(store);
    let work = |thread| loop {
        let committed = atomically(|tx| {
            let made = bank.transfers.get_mut(tx, thread).unwrap();
            *made += 1;
            let number = *made;
            let [from, to, amount] = transfer(thread, number);
            *bank.balances.get_mut(tx, &from).unwrap() -= amount;
            *bank.balances.get_mut(tx, &to).unwrap() += amount;
            number
        });
        let number = committed.unwrap();
        if number % 8 == 0 {
            store.sync().unwrap();
            // If the test itself has died, this fails and ends the thread.
            println!("\nsynced {thread} {number}");
        }
        if thread == 0 && number % 40 == 0 {
            store.checkpoint().unwrap();
        }
    };
    mvcc_tests::in_threads(THREADS, work);
}

#[test]
fn a_killed_process_leaves_whole_transfers_and_all_that_it_had_synced() {
    if let Some(folder) = env::var_os(FOLDER_VARIABLE) {
        return run_until_killed(folder.as_ref());
    }
    let (scratch, mut rng) = (Scratch::new(), Rng::seeded());
    let (mut synced, mut counted) = ([0; THREADS], [0; THREADS]);
    let mut expected = [OPENING_BALANCE; ACCOUNTS as usize];
    for round in 0..scaled(20) {
        let mut victim = Command::new(env::current_exe().unwrap())
            .args(["kills::", "--nocapture"])
            .env(FOLDER_VARIABLE, scratch.path("store"))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(victim.stdout.take().unwrap()).lines();
        let mut reports = lines.filter_map(|line| {
            let line = line.unwrap();
            let (thread, number) = line.strip_prefix("synced ")?.split_once(' ')?;
            Some((thread.parse::<usize>().ok()?, number.parse().ok()?))
        });
        // Every fourth is killed as it starts, perhaps in its recovery.
        let first = (round % 4 != 3).then(|| reports.next().expect("it has died by itself"));
        if first.is_some() {
            assert_fails(Store::open(scratch.path("store")), &["already open"]);
        }
        thread::sleep(Duration::from_micros(rng.below(15_000) as u64));
        victim.kill().unwrap();
        victim.wait().unwrap();
        for (thread, number) in first.into_iter().chain(reports) {
            synced[thread] = number;
        }
        // Or else the next victim inherits the remains.
        if rng.one_in(3) {
            continue;
        }
        let bank = Bank::keep(&scratch.open());
        for (thread, made) in read_only(|tx| bank.transfers.to_vec(tx))
            .into_iter()
            .enumerate()
        {
            assert!(made >= synced[thread].max(counted[thread]));
            for number in counted[thread] + 1..=made {
                let [from, to, amount] = transfer(thread, number);
                expected[from as usize] -= amount;
                expected[to as usize] += amount;
            }
            counted[thread] = made;
        }
        let balance = |account| read_only(|tx| *bank.balances.get(tx, &account).unwrap());
        assert_eq!(Vec::from_iter((0..ACCOUNTS).map(balance)), expected);
    }
}
