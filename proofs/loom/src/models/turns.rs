//! Waking one consumer of a queue for each item. No alarm ever rings, so a turn has to pass on by itself.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};

use super::values::{Prepared, prepared};
use crate::checker::{make_rare_statics, preemptions, race};
use crate::{Error, MvQueue, wait_for_async};

/// Loom does not see it.
#[derive(Default)]
struct IsWoken(AtomicBool);

impl Wake for IsWoken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// A task that pops one item. Dropping it gives up.
struct Consumer<'a> {
    pop: Pin<Box<dyn Future<Output = Result<u64, Error>> + 'a>>,
    is_woken: Arc<IsWoken>,
}

impl<'a> Consumer<'a> {
    fn new(queue: &'a MvQueue<u64>) -> Self {
        Self {
            pop: Box::pin(wait_for_async(|tx| queue.pop_front(tx))),
            is_woken: Arc::default(),
        }
    }

    fn asleep(queue: &'a MvQueue<u64>) -> Self {
        let mut consumer = Self::new(queue);
        assert!(!consumer.gets_the_item() && !consumer.is_woken());
        consumer
    }

    fn gets_the_item(&mut self) -> bool {
        let waker = Waker::from(Arc::clone(&self.is_woken));
        self.pop.as_mut().poll(&mut Context::from_waker(&waker)) == Poll::Ready(Ok(1))
    }

    fn is_woken(&self) -> bool {
        self.is_woken.0.load(Relaxed)
    }

    fn must_wake_to_the_item(mut self) {
        assert!(self.is_woken(), "a lost wake-up");
        assert!(self.gets_the_item());
    }
}

fn push(queue: &MvQueue<u64>) -> Prepared {
    prepared(|tx| queue.push_back(tx, 1))
}

/// The first consumer gives up before, while or after it is given the turn. The third is left asleep.
pub fn a_push_against_a_consumer_that_gives_up() {
    preemptions(3).check([()], || {
        make_rare_statics();
        let queue = MvQueue::new();
        let [first, second, third] = [(); 3].map(|()| Consumer::asleep(&queue));
        race(push(&queue), || drop(first));
        second.must_wake_to_the_item();
        assert!(!third.is_woken(), "one item woke two consumers");
    });
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Latecomer {
    Served,
    Woken,
    Asleep,
}

/// The first consumer may be woken with no turn to pass on, as the second has yet to register. It gives up
/// after the race.
pub fn a_push_against_a_second_consumer() {
    use Latecomer::{Asleep, Served, Woken};
    preemptions(2).check([Served, Woken, Asleep], || {
        make_rare_statics();
        let queue = MvQueue::new();
        let (first, mut second) = (Consumer::asleep(&queue), Consumer::new(&queue));
        let ((), is_served) = race(push(&queue), || second.gets_the_item());
        assert!(first.is_woken(), "a lost wake-up");
        if is_served {
            return Served;
        }
        let state = if second.is_woken() { Woken } else { Asleep };
        drop(first);
        second.must_wake_to_the_item();
        state
    });
}
