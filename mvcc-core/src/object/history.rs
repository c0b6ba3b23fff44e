//! An object's past versions.

use super::MvObject;
use crate::gc::{self, SlotGuard};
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
        let slot = SlotGuard::new();
        hooks::edit(self.chain(), |settings| settings.history = values);
        self.chain().wait_for_pruner();
        slot.request_pruning(self.chain());
    }

    /// The committed values that the object still has, newest first.
    pub fn history(&self) -> Vec<T>
    where
        T: Clone,
    {
        let mut values = Vec::new();
        self.0
            .each_version(|_, value| values.extend(value.cloned()));
        values
    }

    /// The length of [`history`](MvObject::history).
    pub fn history_len(&self) -> usize {
        let mut len = 0;
        self.0
            .each_version(|_, value| len += usize::from(value.is_some()));
        len
    }

    /// Drops now all old values that no transaction or snapshot can see, also those that
    /// [`keep_history`](MvObject::keep_history) asked for. That setting stays.
    pub fn trim_history(&self) {
        gc::prune_now(self.chain(), hooks::values_being_read);
    }

    /// The object's chain of versions, newest first, whatever their status.
    pub fn versions(&self) -> Vec<VersionInfo> {
        // The chain has one `rts`, which holds for each version until that is replaced.
        let (mut versions, mut limit) = (Vec::new(), self.chain().rts());
        self.0.each_version(|stamp, _| {
            let (wts, status) = (stamp.wts(), stamp.status());
            versions.push(VersionInfo {
                wts,
                rts: limit.max(wts),
                status,
            });
            if stamp.is_committed() {
                limit = limit.min(wts);
            }
        });
        versions
    }
}
