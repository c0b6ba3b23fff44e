//! An item wakes a few consumers, and yet none is left in the queue while a consumer sleeps.

use std::cell::Cell;
use std::pin::Pin;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake};
use std::time::{Duration, Instant};

use mvcc_core::{Error, MvObject, MvQueue, Options, Txn, read_only, wait_for_async};
use mvcc_tests::{Task, alone};

use crate::stuck::{stuck_validator, while_stuck};
use crate::support::{PATIENCE, at_each_level, commit};

type Consumer<'a> = Task<'a, Result<usize, Error>>;

fn asleep<'a>(
    count: usize,
    options: &'a Options,
    body: &'a impl Fn(&mut Txn) -> Option<usize>,
) -> Vec<Consumer<'a>> {
    let start = |_| {
        let mut consumer = Task::new(options.wait_for_async(body));
        assert!(consumer.run().is_pending());
        consumer
    };
    (0..count).map(start).collect()
}

/// Takes out a consumer that is woken. The wake-up may come from the timer thread.
fn next_woken<'a>(consumers: &mut Vec<Consumer<'a>>) -> Consumer<'a> {
    let start = Instant::now();
    loop {
        if let Some(index) = consumers.iter().position(Task::is_woken) {
            return consumers.remove(index);
        }
        assert!(start.elapsed() < PATIENCE, "an item waits while all sleep");
        std::thread::sleep(Duration::from_micros(200));
    }
}

/// Polls those that are woken until one has a result.
fn next_result(consumers: &mut Vec<Consumer<'_>>) -> usize {
    loop {
        let mut consumer = next_woken(consumers);
        match consumer.run() {
            Poll::Ready(result) => return result.unwrap(),
            Poll::Pending => consumers.push(consumer),
        }
    }
}

/// Lets all that are woken go back to sleep.
fn settle(consumers: &mut [Consumer<'_>]) {
    assert!(consumers.iter_mut().all(|it| it.run().is_pending()));
}

/// The most that the timer may wake while one item waits for so long.
fn woken_by_the_timer(waited: Duration) -> usize {
    16 * waited.as_millis() as usize / 2
}

fn assert_few_bodies_for_each_item(take: impl Fn(&MvQueue<usize>, &mut Txn) -> Option<usize>) {
    const ITEMS: usize = 100;
    at_each_level(|options| {
        let (queue, bodies) = (MvQueue::new(), Cell::new(0));
        let body = |tx: &mut Txn| {
            bodies.set(bodies.get() + 1);
            take(&queue, tx)
        };
        let mut consumers = asleep(1000, &options, &body);
        bodies.set(0);
        let mut waited = Duration::ZERO;
        for item in 0..ITEMS {
            let pushed = Instant::now();
            commit(|tx| queue.push_back(tx, item));
            assert_eq!(next_result(&mut consumers), item);
            waited += pushed.elapsed();
            settle(&mut consumers);
        }
        // Twice, as a turn that the timer gives out late may last into the next item's.
        let (ran, most) = (bodies.get(), 2 * (ITEMS + woken_by_the_timer(waited)));
        assert!(ran <= most, "{ran} bodies ran, and not {most} at most");
    });
}

#[test]
fn an_item_runs_the_bodies_of_a_few_that_pop() {
    alone(|| assert_few_bodies_for_each_item(|queue, tx| queue.pop_front(tx)));
}

#[test]
fn an_item_runs_the_bodies_of_a_few_that_drain() {
    alone(|| assert_few_bodies_for_each_item(|queue, tx| queue.drain(tx).next()));
}

#[test]
fn an_item_runs_the_bodies_of_a_few_that_wait_on_two_queues() {
    alone(|| {
        let urgent = MvQueue::new();
        assert_few_bodies_for_each_item(|queue, tx| {
            tx.or_else(|tx| urgent.pop_front(tx), |tx| queue.pop_front(tx))
        });
    });
}

#[test]
fn an_item_that_waits_for_a_busy_executor_wakes_more_consumers_at_a_steady_rate() {
    alone(|| {
        let (queue, options) = (MvQueue::new(), Options::new());
        let pop = |tx: &mut Txn| queue.pop_front(tx);
        let (consumers, pushed) = (asleep(2000, &options, &pop), Instant::now());
        commit(|tx| queue.push_back(tx, 7));
        let mut woken = 0;
        while woken < 400 {
            std::thread::sleep(Duration::from_millis(1));
            woken = consumers.iter().filter(|it| it.is_woken()).count();
            let waited = pushed.elapsed();
            assert!(waited < PATIENCE, "only {woken} were woken");
            let most = 1 + woken_by_the_timer(waited);
            assert!(woken <= most, "{woken} were woken in {waited:?}");
        }
    });
}

/// Runs `meanwhile` while a commit of `work` is stuck.
fn beside_stuck_commit(work: impl Fn(&mut Txn) + Sync, meanwhile: impl FnOnce()) {
    let object = MvObject::new(0);
    object.set_validator(stuck_validator).unwrap();
    while_stuck(|| commit(|tx| (work(tx), tx.write(&object, 1))), meanwhile);
}

/// Gives the timer time for many rounds, in which it must wake nobody.
#[track_caller]
fn assert_no_more_are_woken(consumers: &[Consumer<'_>]) {
    let woken = || consumers.iter().filter(|it| it.is_woken()).count();
    let before = woken();
    std::thread::sleep(Duration::from_millis(40));
    // One round may have begun already.
    assert!(woken() <= before + 16, "{before} became {}", woken());
}

#[test]
fn a_stuck_producer_wakes_nobody_for_an_item_that_is_gone() {
    alone(|| {
        let (queue, options) = (MvQueue::new(), Options::new());
        let pop = |tx: &mut Txn| queue.pop_front(tx);
        let mut consumers = asleep(1000, &options, &pop);
        commit(|tx| queue.push_back(tx, 7));
        beside_stuck_commit(
            |tx| queue.push_back(tx, 8),
            || {
                assert_eq!(next_result(&mut consumers), 7);
                assert_no_more_are_woken(&consumers);
            },
        );
        assert_eq!(next_result(&mut consumers), 8);
    });
}

#[test]
fn a_stuck_producer_does_not_keep_an_earlier_item_from_passing_on() {
    alone(|| {
        with_consumers(|queue, mut consumers| {
            commit(|tx| queue.push_back(tx, 7));
            beside_stuck_commit(
                |tx| queue.push_back(tx, 8),
                || {
                    let _neglected = next_woken(&mut consumers);
                    assert_eq!(next_result(&mut consumers), 7);
                },
            );
        });
    });
}

#[test]
fn a_stuck_consumer_wakes_nobody_until_it_has_left_an_item() {
    alone(|| {
        let (queue, options) = (MvQueue::new(), Options::new());
        let pop = |tx: &mut Txn| queue.pop_front(tx);
        let mut consumers = asleep(1000, &options, &pop);
        commit(|tx| queue.extend(tx, [7, 8]));
        let mut neglected = Vec::new();
        beside_stuck_commit(
            |tx| assert_eq!(pop(tx), Some(7)),
            || {
                assert_no_more_are_woken(&consumers);
                // They are woken in order. After a long stall that may be all of them.
                let woken = consumers.iter().position(|it| !it.is_woken());
                neglected.extend(consumers.drain(..woken.unwrap_or(0)));
            },
        );
        assert_eq!(next_result(&mut consumers), 8);
    });
}

/// Runs `test` on a queue whose twenty consumers are asleep.
fn with_consumers(test: impl Fn(&MvQueue<usize>, Vec<Consumer<'_>>)) {
    at_each_level(|options| {
        let queue = MvQueue::new();
        test(&queue, asleep(20, &options, &|tx| queue.pop_front(tx)));
    });
}

#[test]
fn every_item_of_one_commit_finds_a_consumer() {
    alone(|| {
        with_consumers(|queue, mut consumers| {
            commit(|tx| queue.extend(tx, 0..15));
            (0..15).for_each(|item| assert_eq!(next_result(&mut consumers), item));
        });
    });
}

#[test]
fn an_item_passes_over_consumers_that_are_cancelled() {
    alone(|| {
        with_consumers(|queue, mut consumers| {
            commit(|tx| queue.push_back(tx, 7));
            (0..5).for_each(|_| drop(next_woken(&mut consumers)));
            assert_eq!(next_result(&mut consumers), 7);
        });
    });
}

#[test]
fn an_item_passes_over_consumers_that_are_never_polled() {
    alone(|| {
        with_consumers(|queue, mut consumers| {
            commit(|tx| queue.push_back(tx, 7));
            let _neglected: Vec<_> = (0..5).map(|_| next_woken(&mut consumers)).collect();
            assert_eq!(next_result(&mut consumers), 7);
        });
    });
}

#[test]
fn an_item_passes_over_consumers_that_decline_it() {
    alone(|| {
        at_each_level(|options| {
            let queue = MvQueue::new();
            let picky = |tx: &mut Txn| queue.pop_front(tx).filter(|&item| item != 7);
            let willing = |tx: &mut Txn| queue.pop_front(tx);
            // In the middle, so that no order of waking meets it first.
            let mut consumers = asleep(10, &options, &picky);
            consumers.extend(asleep(1, &options, &willing));
            consumers.extend(asleep(10, &options, &picky));
            commit(|tx| queue.push_back(tx, 7));
            assert_eq!(next_result(&mut consumers), 7);
        });
    });
}

#[test]
fn an_item_passes_over_consumers_that_finish_without_it() {
    alone(|| {
        at_each_level(|options| {
            let (queue, closing) = (MvQueue::new(), MvObject::new(false));
            let leaving = |tx: &mut Txn| match *tx.read(&closing) {
                true => Some(0),
                false => queue.pop_front(tx),
            };
            let staying = |tx: &mut Txn| queue.pop_front(tx);
            let mut consumers = asleep(3, &options, &leaving);
            consumers.extend(asleep(1, &options, &staying));
            consumers.extend(asleep(3, &options, &leaving));
            commit(|tx| (queue.push_back(tx, 7), tx.write(&closing, true)));
            let total: usize = (0..7).map(|_| next_result(&mut consumers)).sum();
            assert_eq!((total, read_only(|tx| queue.len(tx))), (7, 0));
        });
    });
}

/// A task of an executor that has shut down. Only its waker keeps it, and waking drops it.
struct Stranded(
    Mutex<Option<Pin<Box<dyn Future<Output = ()> + Send>>>>,
    Arc<AtomicUsize>,
);

impl Wake for Stranded {
    fn wake(self: Arc<Self>) {
        thread_local! {
            static DEPTH: Cell<usize> = const { Cell::new(0) };
        }
        DEPTH.set(DEPTH.get() + 1);
        self.1.fetch_max(DEPTH.get(), Relaxed);
        let future = self.0.lock().unwrap().take();
        drop(future);
        DEPTH.set(DEPTH.get() - 1);
    }
}

#[test]
fn an_item_passes_over_consumers_whose_wakers_drop_them_without_filling_the_stack() {
    alone(|| {
        let (queue, deepest) = (MvQueue::new(), Arc::new(AtomicUsize::new(0)));
        for _ in 0..300 {
            let queue = queue.clone();
            let mut future = Box::pin(async move {
                _ = wait_for_async(|tx| queue.pop_front(tx)).await;
            });
            let task = Arc::new(Stranded(Mutex::default(), Arc::clone(&deepest)));
            let waker = Arc::clone(&task).into();
            assert!(
                future
                    .as_mut()
                    .poll(&mut Context::from_waker(&waker))
                    .is_pending()
            );
            *task.0.lock().unwrap() = Some(future);
        }
        let (options, pop) = (Options::new(), |tx: &mut Txn| queue.pop_front(tx));
        let mut consumers = asleep(1, &options, &pop);
        commit(|tx| queue.push_back(tx, 7));
        assert_eq!(next_result(&mut consumers), 7);
        let deepest = deepest.load(Relaxed);
        assert!(deepest <= 16, "{deepest} wakers ran inside each other");
    });
}
