//! Numbers through a queue from one thread to another, which waits when the queue is empty.
//!
//! The consumer is the measured thread. No queue has a bound of its own: the same window, kept
//! beside each, holds the producer back.

mod channels;

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;

use mvcc_core::MvQueue;

use super::contender::{Contender, Loader};
use crate::failure::Failure;
use crate::workload::{Check, Outcome, Seat, Totals, Worker, Workload};
use channels::{Crossbeam, Monitor};

const RECEIVE: usize = 0;
const SEND: usize = 1;
/// How far the producer may run ahead.
const WINDOW: u64 = 4096;
/// The consumer tells its progress once in so many items, so that the window costs next to nothing.
const REPORT_EVERY: u64 = 256;

pub fn contenders() -> Vec<Loader> {
    vec![
        |_| Ok(Contender::ours("MvQueue", Pipe::<MvQueue<u64>>::default())),
        |_| {
            Ok(Contender::peer(
                "mutex and condvar",
                Pipe::<Monitor<true>>::default(),
            ))
        },
        |_| {
            Ok(Contender::peer(
                "mutex and condvar, waking only a sleeper",
                Pipe::<Monitor<false>>::default(),
            ))
        },
        |_| {
            Ok(Contender::peer(
                "crossbeam-channel",
                Pipe::<Crossbeam>::default(),
            ))
        },
    ]
}

trait Channel: Default + Sync {
    fn send(&self, item: u64) -> Result<(), Failure>;
    /// Waits for an item.
    fn receive(&self) -> Result<u64, Failure>;
    fn try_receive(&self) -> Option<u64>;
}

/// The items are 0, 1, 2 and so on, over all rounds. What one round leaves, the next receives.
#[derive(Default)]
struct Pipe<C> {
    channel: C,
    progress: Progress,
}

/// These publish no other data, and their last values are read after the threads have been joined,
/// so `Relaxed` pairs with nothing. They keep out of the channel's cache lines.
#[derive(Default)]
#[repr(align(128))]
struct Progress {
    sent: AtomicU64,
    received: AtomicU64,
    out_of_order: AtomicU64,
    consuming: AtomicBool,
}

impl<C: Channel> Pipe<C> {
    fn consumer(&self) -> Consumer<'_, C> {
        self.progress.consuming.store(true, Relaxed);
        Consumer {
            pipe: self,
            next: self.progress.received.load(Relaxed),
        }
    }
}

impl<C: Channel> Workload for Pipe<C> {
    const OPERATIONS: &'static [&'static str] = &["receive", "send"];

    fn background_threads(&self) -> usize {
        1
    }

    fn worker(&self, seat: Seat) -> impl Worker {
        if !seat.is_background() {
            return End::Consumer(self.consumer());
        }
        End::Producer(Producer {
            pipe: self,
            next: self.progress.sent.load(Relaxed),
            limit: 0,
        })
    }

    fn checks(&self, _: &Totals) -> Vec<Check> {
        let mut consumer = self.consumer();
        while let Some(item) = self.channel.try_receive() {
            consumer.accept(item);
        }
        let (sent, out_of_order) = (&self.progress.sent, &self.progress.out_of_order);
        vec![
            Check::equal(
                "as many items arrived as were sent",
                consumer.next,
                sent.load(Relaxed),
            ),
            Check::equal("no item was out of order", out_of_order.load(Relaxed), 0),
        ]
    }
}

enum End<'a, C: Channel> {
    Producer(Producer<'a, C>),
    Consumer(Consumer<'a, C>),
}

impl<C: Channel> Worker for End<'_, C> {
    #[inline]
    fn transact(&mut self) -> Result<Outcome, Failure> {
        let operation = match self {
            Self::Producer(producer) => producer.offer().map(|()| SEND)?,
            Self::Consumer(consumer) => {
                consumer.accept(consumer.pipe.channel.receive()?);
                RECEIVE
            }
        };
        Ok(Outcome::committed(operation, 1))
    }
}

struct Producer<'a, C: Channel> {
    pipe: &'a Pipe<C>,
    next: u64,
    /// The end of the window, as last seen.
    limit: u64,
}

impl<C: Channel> Producer<'_, C> {
    /// Sends an item if the window has room.
    #[inline]
    fn offer(&mut self) -> Result<(), Failure> {
        if self.next >= self.limit {
            self.limit = self.pipe.progress.received.load(Relaxed) + WINDOW;
            if self.next >= self.limit {
                thread::yield_now();
                return Ok(());
            }
        }
        self.pipe.channel.send(self.next)?;
        self.next += 1;
        Ok(())
    }
}

impl<C: Channel> Drop for Producer<'_, C> {
    /// The consumer sees that the round is over only after an item, so it is fed until it leaves.
    fn drop(&mut self) {
        while self.pipe.progress.consuming.load(Relaxed) {
            if self.offer().is_err() {
                break;
            }
        }
        self.pipe.progress.sent.store(self.next, Relaxed);
    }
}

struct Consumer<'a, C> {
    pipe: &'a Pipe<C>,
    next: u64,
}

impl<C> Consumer<'_, C> {
    #[inline]
    fn accept(&mut self, item: u64) {
        if item != self.next {
            self.pipe.progress.out_of_order.fetch_add(1, Relaxed);
        }
        self.next += 1;
        if self.next % REPORT_EVERY == 0 {
            self.pipe.progress.received.store(self.next, Relaxed);
        }
    }
}

impl<C> Drop for Consumer<'_, C> {
    fn drop(&mut self) {
        self.pipe.progress.received.store(self.next, Relaxed);
        self.pipe.progress.consuming.store(false, Relaxed);
    }
}

#[cfg(test)]
mod tests;
