//! Copying the bounds of a range, which a scan has to keep.

use std::ops::{Bound, RangeBounds};

#[inline(always)]
pub(super) fn owned<Q: ToOwned + ?Sized>(
    range: impl RangeBounds<Q>,
) -> (Bound<Q::Owned>, Bound<Q::Owned>) {
    let bounds = (
        range.start_bound().map(Q::to_owned),
        range.end_bound().map(Q::to_owned),
    );
    // Not left until the return, where a panic in a key's `Drop` would leak the result.
    drop(range);
    bounds
}
