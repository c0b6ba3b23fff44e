//! Overwriting a value of 1 MiB 10,000 times. The library sees only the `Vec`, not what it owns.

use mvcc_core::{MvObject, Snapshot};

use crate::figure::Figure;
use crate::gauges::peak_mib;
use crate::load::{commit, on_threads};

/// Not zeros, which the system would not have to make resident.
fn mebibyte() -> Vec<u8> {
    vec![1; 1 << 20]
}

fn overwrite(object: &MvObject<Vec<u8>>, threads: u64) -> Vec<Figure> {
    on_threads(threads, |_| {
        for _ in 0..10_000 / threads {
            commit(|tx| tx.write(object, mebibyte()));
        }
    });
    vec![Figure::new("resident memory at the peak", peak_mib(), "MiB").at_most(256.0)]
}

pub fn one_thread() -> Vec<Figure> {
    overwrite(&MvObject::new(mebibyte()), 1)
}

pub fn many_threads() -> Vec<Figure> {
    overwrite(&MvObject::new(mebibyte()), 16)
}

/// A hundred snapshots of different moments, which between them see one of the values.
pub fn snapshots() -> Vec<Figure> {
    let (object, other) = (MvObject::new(mebibyte()), MvObject::new(0));
    let _held = [(); 100].map(|()| {
        commit(|tx| *tx.modify(&other) += 1);
        Snapshot::now()
    });
    overwrite(&object, 2)
}
