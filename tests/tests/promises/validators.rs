//! Setting and replacing validators while other threads use the object.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::thread;

use mvcc_core::{Error, MvObject, atomically};
use mvcc_tests::{alone, in_threads, scaled};

use crate::stuck::{get_stuck, while_stuck};
use crate::support::PATIENCE;

#[test]
fn a_validator_that_is_refused_rejects_no_commit() {
    alone(|| {
        let object = MvObject::new(-1);
        let not_negative = |&value: &i32| {
            get_stuck();
            if value < 0 {
                Err("negative".into())
            } else {
                Ok(())
            }
        };
        let (set, written) = thread::scope(|scope| {
            let (set, writer) = while_stuck(
                || object.set_validator(not_negative),
                || {
                    let (end, has_ended) = mpsc::channel::<()>();
                    let object = &object;
                    let writer = scope.spawn(move || {
                        let _end = end;
                        atomically(|tx| tx.write(object, -2))
                    });
                    // The commit may go ahead, or wait for the trial to end.
                    _ = has_ended.recv_timeout(PATIENCE / 20);
                    writer
                },
            );
            (set, writer.join().unwrap())
        });
        assert!(matches!(set, Err(Error::Rejected { .. })));
        assert_eq!(written, Ok(()), "the object never had a validator");
    });
}

/// Relaxed throughout: the flags carry no data.
#[test]
fn a_replaced_validator_is_not_dropped_while_its_object_is_locked() {
    thread_local!(static IS_TRIMMER: Cell<bool> = const { Cell::new(false) });
    struct Captured(MvObject<u32>, Arc<AtomicBool>);
    impl Drop for Captured {
        fn drop(&mut self) {
            if IS_TRIMMER.get() {
                // On another thread, because on this one the fault would be a hang.
                let (object, (end, has_ended)) = (self.0.clone(), mpsc::channel());
                let asker = thread::spawn(move || _ = end.send(object.history_len()));
                match has_ended.recv_timeout(PATIENCE) {
                    Ok(_) => asker.join().unwrap(),
                    Err(_) => self.1.store(true, Relaxed),
                }
            }
        }
    }
    alone(|| {
        let (object, done) = (MvObject::new(0), AtomicBool::new(false));
        let blocked = Arc::new(AtomicBool::new(false));
        object.keep_history(2);
        in_threads(2, |index| {
            if index == 0 {
                IS_TRIMMER.set(true);
                while !done.load(Relaxed) {
                    object.trim_history();
                }
                return IS_TRIMMER.set(false);
            }
            for _ in (0..scaled(200_000)).take_while(|_| !blocked.load(Relaxed)) {
                let captured = Captured(object.clone(), Arc::clone(&blocked));
                let validator = move |_: &u32| {
                    let _keeps = &captured;
                    Ok(())
                };
                object.set_validator(validator).unwrap();
            }
            done.store(true, Relaxed);
        });
        // The last one has a handle to its own object.
        object.set_validator(|_| Ok(())).unwrap();
        assert!(
            !blocked.load(Relaxed),
            "its destructor could not use the object"
        );
    });
}
