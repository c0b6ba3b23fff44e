//! Waiting with a body that can fail.

use std::task::Poll;
use std::time::Duration;

use mvcc_core::{
    Error, MvObject, MvQueue, Options, Txn, atomically, try_wait_for, try_wait_for_async, wait_for,
};
use mvcc_tests::{Task, together};

#[derive(Debug, PartialEq)]
enum Failure {
    TooFew,
    Engine(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Engine(error)
    }
}

/// Writes before it knows whether it has to wait, or fails.
fn take_two(tx: &mut Txn, stock: &MvObject<i32>) -> Result<Option<i32>, Failure> {
    *tx.modify(stock) -= 2;
    match *tx.read(stock) {
        -2 => Ok(None),
        -1 => Err(Failure::TooFew),
        left => Ok(Some(left)),
    }
}

#[test]
fn some_commits_and_none_and_an_error_roll_back() {
    together(|| {
        let briefly = Options::new().timeout(Duration::ZERO);
        for (before, outcome, after) in [
            (5, Ok(3), 3),
            (1, Err(Failure::TooFew), 1),
            (0, Err(Failure::Engine(Error::TimedOut)), 0),
        ] {
            let stock = MvObject::new(before);
            assert_eq!(briefly.try_wait_for(|tx| take_two(tx, &stock)), outcome);
            assert_eq!(stock.load(), after);
        }
        assert_eq!(
            try_wait_for(|_| Ok(None::<()>)),
            Err(Failure::Engine(Error::NothingToWaitFor))
        );
    });
}

#[test]
fn wait_for_commits_an_error_inside_some() {
    together(|| {
        let stock = MvObject::new(1);
        let outcome = wait_for(|tx| take_two(tx, &stock).transpose());
        assert_eq!((outcome, stock.load()), (Ok(Err(Failure::TooFew)), -1));
    });
}

#[test]
fn a_task_may_fail_after_it_has_slept() {
    fn sendable<T: Send>(future: T) -> T {
        future
    }
    together(|| {
        let stock = MvObject::new(0);
        let mut task = Task::new(sendable(try_wait_for_async(|tx| take_two(tx, &stock))));
        assert_eq!(task.run(), Poll::Pending);
        atomically(|tx| tx.write(&stock, 1)).unwrap();
        assert_eq!(task.run(), Poll::Ready(Err(Failure::TooFew)));
        assert_eq!(stock.load(), 1);
    });
}

#[test]
fn a_consumer_that_fails_leaves_the_item_to_the_next() {
    together(|| {
        let jobs = MvQueue::new();
        let mut consumers = [Err(()), Ok(())].map(|verdict| {
            let jobs = &jobs;
            Task::new(try_wait_for_async(move |tx| match jobs.pop_front(tx) {
                Some(_) if verdict.is_err() => Err(Failure::TooFew),
                job => Ok(job),
            }))
        });
        assert!(consumers.iter_mut().all(|task| task.run().is_pending()));
        atomically(|tx| jobs.push_back(tx, 7)).unwrap();
        assert_eq!(consumers[0].poll(), Poll::Ready(Err(Failure::TooFew)));
        // If the first one's turn was overdue, the timer thread brings the wake-up.
        assert!(consumers[1].is_woken_within(Duration::from_secs(60)));
        assert_eq!(consumers[1].run(), Poll::Ready(Ok(7)));
    });
}
