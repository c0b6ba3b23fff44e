//! How much of the folder is garbage, and so when a checkpoint is due.
//!
//! During a checkpoint the folder holds the data twice, and the garbage. Commits wait before the garbage
//! exceeds the data by `most_garbage`, which gives the bound of three times the data.

use crate::store::limits::Limits;

#[derive(Clone, Copy, Default)]
pub(in crate::store) struct Space {
    /// The checkpoint and the logs, with what is still to be written.
    pub(in crate::store) folder_bytes: u64,
    /// An estimate of how large a checkpoint would be.
    pub(in crate::store) data_bytes: u64,
    /// Whether a name has been dropped or left incomplete, whose size the estimate still includes.
    pub(in crate::store) has_dropped_a_name: bool,
    pub(in crate::store) logs: usize,
}

impl Space {
    #[inline]
    pub(super) fn add(&mut self, log_bytes: u64, growth: i64) {
        self.folder_bytes += log_bytes;
        self.data_bytes = self.data_bytes.saturating_add_signed(growth);
    }

    #[inline]
    fn garbage(&self) -> u64 {
        self.folder_bytes.saturating_sub(self.data_bytes)
    }

    pub(super) fn needs_checkpoint(&self, limits: &Limits) -> bool {
        self.garbage() >= limits.checkpoint_garbage + self.data_bytes / 2
            || (self.has_dropped_a_name && self.folder_bytes >= limits.checkpoint_garbage)
            || self.logs > limits.logs
    }

    #[inline]
    pub(super) fn is_full(&self, limits: &Limits) -> bool {
        self.garbage() >= limits.most_garbage + self.data_bytes
    }

    /// A checkpoint of so many bytes has replaced all that there was `before`.
    pub(super) fn replace(&mut self, before: Self, checkpoint_bytes: u64) {
        *self = Self {
            folder_bytes: checkpoint_bytes + (self.folder_bytes - before.folder_bytes),
            data_bytes: (checkpoint_bytes + self.data_bytes).saturating_sub(before.data_bytes),
            has_dropped_a_name: false,
            logs: 1,
        };
    }
}
