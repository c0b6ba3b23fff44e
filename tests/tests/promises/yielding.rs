//! The async calls yield now and then, even when they never have to sleep.

use std::cell::Cell;

use mvcc_core::{MvObject, MvQueue, Options, Txn};
use mvcc_tests::{Task, alone};

use crate::support::at_each_level;

const CALLS: usize = 20_000;
const LONGEST_TURN: usize = 2000;

fn assert_yields(options: &Options, body: impl Fn(&mut Txn) -> Option<usize>) {
    let done = Cell::new(0);
    let mut task = Task::new(async {
        for call in 0..CALLS {
            assert_eq!(options.wait_for_async(&body).await, Ok(call));
            done.set(call + 1);
        }
    });
    loop {
        let (before, outcome) = (done.get(), task.poll());
        let turn = done.get() - before;
        assert!(turn <= LONGEST_TURN, "it made {turn} calls in one turn");
        if outcome.is_ready() {
            return;
        }
        assert!(task.is_woken(), "it yielded without waking itself");
    }
}

#[test]
fn a_loop_over_a_full_queue_lets_other_tasks_run() {
    alone(|| {
        at_each_level(|options| {
            let queue = MvQueue::from_iter(0..CALLS);
            assert_yields(&options, |tx| queue.pop_front(tx));
        });
    });
}

#[test]
fn a_loop_that_only_reads_lets_other_tasks_run() {
    alone(|| {
        let (step, total) = (MvObject::new(1), Cell::new(0));
        assert_yields(&Options::new(), |tx| {
            Some(total.replace(total.get() + tx.read(&step)))
        });
    });
}

#[test]
fn a_waiting_future_may_be_polled_under_catch_unwind() {
    let future = mvcc_core::wait_for_async(|_| Some(7));
    let outcome = std::panic::catch_unwind(move || {
        let mut context = std::task::Context::from_waker(std::task::Waker::noop());
        std::future::Future::poll(std::pin::pin!(future), &mut context)
    });
    assert_eq!(outcome.unwrap(), std::task::Poll::Ready(Ok(7)));
}
