//! Loops that must not grow in memory. Anything worse than linear time would meet the watchdog.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};
use std::time::Duration;

use mvcc_core::{Options, Txn, atomically};
use mvcc_tests::{Kind, Store, alone, scaled};

use crate::support::Task;

/// Relaxed throughout: the thread that reads it is the only one at work.
static BYTES: AtomicIsize = AtomicIsize::new(0);

struct Counting;

// SAFETY: it passes every call on to the system allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        BYTES.fetch_add(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        BYTES.fetch_sub(layout.size() as isize, Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Room for buffers of a fixed size. A word for each of 300,000 rounds is over twice as much.
const ALLOWANCE: isize = 1 << 20;

/// Runs `round` so many times, after a few rounds in which pools fill. Gives the number of rounds.
#[track_caller]
fn assert_flat(rounds: usize, mut round: impl FnMut(usize)) -> i64 {
    let (warm, rounds) = (10, scaled(rounds) + 10);
    (0..warm).for_each(&mut round);
    let before = BYTES.load(Relaxed);
    (warm..rounds).for_each(round);
    let growth = BYTES.load(Relaxed) - before;
    assert!(growth < ALLOWANCE, "it grew by {growth} bytes");
    rounds as i64
}

#[test]
fn many_blocks_on_one_object_take_constant_memory() {
    alone(|| {
        Kind::each(|kind| {
            let (store, mut tx) = (kind.store(&[0, 0]), Txn::begin());
            // Inside a block, the loop's blocks have an undo log to hand their records to.
            let rounds = tx.nested(|tx| {
                Ok::<_, ()>(assert_flat(300_000, |round| {
                    let _ = tx.nested(|tx| {
                        let step = store.read(tx, 1) + 1;
                        store.modify(tx, 0, |n| n + step);
                        if round % 2 == 1 { Ok(()) } else { Err(()) }
                    });
                }))
            });
            tx.commit().unwrap();
            assert_eq!(store.committed(), [rounds.unwrap() / 2, 0]);
        });
    });
}

#[test]
fn undone_blocks_leave_no_updates_or_actions_behind() {
    alone(|| {
        Kind::each(|kind| {
            let (store, mut tx) = (kind.store(&[0]), Txn::begin());
            assert_flat(200_000, |_| {
                let block = tx.nested(|tx| {
                    store.commute(tx, 0, |n| n + 1);
                    tx.after_commit(|| panic!("it was undone"));
                    Err::<(), _>(store.read(tx, 0))
                });
                assert_eq!(block, Err(1));
            });
            tx.commit().unwrap();
        });
    });
}

#[test]
fn dropped_futures_leave_no_subscription_or_alarm_behind() {
    alone(|| {
        Kind::each(|kind| {
            let store: Store = Store::new(kind, &[0], 2);
            let patient = Options::new().timeout(Duration::from_secs(3600));
            assert_flat(20_000, |_| {
                let body = |tx: &mut Txn| store.get(tx, 1).or(store.get(tx, 0).filter(|&n| n > 0));
                drop(Task::asleep(patient.wait_for_async(body)));
            });
            atomically(|tx| store.write(tx, 1, 1)).unwrap();
        });
    });
}
