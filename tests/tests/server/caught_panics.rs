//! A body catches a panic from one operation, and commits. That operation is done wholly or not at all.

use mvcc_core::{MvHashMap, MvObject, MvOrderedMap, MvQueue, Txn, read_only};
use mvcc_tests::Tracker;
use mvcc_tests::fault::{Fragile, Site};

use crate::support::{commit, without_leaks};

struct World {
    tracker: Tracker,
    object: MvObject<Fragile>,
    hashed: MvHashMap<Fragile, Fragile>,
    ordered: MvOrderedMap<Fragile, Fragile>,
    queue: MvQueue<Fragile>,
}

impl World {
    fn new(tracker: Tracker) -> Self {
        let make = |number| Fragile::new(tracker, number);
        let pairs = || (0..4).map(|key| (make(key), make(key)));
        Self {
            tracker,
            object: MvObject::new(make(0)),
            hashed: pairs().collect(),
            ordered: pairs().collect(),
            queue: (0..3).map(make).collect(),
        }
    }

    fn make(&self, number: i64) -> Fragile {
        Site::Body.reached();
        Fragile::new(self.tracker, number)
    }

    fn pairs(&self) -> impl Iterator<Item = (Fragile, Fragile)> {
        (2..7).map(|key| (self.make(key), self.make(50)))
    }

    /// Earlier writes of the same transaction, which must survive.
    fn prepare(&self, tx: &mut Txn) {
        tx.commute(&self.object, raise);
        tx.read(&self.object);
        for key in [3, 4] {
            self.hashed.insert(tx, self.make(key), self.make(30));
            self.ordered.insert(tx, self.make(key), self.make(30));
            self.queue.push_back(tx, self.make(key));
        }
    }

    fn contents(&self, tx: &Txn) -> String {
        let pair = |(key, value): (&Fragile, &Fragile)| (key.get(), value.get());
        let mut hashed: Vec<_> = self.hashed.iter(tx).map(pair).collect();
        hashed.sort_unstable();
        let ordered: Vec<_> = self.ordered.iter(tx).map(pair).collect();
        let queue: Vec<_> = self.queue.iter(tx).map(Fragile::get).collect();
        let lengths = [
            self.hashed.len(tx),
            self.ordered.len(tx),
            self.queue.len(tx),
        ];
        assert_eq!(lengths, [hashed.len(), ordered.len(), queue.len()]);
        format!(
            "{:?} {hashed:?} {ordered:?} {queue:?}",
            tx.read(&self.object).get()
        )
    }
}

fn raise(value: &mut Fragile) {
    value.add(1000);
    Site::Update.reached();
    value.add(-999);
}

fn is_odd(key: &Fragile, _: &Fragile) -> bool {
    Site::Body.reached();
    key.get() % 2 == 1
}

fn whole_or_not_at_all(operation: impl Fn(&World, &mut Txn) + Sync) {
    without_leaks(|tracker| {
        let run = |step: &mut dyn FnMut(&World, &mut Txn)| {
            let world = World::new(tracker);
            let own_view = commit(|tx| {
                world.prepare(tx);
                step(&world, tx);
                world.contents(tx)
            });
            assert_eq!(read_only(|tx| world.contents(tx)), own_view);
            own_view
        };
        let (undone, done) = (
            run(&mut |_, _| {}),
            run(&mut |world, tx| operation(world, tx)),
        );
        assert_ne!(undone, done);
        let mut panics = 0;
        for site in Site::ALL {
            for call in 0.. {
                let mut trial = (Ok(()), false);
                let contents =
                    run(&mut |world, tx| trial = site.failing(call, || operation(world, tx)));
                panics += usize::from(trial.0.is_err());
                // The caller drops keys and results itself, once the operation is over.
                let may_be_done = trial.0.is_ok() || site == Site::Drop;
                let right =
                    (contents == done && may_be_done) || (contents == undone && trial.0.is_err());
                assert!(
                    right,
                    "call {call} of {site:?} left {contents}\nnot {undone}\nor {done}"
                );
                if !trial.1 {
                    break;
                }
            }
        }
        assert!(panics > 0);
    });
}

macro_rules! operations {
    ($($name:ident: $operation:expr;)*) => {$(
        #[test]
        fn $name() {
            whole_or_not_at_all($operation);
        }
    )*};
}

operations! {
    nested_block: |w, tx| _ = tx.nested(|tx| {
        tx.modify(&w.object).add(5);
        w.hashed.remove(tx, &w.make(3));
        w.ordered.get_mut(tx, &w.make(1)).unwrap().add(5);
        w.queue.pop_front(tx);
        w.ordered.insert(tx, w.make(9), w.make(9));
        Ok::<(), ()>(())
    });
    or_else: |w, tx| _ = tx.or_else(
        |tx| w.queue.pop_front(tx).and(None),
        |tx| w.ordered.pop_last(tx).map(|(key, value)| w.hashed.insert(tx, key, value)),
    );
    write: |w, tx| tx.write(&w.object, w.make(7));
    commute_between_reads: |w, tx| _ = tx.nested(|tx| {
        tx.commute(&w.object, raise);
        Ok::<i64, ()>(tx.read(&w.object).get())
    });
    hashed_insert: |w, tx| w.hashed.insert(tx, w.make(1), w.make(7));
    hashed_remove: |w, tx| _ = w.hashed.remove(tx, &w.make(1));
    hashed_get_mut: |w, tx| w.hashed.get_mut(tx, &w.make(1)).unwrap().add(1);
    hashed_get_or_insert: |w, tx| _ = w.hashed.get_or_insert_with(tx, w.make(8), || w.make(8));
    hashed_extend: |w, tx| w.hashed.extend(tx, w.pairs());
    hashed_retain: |w, tx| w.hashed.retain(tx, is_odd);
    ordered_insert: |w, tx| w.ordered.insert(tx, w.make(8), w.make(7));
    ordered_get_mut: |w, tx| w.ordered.get_mut(tx, &w.make(1)).unwrap().add(1);
    ordered_extend: |w, tx| w.ordered.extend(tx, w.pairs());
    ordered_retain: |w, tx| w.ordered.retain(tx, is_odd);
    ordered_pop_first: |w, tx| _ = w.ordered.pop_first(tx);
    queue_pop: |w, tx| _ = w.queue.pop_front(tx);
    queue_extend: |w, tx| w.queue.extend(tx, (5..9).map(|item| w.make(item)));
    queue_drain: |w, tx| _ = w.queue.drain(tx);
}
