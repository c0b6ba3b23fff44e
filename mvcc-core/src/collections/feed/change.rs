//! What a feed gives.

use std::fmt;

use crate::Timestamp;

/// All that one commit did to a collection.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changes<K, V> {
    /// The commit's place in the serial order. It is the same in the feed of each collection that it wrote.
    pub timestamp: Timestamp,
    /// One for each key that it wrote, in no particular order. There is at least one.
    pub changes: Vec<Change<K, V>>,
}

/// What one commit did to one key. The two values may be equal, but are not both `None`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change<K, V> {
    /// The key.
    pub key: K,
    /// Its value just before the commit, or `None` if the commit added it.
    pub old: Option<V>,
    /// Its value just after the commit, or `None` if the commit removed it.
    pub new: Option<V>,
}

/// Why a [`Feed`](crate::Feed) gave no commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FeedError {
    /// There is none yet, or none came in time.
    Empty,
    /// The feed fell further behind than its capacity, and gives nothing more.
    Lagged,
    /// The collection is gone, and the feed has given its last commit.
    Closed,
}

impl fmt::Display for FeedError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "the feed has no commit yet; try again, or wait with `recv`",
            Self::Lagged => {
                "the feed fell further behind than its capacity, and has lost commits; call \
                 `changes` again for a new snapshot and feed, perhaps with a larger capacity"
            }
            Self::Closed => "the feed's collection is gone, and all its commits have been received",
        })
    }
}

impl std::error::Error for FeedError {}
