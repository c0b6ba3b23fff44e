//! The data on which a cell runs.

use super::subjects::Subject;
use crate::key::{FixedState, Key};
use crate::{
    MvHashMap, MvHashSet, MvIndex, MvObject, MvOrderedMap, MvOrderedSet, MvQueue, MvTable, MvVec,
    Txn,
};

/// Keys lie so far apart that there is room for others between them.
const SPACING: usize = 4;
/// The distance between the members and the strangers on either side.
const ZONE: usize = 1 << 24;

/// One of each kind of data. Only the subject's is filled.
pub(super) struct World {
    pub(super) subject: &'static Subject,
    /// The size of the situation.
    pub(super) n: usize,
    /// How many members the subject begins with.
    pub(super) len: usize,
    pub(super) hot: MvObject<usize>,
    pub(super) unrelated: MvObject<usize>,
    pub(super) objects: Vec<MvObject<usize>>,
    pub(super) hash_map: MvHashMap<Key, usize, FixedState>,
    pub(super) ordered_map: MvOrderedMap<Key, usize>,
    pub(super) hash_set: MvHashSet<Key, FixedState>,
    pub(super) ordered_set: MvOrderedSet<Key>,
    pub(super) vec: MvVec<Key>,
    pub(super) queue: MvQueue<Key>,
    /// A row is a number. It is the row's key in the unique index, and its eighth is that in the other.
    pub(super) by_number: MvIndex<Key, Key, usize>,
    pub(super) by_eighth: MvIndex<Key, Key, usize>,
    pub(super) table: MvTable<Key, usize>,
}

impl World {
    pub(super) fn new(subject: &'static Subject, n: usize, len: usize) -> Self {
        let mut table = MvTable::builder();
        let mut world = Self {
            subject,
            n,
            len,
            hot: MvObject::new(0),
            unrelated: MvObject::new(0),
            objects: Vec::new(),
            hash_map: MvHashMap::with_hasher(FixedState::default()),
            ordered_map: MvOrderedMap::new(),
            hash_set: MvHashSet::with_hasher(FixedState::default()),
            ordered_set: MvOrderedSet::new(),
            vec: MvVec::new(),
            queue: MvQueue::new(),
            by_number: table.unique_index("number", |&row| Key(row)),
            by_eighth: table.index("eighth", |&row| Key(row / 8)),
            table: table.build(),
        };
        (subject.fill)(&mut world);
        world
    }

    /// The keys that the subject begins with.
    pub(super) fn members(&self) -> impl Iterator<Item = Key> {
        (0..self.len).map(|i| self.member(i))
    }

    pub(super) fn member(&self, i: usize) -> Key {
        Key(ZONE + SPACING * (i % self.len))
    }

    /// A key that only operations use. It follows a member.
    pub(super) fn absent(&self, i: usize) -> Key {
        Key(ZONE + SPACING * i + 1)
    }

    /// A key that only situations use. They lie below and above all members in turn, where a scan from
    /// either end meets them first.
    pub(super) fn stranger(&self, i: usize) -> Key {
        Key(2 * ZONE * (i % 2) + SPACING * i)
    }

    /// A key that comes and goes between operations. It lies among the strangers.
    pub(super) fn visitor(&self, i: usize) -> Key {
        Key(self.stranger(i).0 + 2)
    }

    /// The object that stands for `key`. Members have the first half, and other keys the second.
    pub(super) fn object(&self, key: &Key) -> &MvObject<usize> {
        let half = self.objects.len() / 2;
        &self.objects[half * usize::from(key.0 / ZONE != 1) + key.0 % ZONE / SPACING % half]
    }

    /// Changes the subject, and leaves its size about the same.
    pub(super) fn churn(&self, tx: &mut Txn, i: usize) {
        (self.subject.add)(self, tx, self.visitor(i + 1));
        (self.subject.remove)(self, tx, self.visitor(i));
    }
}

/// Commits a transaction that cannot lose, also from inside another's body.
pub(super) fn commit(body: impl FnOnce(&mut Txn)) {
    let mut tx = Txn::begin();
    body(&mut tx);
    tx.commit().expect("nothing else commits meanwhile");
}
