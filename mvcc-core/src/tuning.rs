//! Thresholds and sizes. None affects a result, so tests shrink them to force the rare paths.

/// `usual`, or `small` in this crate's own tests.
const fn sized(usual: usize, small: usize) -> usize {
    if cfg!(test) { small } else { usual }
}

/// Slots in a leaf of the tree, from 2 to 15: their order and number must fit one word.
pub(crate) const LEAF_SLOTS: usize = sized(15, 4);

/// Children of a branch of the tree. At least 6, or a split could call for a merge at once.
/// With 8-byte keys, 31 fill eight cache lines.
pub(crate) const BRANCH_CHILDREN: usize = sized(31, 6);

/// The cache lines at which a segment of the hash table splits rather than grows. A power of two,
/// at least 2.
pub(crate) const SEGMENT_LINES: usize = sized(32, 4);
