//! Collecting garbage on request.

use crate::{gc, txn, user_code};

/// Drops every value that nothing can reach any more, before it returns.
///
/// That includes what threads left that are now idle or gone, provided that no other thread is inside
/// the library at that moment. A program never needs this to stay within bounds. It is for the moments
/// when a value's `Drop` has to have run, and for tests.
///
/// ```
/// use mvcc_core::{MvObject, atomically, reclaim};
/// use std::sync::Arc;
///
/// let first = Arc::new("first");
/// let object = MvObject::new(Arc::clone(&first));
/// atomically(|tx| tx.write(&object, Arc::new("second")))?;
/// reclaim();
/// assert_eq!(Arc::strong_count(&first), 1);
/// # Ok::<(), mvcc_core::Error>(())
/// ```
pub fn reclaim() {
    user_code::forbid_in_commit();
    txn::end_journals();
    gc::collect_everything();
}
