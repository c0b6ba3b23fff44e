//! Thresholds and sizes. None affects a result, so tests shrink them to force the rare paths.

/// `usual`, or `small` in this crate's own tests.
const fn sized(usual: usize, small: usize) -> usize {
    if cfg!(test) { small } else { usual }
}
