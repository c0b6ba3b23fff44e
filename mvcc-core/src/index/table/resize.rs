//! When segments grow, split, shrink and merge. Codes are stored, so none of it runs users' code.

use super::code::Code;
use super::directory::Root;
use super::segment::{Segment, Size};
use crate::index::era::{Attempt, Restart};
use crate::index::latch::Held;
use crate::index::{Entry, Guard};

/// Whether a segment is worth merging or shrinking.
#[inline]
pub(super) fn is_sparse<E: Entry>(segment: Segment<'_, E>) -> bool {
    segment.live() <= segment.size().roomy() / 4
}

impl<E: Entry> Root<E> {
    /// Replaces the full segment for `code` by a copy with room, or by its two halves. If all its
    /// codes lie in one of those, that is full again, and the caller's next try splits it further.
    #[inline(never)]
    pub(super) fn grow(&self, code: Code, full: Segment<'_, E>, held: Held<'_>, guard: &Guard<'_>) {
        let (live, depth) = (full.live(), full.depth());
        let size = Size::fitting(live + 1).max(self.least_size(depth));
        let old = ([full], [held]);
        match (size > Size::USUAL).then(|| halves(full)).flatten() {
            Some(counts) => {
                let shapes = counts.map(|count| (count, self.size_for(count, depth + 1)));
                self.swap(
                    code,
                    old,
                    Segment::copies(&[full], depth + 1, shapes),
                    guard,
                );
            }
            None => self.swap(
                code,
                old,
                Segment::copies(&[full], depth, [(live, size)]),
                guard,
            ),
        }
    }

    /// Merges or shrinks the segment for `code`, for as long as it is sparse.
    #[inline(never)]
    pub(super) fn tidy(&self, code: Code, guard: &Guard<'_>) {
        while guard.retry(|attempt| self.tidy_once(code, attempt, guard)) {}
    }

    /// False if there was nothing to do.
    fn tidy_once(
        &self,
        code: Code,
        attempt: Attempt<'_>,
        guard: &Guard<'_>,
    ) -> Result<bool, Restart> {
        let Some(segment) = self.segment(code, attempt)?.filter(|&it| is_sparse(it)) else {
            return Ok(false);
        };
        let depth = segment.depth();
        let buddy = match depth.checked_sub(1) {
            Some(above) => self.segment(code.across(above), attempt)?,
            None => None,
        };
        let fits = |buddy: &Segment<'_, E>| {
            buddy.depth() == depth && segment.live() + buddy.live() <= Size::USUAL.roomy() * 2 / 3
        };
        let hold = |segment| Segment::see(segment, code).hold();
        match buddy.filter(fits) {
            Some(buddy) => {
                // Lower half first, so that one of two writers that collide gets through.
                let mut pair = [segment, buddy];
                pair.rotate_left(code.bits(depth - 1, 1));
                self.combine(code, pair, [hold(pair[0])?, hold(pair[1])?], guard);
            }
            None if self.size_for(segment.live(), depth) < segment.size() => {
                self.combine(code, [segment], [hold(segment)?], guard);
            }
            None => return Ok(false),
        }
        Ok(true)
    }

    /// Replaces one segment, or a lower and an upper half, by one.
    fn combine<const N: usize>(
        &self,
        code: Code,
        old: [Segment<'_, E>; N],
        held: [Held<'_>; N],
        guard: &Guard<'_>,
    ) {
        let live = old.iter().map(|segment| segment.live()).sum();
        let depth = old[0].depth() - N.ilog2();
        let new = Segment::copies(&old, depth, [(live, self.size_for(live, depth))]);
        self.swap(code, (old, held), new, guard);
    }

    /// Room to double, as far as the usual size has it.
    fn size_for(&self, entries: usize, depth: u32) -> Size {
        let ample = Size::fitting(2 * entries).min(Size::USUAL);
        ample
            .max(Size::holding(entries))
            .max(self.least_size(depth))
    }

    /// Each copy stores to all of a segment's links, so one with many must not be copied often.
    fn least_size(&self, depth: u32) -> Size {
        Size::holding(self.links_at(depth) / 16).min(Size::USUAL)
    }
}

/// How many entries of a held segment lie in each half, unless they all have one code.
fn halves<E: Entry>(whole: Segment<'_, E>) -> Option<[usize; 2]> {
    let (mut upper, mut in_any, mut in_all) = (0, 0, u32::MAX);
    // A segment of the greatest depth has no bit left, but then it has only one code.
    let depth = whole.depth().min(u32::BITS - 1);
    whole.for_each(|code, _| {
        upper += code.bits(depth, 1);
        in_any |= code.0;
        in_all &= code.0;
    });
    (in_any != in_all).then(|| [whole.live() - upper, upper])
}
