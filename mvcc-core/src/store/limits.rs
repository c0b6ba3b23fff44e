//! The store's sizes and times.

use std::time::Duration;

/// How deeply a value may nest. Serde recurses, and this fits the stack of a spawned thread in a debug build.
pub(super) const MOST_LEVELS: usize = 512;

const MIB: usize = 1 << 20;

/// Tests shrink these to force the rare paths.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// The largest encoding of one key or value, and of one commit. A frame's length has 32 bits.
    pub(super) value_bytes: usize,
    pub(super) commit_bytes: usize,
    /// A frame takes no further commits once it is so long.
    pub(super) frame_bytes: usize,
    /// Commits wait while so much is not on the disk yet.
    pub(super) backlog_bytes: u64,
    /// The longest that a commit waits for a flush to begin, if the disk is idle.
    pub(super) flush_interval: Duration,
    /// The most that a log is filled with zeros beyond its end.
    pub(super) ahead_bytes: u64,
    /// A checkpoint is due when the garbage is this much and half the data.
    pub(super) checkpoint_garbage: u64,
    /// Commits wait for it when the garbage is this much and all the data.
    pub(super) most_garbage: u64,
    /// It is also due when there are so many logs, of which each run leaves one.
    pub(super) logs: usize,
    /// A checkpoint is synced in steps of this size, as one long sync would hold up those of the log.
    pub(super) checkpoint_step: u64,
}

impl Limits {
    pub(super) const USUAL: Self = Self {
        value_bytes: 1024 * MIB,
        commit_bytes: 2047 * MIB,
        frame_bytes: MIB / 4,
        backlog_bytes: 24 * MIB as u64,
        flush_interval: Duration::from_millis(5),
        ahead_bytes: MIB as u64,
        checkpoint_garbage: 48 * MIB as u64,
        most_garbage: 104 * MIB as u64,
        logs: 32,
        checkpoint_step: 16 * MIB as u64,
    };

    /// With a little more room before commits wait.
    pub(super) fn with_reserve(&self) -> Self {
        let reserve = self.backlog_bytes / 3;
        Self {
            backlog_bytes: self.backlog_bytes + reserve,
            most_garbage: self.most_garbage + reserve,
            ..*self
        }
    }
}
