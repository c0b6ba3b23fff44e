//! Every part of the library that reads the time, sleeps or starts a thread, where none of that exists.

#![cfg(target_family = "wasm")]

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use mvcc_core::{
    Error, FeedError, MvHashMap, MvObject, MvOrderedMap, MvQueue, MvVec, Options, Snapshot, Txn,
    atomically, read_only, reclaim, use_hardware_clock, wait_for, wait_for_async,
};

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    safe fn report(start: *const u8, length: usize);
}

macro_rules! tests {
    ($(fn $name:ident() $body:block)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            std::panic::set_hook(Box::new(|panic| {
                let text = panic.to_string();
                report(text.as_ptr(), text.len());
            }));
            $body
        }
    )*};
}

tests! {
    fn a_loser_backs_off_takes_priority_and_commits() {
        let (counter, mut attempts) = (MvObject::new(0), 0);
        atomically(|tx| {
            *tx.modify(&counter) += 100;
            attempts += 1;
            if attempts <= 20 {
                let rival = Options::new().independent();
                rival.atomically(|tx| *tx.modify(&counter) += 1).unwrap();
            }
        })
        .unwrap();
        assert_eq!((attempts, counter.load()), (21, 120));
    }

    fn collections_grow_and_shrink_beside_a_snapshot() {
        /// Enough for the pool to grow by several chunks, and to give some back.
        const COUNT: usize = 25_000;
        let (hashed, ordered, vec) = (MvHashMap::new(), MvOrderedMap::new(), MvVec::new());
        for number in 0..COUNT {
            atomically(|tx| {
                hashed.insert(tx, number.to_string(), number);
                ordered.insert(tx, number, number.to_string());
                vec.push(tx, number as u64);
            })
            .unwrap();
        }
        let snapshot = Snapshot::now();
        for number in 0..COUNT {
            let removed = atomically(|tx| {
                (hashed.remove(tx, &number.to_string()), ordered.pop_first(tx), vec.pop(tx))
            });
            let last = (COUNT - 1 - number) as u64;
            assert_eq!(removed, Ok((true, Some((number, number.to_string())), Some(last))));
        }
        snapshot.view(|tx| assert_eq!((hashed.iter(tx).count(), ordered.iter(tx).count()), (COUNT, COUNT)));
        drop(snapshot);
        reclaim();
        read_only(|tx| assert_eq!((hashed.len(tx), ordered.len(tx), vec.len(tx)), (0, 0, 0)));
    }

    fn tasks_wait_for_a_queue() {
        let (queue, mut task) = (MvQueue::new(), Context::from_waker(Waker::noop()));
        let mut first = pin!(wait_for_async(|tx| queue.pop_front(tx)));
        let mut second = pin!(wait_for_async(|tx| queue.pop_front(tx)));
        assert!(first.as_mut().poll(&mut task).is_pending());
        assert!(second.as_mut().poll(&mut task).is_pending());
        atomically(|tx| queue.extend(tx, [1, 2])).unwrap();
        assert_eq!(first.poll(&mut task), Poll::Ready(Ok(1)));
        assert_eq!(second.poll(&mut task), Poll::Ready(Ok(2)));
    }

    fn a_watcher_sees_every_change() {
        let (object, sum) = (MvObject::new(0), Arc::new(AtomicU32::new(0)));
        let seen = Arc::clone(&sum);
        let _watch = object.watch(move |_, new| _ = seen.fetch_add(*new.unwrap(), Relaxed));
        (1..=100).for_each(|value| object.store(value).unwrap());
        assert_eq!(sum.load(Relaxed), 5050);
    }

    fn a_wait_with_a_timeout_ends() {
        let (hour, is_ready) = (Duration::from_secs(3600), MvObject::new(false));
        let outcome = Options::new().timeout(hour).wait_for(|tx| tx.read(&is_ready).then_some(()));
        assert_eq!(outcome, Err(Error::TimedOut));
        let map = MvOrderedMap::new();
        let (_, mut feed) = map.changes(1);
        atomically(|tx| map.insert(tx, 1, 2)).unwrap();
        assert!(feed.recv_timeout(hour).is_ok());
        assert!(matches!(feed.recv_timeout(hour), Err(FeedError::Empty)));
    }

    fn a_feed_closes_with_no_timer() {
        let (map, mut task) = (MvOrderedMap::new(), Context::from_waker(Waker::noop()));
        let ((_, mut feed), mut writer) = (map.changes(1), Txn::begin());
        map.insert(&mut writer, 1, 2);
        drop(map);
        let mut next = pin!(feed.recv_async());
        assert!(next.as_mut().poll(&mut task).is_pending());
        writer.rollback();
        assert!(matches!(next.poll(&mut task), Poll::Ready(Err(FeedError::Closed))));
    }

    fn there_is_no_hardware_clock() {
        // SAFETY: the call is refused.
        assert!(unsafe { use_hardware_clock() }.is_err());
    }

    fn refuses_to_sleep_with_nobody_to_wake_it() {
        let is_ready = MvObject::new(false);
        wait_for(|tx| tx.read(&is_ready).then_some(())).unwrap();
    }
}
