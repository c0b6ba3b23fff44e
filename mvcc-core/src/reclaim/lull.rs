//! A quick test, for writers, of whether anyone can see an old version.

use std::cell::Cell;

use super::{Occupant, roster};
use crate::clock::{self, Timestamp};
use crate::counters::Event;
use crate::tuning::SURVEY_COST;

/// A stretch of the past in which nobody reads or commits, or ever will: `from..until`.
pub(super) struct Lull {
    from: Cell<Timestamp>,
    until: Cell<Timestamp>,
    /// The seat's count of commits at which another may be looked for.
    next_survey: Cell<u64>,
}

impl Lull {
    pub(super) fn new() -> Self {
        Self {
            from: Cell::new(Timestamp::ORIGIN),
            until: Cell::new(Timestamp::ORIGIN),
            next_survey: Cell::new(0),
        }
    }
}

impl Occupant {
    /// Whether it is known that nobody sees a version written at `written` and replaced at `replaced`,
    /// and that every commit up to `replaced` has ended.
    #[inline]
    pub(crate) fn nobody_sees(&self, written: Timestamp, replaced: Timestamp) -> bool {
        let lull = &self.seat.private.lull;
        (lull.from.get() <= written && replaced <= lull.until.get())
            || self.survey(written, replaced)
    }

    /// Looks for the lull around `written`. That costs a cache miss for each busy seat, so the more of
    /// them there are, the longer until the next look.
    #[cold]
    #[inline(never)]
    fn survey(&self, written: Timestamp, replaced: Timestamp) -> bool {
        let (lull, commits) = (
            &self.seat.private.lull,
            self.seat.counters.get(Event::Commit),
        );
        if commits < lull.next_survey.get() {
            return false;
        }
        let (mut from, mut until) = (Timestamp::ORIGIN, roster::begin_survey());
        let mut count_reader = |(first, last): (Timestamp, Timestamp)| match last < written {
            true => from = from.max(last.next()),
            false => until = until.min(first),
        };
        let (mut busy, mut awake) = (0, 0);
        roster::each_awake(|seat| {
            let range = seat.occupancy.range();
            count_reader(range);
            busy += usize::from(
                range.1 >= written && range.0 != Timestamp::NEVER && !std::ptr::eq(seat, self.seat),
            );
            awake += 1;
        });
        // Holds come last, as each is made while a seat still covers it.
        clock::held_span().into_iter().for_each(count_reader);

        let found = replaced <= until;
        if found {
            lull.from.set(from);
            lull.until.set(until);
        }
        lull.next_survey
            .set(commits + (SURVEY_COST * busy + awake / 4) as u64);
        found
    }
}
