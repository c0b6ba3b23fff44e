//! What the threads do. Each function is one step, which its thread repeats.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use mvcc_core::{Error, MvObject, Options, Snapshot, Txn, atomically, read_only, wait_for};
use mvcc_tests::Rng;
use mvcc_tests::fault::{Fragile, Site};

use crate::world::{ACCOUNTS, BLOB_BYTES, World};

pub struct Role {
    pub name: &'static str,
    pub threads: usize,
    pub step: fn(&World, &mut Rng),
}

pub fn cast(short_writers: usize) -> [Role; 9] {
    let role = |name, threads, step| Role {
        name,
        threads,
        step,
    };
    [
        role("short transactions", short_writers, short),
        role("transactions with a fault armed", 2, faulty),
        role("slow readers", 2, slow_reader),
        role("held snapshots", 1, held_snapshot),
        role("stalled transactions", 1, stalled),
        role("long read-write transactions", 1, long_writer),
        role("large commits", 1, large_writer),
        role("wake-ups", 3, consumer),
        role("short-lived threads", 1, short_lived_thread),
    ]
}

const HOT_ACCOUNTS: usize = 4;
const MOST_ORDERS: usize = 300;
const MOST_PARCELS: usize = 50;

fn nap(rng: &mut Rng, longest_ms: usize) {
    thread::sleep(Duration::from_micros(rng.below(1000 * longest_ms) as u64));
}

fn account<'a>(world: &'a World, rng: &mut Rng) -> &'a MvObject<Fragile> {
    let among = if rng.one_in(4) {
        HOT_ACCOUNTS
    } else {
        ACCOUNTS
    };
    rng.pick(&world.accounts[..among])
}

fn add<const PADDING: usize>(amount: i64) -> impl Fn(&mut Fragile<PADDING>) {
    move |value| {
        value.add(amount);
        Site::Update.reached();
    }
}

fn transfer(world: &World, tx: &mut Txn, rng: &mut Rng) {
    let amount = rng.below(20) as i64;
    tx.modify(account(world, rng)).add(-amount);
    Site::Body.reached();
    tx.commute(account(world, rng), add(amount));
}

fn place_order(world: &World, tx: &mut Txn, rng: &mut Rng) {
    let (number, amount) = (world.next_order.fetch_add(1, Relaxed), rng.below(20) as i64);
    tx.commute(account(world, rng), add(-amount));
    world
        .orders
        .insert(tx, world.make(number), world.make(amount));
    world.order_index.insert(tx, world.make(number), amount);
    if world.orders.len(tx) > MOST_ORDERS {
        let (key, amount) = world.orders.pop_first(tx).expect("it is not empty");
        assert!(world.order_index.remove(tx, &key), "the maps disagree");
        tx.modify(account(world, rng)).add(amount.get());
    }
}

fn send_parcel(world: &World, tx: &mut Txn, rng: &mut Rng) {
    if world.parcels.len(tx) < MOST_PARCELS {
        tx.commute(account(world, rng), add(-3));
        world.parcels.push_back(tx, world.make(3));
    }
}

fn tick(world: &World, tx: &mut Txn, _: &mut Rng) {
    tx.commute(&world.ticker, |ticker| *ticker += 1);
    let ticks = Arc::clone(&world.ticks);
    tx.after_commit(|| Site::Action.reached());
    // Relaxed: it is read after the threads are joined.
    tx.after_commit(move || _ = ticks.fetch_add(1, Relaxed));
}

/// A charge or a refund, after a block that would break the books if any of it survived.
fn charge(world: &World, tx: &mut Txn, rng: &mut Rng) {
    let undone = tx.nested(|tx| {
        tx.modify(account(world, rng)).add(1);
        world.order_index.insert(tx, world.make(-1), 0);
        Err::<(), ()>(())
    });
    assert!(undone.is_err());
    let payer = account(world, rng);
    let fee = if tx.peek(&world.fees).get() > 0 {
        -1
    } else {
        1
    };
    tx.commute(payer, add(-fee));
    tx.commute(&world.fees, add(fee));
}

fn any_change(world: &World, tx: &mut Txn, rng: &mut Rng) {
    rng.pick(&[
        transfer,
        transfer,
        transfer,
        place_order,
        send_parcel,
        tick,
        charge,
    ])(world, tx, rng);
}

fn short(world: &World, rng: &mut Rng) {
    let outcome = atomically(|tx| any_change(world, tx, rng));
    assert!(
        matches!(outcome, Ok(()) | Err(Error::Rejected { .. })),
        "{outcome:?}"
    );
}

fn faulty(world: &World, rng: &mut Rng) {
    let (site, calls) = (*rng.pick(&Site::ALL), *rng.pick(&[1, 4, 40]));
    // The audits show whether it left anything half done.
    let _ = site.failing(rng.below(calls), || short(world, rng));
}

fn slow_reader(world: &World, rng: &mut Rng) {
    // A writer first, so that its cleaning up is left waiting.
    short(world, rng);
    read_only(|tx| (world.audit(tx, || nap(rng, 100)), world.audit_bulk(tx)));
}

fn held_snapshot(world: &World, rng: &mut Rng) {
    let snapshot = Snapshot::now();
    let look = || snapshot.view(|tx| (world.audit(tx, || {}), world.audit_bulk(tx)));
    let first = look();
    for _ in 0..rng.below(30) {
        nap(rng, 200);
        assert_eq!(look(), first, "a snapshot changed");
        if world.closing.load() {
            break;
        }
    }
}

fn stalled(world: &World, rng: &mut Rng) {
    let mut tx = Txn::begin();
    transfer(world, &mut tx, rng);
    nap(rng, 300);
    let outcome = tx.commit();
    assert!(
        matches!(
            outcome,
            Ok(()) | Err(Error::Conflict | Error::Rejected { .. })
        ),
        "{outcome:?}"
    );
}

/// Reads all that the short writers write, so it commits only by taking priority.
fn long_writer(world: &World, rng: &mut Rng) {
    let outcome = Options::new().max_attempts(16).atomically(|tx| {
        world.audit(tx, || nap(rng, 5));
        tx.modify(account(world, rng));
    });
    assert_eq!(outcome, Ok(()), "a long transaction starved");
    nap(rng, 400);
}

fn large_writer(world: &World, rng: &mut Rng) {
    let outcome = atomically(|tx| world.sheet.iter().for_each(|cell| *tx.modify(cell) += 1));
    assert_eq!(outcome, Ok(()));
    for fill in 1..=8 {
        assert_eq!(
            atomically(|tx| tx.write(&world.blob, vec![fill; BLOB_BYTES])),
            Ok(())
        );
    }
    nap(rng, 200);
}

fn consumer(world: &World, rng: &mut Rng) {
    let payee = account(world, rng);
    let deliver = |tx: &mut Txn| {
        let parcel = world.parcels.pop_front(tx)?;
        tx.commute(payee, add(parcel.get()));
        Some(())
    };
    let outcome = wait_for(|tx| tx.or_else(deliver, |tx| tx.read(&world.closing).then_some(())));
    assert_eq!(outcome, Ok(()));
}

fn short_lived_thread(world: &World, rng: &mut Rng) {
    let ended = thread::scope(|scope| {
        scope
            .spawn(|| (0..3).for_each(|_| short(world, rng)))
            .join()
    });
    ended.expect("a failed check ends the process");
}
