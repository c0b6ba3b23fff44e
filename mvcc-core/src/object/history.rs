//! An object's past versions.

use super::MvObject;
use crate::chain::{Chain, Version};
use crate::reclaim::{self, Occupant};
use crate::{Status, Timestamp, hooks};

/// One version of an object, as [`MvObject::versions`] found it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionInfo {
    /// When it was written.
    pub wts: Timestamp,
    /// No write earlier than this may replace it. A read raises it only when it meets a commit that
    /// could otherwise do so, so it is often `wts`.
    pub rts: Timestamp,
    /// What has become of it.
    pub status: Status,
}

impl<T: Send + Sync + 'static> MvObject<T> {
    /// From now on keeps at least the last `values` committed values, the current one included.
    ///
    /// Transactions and snapshots never need this: whatever they can see is kept anyway.
    ///
    /// ```
    /// use mvcc_core::{MvObject, atomically, reclaim};
    ///
    /// let price = MvObject::new(10);
    /// price.keep_history(3);
    /// for new in [11, 12, 13] {
    ///     atomically(|tx| tx.write(&price, new))?;
    /// }
    /// reclaim();
    /// assert_eq!(price.history(), [13, 12, 11]);
    /// price.trim_history();
    /// assert_eq!((price.history_len(), price.versions().len()), (1, 1));
    /// # Ok::<(), mvcc_core::Error>(())
    /// ```
    pub fn keep_history(&self, values: usize) {
        let seat = Occupant::new();
        hooks::edit(self.chain(), |record| record.history = values);
        self.chain().wait_for_pruner();
        seat.have_pruned(self.chain());
    }

    /// The committed values that the object still has, newest first.
    pub fn history(&self) -> Vec<T>
    where
        T: Clone,
    {
        let historian = Historian::start(self.chain());
        let places = historian.collect(|version| version.value(self.chain().shape()));
        // SAFETY: the chain holds `T`, and keeps every committed value while it has a historian.
        places
            .into_iter()
            .map(|place| unsafe { place.cast::<T>().as_ref() }.clone())
            .collect()
    }

    /// The length of [`history`](MvObject::history).
    pub fn history_len(&self) -> usize {
        Historian::start(self.chain())
            .collect(|version| version.is_live().then_some(()))
            .len()
    }

    /// Drops now all old values that no transaction or snapshot can see, also those that
    /// [`keep_history`](MvObject::keep_history) asked for. That setting stays.
    pub fn trim_history(&self) {
        let chain = self.chain();
        let being_read = || hooks::record(chain).is_some_and(|record| record.historians > 0);
        reclaim::prune_now(chain, || if being_read() { usize::MAX } else { 0 });
    }

    /// The object's chain of versions, newest first, whatever their status.
    pub fn versions(&self) -> Vec<VersionInfo> {
        Historian::start(self.chain()).collect(|version| {
            let stamp = version.stamp();
            Some(VersionInfo {
                wts: stamp.wts(),
                rts: version.rts(),
                status: stamp.status(),
            })
        })
    }
}

/// While it lasts, pruning leaves every committed version of a chain.
struct Historian {
    chain: Chain,
    seat: Occupant,
}

impl Historian {
    fn start(chain: Chain) -> Self {
        let seat = Occupant::new();
        hooks::edit(chain, |record| record.historians += 1);
        chain.wait_for_pruner();
        Self { chain, seat }
    }

    fn collect<R>(&self, mut describe: impl FnMut(Version) -> Option<R>) -> Vec<R> {
        let mut newer = Timestamp::NEVER;
        let pin = self.seat.pin();
        // An aborted version's slot may be used again under our feet, which leads back up (I7).
        let in_order = |version: Version| {
            let wts = version.stamp().wts();
            let is_older = wts < newer;
            newer = newer.min(wts);
            describe(version).filter(|_| is_older && version.stamp().wts() == wts)
        };
        self.chain.versions(&pin).filter_map(in_order).collect()
    }
}

impl Drop for Historian {
    fn drop(&mut self) {
        hooks::edit(self.chain, |record| record.historians -= 1);
        self.seat.have_pruned(self.chain);
    }
}
