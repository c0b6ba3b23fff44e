//! A quick test, for writers, of whether anyone can see the old version that they would recycle.

use super::local::{REGISTRY, Slot};
use crate::clock::{self, Timestamp};
use crate::counters::Event;
use crate::tuning::COMMITS_PER_SEARCH;

/// How many slots that are not busy a search may pass for each commit.
const SLOTS_PER_COMMIT: usize = 4;

/// Whether it is known that nobody sees a version written at `written` and replaced at `replaced`, and
/// that `replaced` is at or below the watermark. Once the slot's own transaction `has_committed`, it
/// reads no more.
#[inline(always)]
pub(super) fn is_unread(
    slot: &Slot,
    written: Timestamp,
    replaced: Timestamp,
    has_committed: bool,
) -> bool {
    let (from, until) = slot.local.private.unread.get();
    (from <= written && replaced <= until) || search(slot, written, replaced, has_committed)
}

/// Looks for the unread interval around `written`. That costs a cache miss for each busy slot, so the
/// more of them there are, the longer until the next look.
#[cold]
#[inline(never)]
fn search(own: &Slot, written: Timestamp, replaced: Timestamp, has_committed: bool) -> bool {
    let (private, commits) = (&own.local.private, own.local.counters.get(Event::Commit));
    if commits < private.next_search.get() {
        return false;
    }
    let registry = &*REGISTRY;
    let (mut from, mut until) = (Timestamp::ORIGIN, registry.begin_scan());
    let mut avoid = |first: Timestamp, last: Timestamp| {
        match last < written {
            true => from = from.max(last.next()),
            false => until = until.min(first),
        }
        last >= written
    };
    // In slots: a busy one counts as many.
    let mut cost = 0;
    registry.scan(|slot| {
        cost += 1;
        let (is_own, mut is_busy) = (std::ptr::eq(slot, own), false);
        if !(is_own && has_committed) {
            (slot.range).each_range(|first, last| is_busy |= avoid(first, last));
            cost += SLOTS_PER_COMMIT * COMMITS_PER_SEARCH * usize::from(is_busy && !is_own);
        }
    });
    // These come last, as each is made while a slot still covers it.
    if let Some((first, last)) = clock::held_span() {
        avoid(first, last);
    }
    let found = replaced <= until;
    if found {
        private.unread.set((from, until));
    }
    private
        .next_search
        .set(commits + (cost / SLOTS_PER_COMMIT) as u64);
    found
}
