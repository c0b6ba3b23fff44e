//! The change feeds of the subjects that have them.

use crate::matrix::operation::{Operation, outside};
use crate::matrix::world::{World, commit};

fn write(w: &World, i: usize) {
    commit(|tx| (w.subject.add)(w, tx, w.absent(i)));
}

/// The operations on the feeds of one field of the world.
macro_rules! feeds {
    ($collection:ident) => {
        &[
            outside("changes+write+try_recv", |w| {
                for i in 0..w.n {
                    let (_, mut feed) = w.$collection.changes(1);
                    write(w, i);
                    assert!(feed.try_recv().is_ok());
                }
            }),
            outside("try_recv of a backlog", |w| {
                let (_, mut feed) = w.$collection.changes(w.n);
                (0..w.n).for_each(|i| write(w, i));
                assert!((0..w.n).all(|_| feed.try_recv().is_ok()));
            }),
            outside("many feeds that lag", |w| {
                let _feeds: Vec<_> = (0..w.n).map(|_| w.$collection.changes(1).1).collect();
                (0..w.n).for_each(|i| write(w, i));
            }),
        ]
    };
}

pub(super) const HASH_MAP: &[Operation] = feeds!(hash_map);
pub(super) const ORDERED_MAP: &[Operation] = feeds!(ordered_map);
pub(super) const TABLE: &[Operation] = feeds!(table);
