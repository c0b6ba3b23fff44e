//! Walks in order of code.
//!
//! A segment is not sorted. One pass deals its slots out to bins by their codes, and only the bins
//! that a walk gets to are sorted, and their entries fetched.
//!
//! A key may leave one slot and come back in a later one. So the slots in use are noted before any
//! is read: if the later one is among them, the earlier one is by then seen to be empty.

use std::ops::{Bound, ControlFlow, Range};

use super::bucket::SLOTS;
use super::code::Code;
use super::directory::Root;
use super::segment::{Segment, Size};
use crate::index::era::{Attempt, Restart};
use crate::index::{Entry, Guard};
use crate::tuning::SEGMENT_LINES;

const BINS: usize = 64;

/// A slot of a segment is named by one byte: its bucket times this, plus its index.
const STRIDE: usize = 8;
const NO_SLOT: u8 = u8::MAX;
const _: () = assert!(SEGMENT_LINES * STRIDE <= 256);

/// The entries in a walk's first batch. Each further one is twice as large, up to `LARGEST_BATCH`.
const FIRST_BATCH: usize = 4;
const LARGEST_BATCH: usize = 32;

const ALL_CODES: Range<u64> = 0..1 << 32;

pub(super) fn walk<E: Entry>(
    root: &Root<E>,
    (lower, upper): (Bound<&Code>, Bound<&Code>),
    guard: &Guard<'_>,
    visit: impl FnMut(&Code, E) -> ControlFlow<()>,
) {
    let start = match lower {
        Bound::Included(code) => u64::from(code.0),
        Bound::Excluded(code) => u64::from(code.0) + 1,
        Bound::Unbounded => ALL_CODES.start,
    };
    let end = match upper {
        Bound::Included(code) => u64::from(code.0) + 1,
        Bound::Excluded(code) => u64::from(code.0),
        Bound::Unbounded => ALL_CODES.end,
    };
    let mut walk = Walk {
        rest: start..end,
        batch: FIRST_BATCH,
        visit,
    };
    guard.retry(|attempt| {
        while !walk.rest.is_empty() {
            let first = Code(walk.rest.start as u32);
            let Some(segment) = root.segment(first, attempt)? else {
                break;
            };
            let end = first.end_of_prefix(segment.depth());
            let part = walk.rest.start..end.min(walk.rest.end);
            if segment.size() <= Size::USUAL {
                walk.by_bins(segment, part, attempt)?;
            } else {
                walk.by_sorting(segment, part, attempt)?;
            }
        }
        Ok(())
    });
}

struct Walk<V> {
    /// The codes still to visit, and none once `visit` has broken.
    rest: Range<u64>,
    batch: usize,
    visit: V,
}

impl<V> Walk<V> {
    fn by_bins<E: Entry>(
        &mut self,
        segment: Segment<'_, E>,
        part: Range<u64>,
        attempt: Attempt<'_>,
    ) -> Result<(), Restart>
    where
        V: FnMut(&Code, E) -> ControlFlow<()>,
    {
        let width = part.end - part.start;
        let shift = (width.next_power_of_two().ilog2()).saturating_sub(BINS.ilog2());
        let (mut firsts, mut filled) = ([NO_SLOT; BINS], 0u64);
        let (mut nexts, mut codes) = ([0u8; 256], [Code(0); 256]);
        for (at, bucket) in segment.buckets().iter().enumerate() {
            bucket.for_each_code(|index, code| {
                let offset = u64::from(code.0).wrapping_sub(part.start);
                if offset < width {
                    let (bin, slot) = (
                        (offset >> shift) as usize % BINS,
                        (at * STRIDE + index) as u8,
                    );
                    nexts[usize::from(slot)] = std::mem::replace(&mut firsts[bin], slot);
                    codes[usize::from(slot)] = code;
                    filled |= 1 << bin;
                }
            });
        }
        let mut batch = Batch::new();
        while filled != 0 {
            let mut end = part.start;
            batch.len = 0;
            while filled != 0 && batch.len < self.batch {
                let bin = filled.trailing_zeros() as usize;
                filled &= filled - 1;
                end = part.end.min(part.start + ((bin as u64 + 1) << shift));
                let mut slot = usize::from(firsts[bin]);
                while slot != usize::from(NO_SLOT) {
                    let place = segment.buckets()[slot / STRIDE].slot(slot % STRIDE);
                    if let Some(entry) = segment.entry(place) {
                        entry.prefetch_start();
                        batch.insert(codes[slot], entry);
                    }
                    slot = usize::from(nexts[slot]);
                }
            }
            self.visit_all(batch.iter(), end, attempt)?;
            if self.rest.is_empty() {
                return Ok(());
            }
            self.batch = LARGEST_BATCH.min(2 * self.batch);
        }
        self.rest.start = part.end;
        Ok(())
    }

    /// For a segment that has outgrown the usual size, because so many keys have one code.
    #[cold]
    fn by_sorting<E: Entry>(
        &mut self,
        segment: Segment<'_, E>,
        part: Range<u64>,
        attempt: Attempt<'_>,
    ) -> Result<(), Restart>
    where
        V: FnMut(&Code, E) -> ControlFlow<()>,
    {
        let mut slots = Vec::new();
        for bucket in segment.buckets() {
            bucket.for_each_code(|index, code| {
                if part.contains(&code.0.into()) {
                    slots.push((code, bucket.slot(index)));
                }
            });
        }
        let live = |(code, slot)| Some((code, segment.entry(slot)?));
        let mut batch = Vec::from_iter(slots.into_iter().filter_map(live));
        batch.sort_unstable_by_key(|&(code, entry)| (code, entry.into_raw()));
        self.visit_all(batch.into_iter(), part.end, attempt)
    }

    /// Visits all that is left below `end`. So a restart never falls between entries of one code.
    #[inline(always)]
    fn visit_all<E: Entry>(
        &mut self,
        mut batch: impl Iterator<Item = (Code, E)>,
        end: u64,
        attempt: Attempt<'_>,
    ) -> Result<(), Restart>
    where
        V: FnMut(&Code, E) -> ControlFlow<()>,
    {
        attempt.check()?;
        self.rest.start = match batch.try_for_each(|(code, entry)| (self.visit)(&code, entry)) {
            ControlFlow::Continue(()) => end,
            ControlFlow::Break(()) => self.rest.end,
        };
        Ok(())
    }
}

/// Entries in order. There is room for a whole segment's, as they may all lie in one bin.
struct Batch<E> {
    len: usize,
    codes: [Code; SEGMENT_LINES * SLOTS],
    entries: [Option<E>; SEGMENT_LINES * SLOTS],
}

impl<E: Entry> Batch<E> {
    #[inline(always)]
    fn new() -> Self {
        Self {
            len: 0,
            codes: [Code(0); SEGMENT_LINES * SLOTS],
            entries: [None; SEGMENT_LINES * SLOTS],
        }
    }

    /// Bins come in order, so an entry seldom moves far from the end.
    #[inline(always)]
    fn insert(&mut self, code: Code, entry: E) {
        let mut at = self.len;
        while at > 0 && self.codes[at - 1] >= code {
            let before = (self.codes[at - 1], self.entries[at - 1]);
            if before.0 == code && before.1.map(E::into_raw) < Some(entry.into_raw()) {
                break;
            }
            (self.codes[at], self.entries[at]) = before;
            at -= 1;
        }
        (self.codes[at], self.entries[at]) = (code, Some(entry));
        self.len += 1;
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = (Code, E)> {
        let both = self.codes[..self.len].iter().zip(&self.entries);
        both.filter_map(|(&code, &entry)| Some((code, entry?)))
    }
}

/// A segment, and the codes for which it stands.
#[cfg(any(test, feature = "rayon"))]
type Part<'p, E> = (Range<u64>, Segment<'p, E>);

#[cfg(any(test, feature = "rayon"))]
pub(super) fn segments<'p, E: Entry>(
    root: &'p Root<E>,
    attempt: Attempt<'p>,
) -> Result<Vec<Part<'p, E>>, Restart> {
    let (mut segments, mut start) = (Vec::new(), ALL_CODES.start);
    while start < ALL_CODES.end {
        let Some(segment) = root.segment(Code(start as u32), attempt)? else {
            break;
        };
        let end = Code(start as u32).end_of_prefix(segment.depth());
        segments.push((start..end, segment));
        start = end;
    }
    Ok(segments)
}

/// It goes by the segments' counts, as the codes in use may be a mere sliver of all.
#[cfg(any(test, feature = "rayon"))]
pub(super) fn dividers<E: Entry>(
    root: &Root<E>,
    about: usize,
    attempt: Attempt<'_>,
) -> Result<Vec<Code>, Restart> {
    let mut total = 0;
    let segments = Vec::from_iter(
        segments(root, attempt)?
            .into_iter()
            .map(|(codes, segment)| {
                let before = total;
                total += segment.live() as u64;
                (codes, before..total)
            }),
    );
    let parts = total.min(about as u64);
    let mut dividers = Vec::from_iter((1..parts).map(|part| {
        let rank = (u128::from(part) * u128::from(total) / u128::from(parts)) as u64;
        let (codes, ranks) = &segments[segments.partition_point(|(_, ranks)| ranks.end <= rank)];
        let step = (codes.end - codes.start) / (ranks.end - ranks.start);
        Code((codes.start + step * (rank - ranks.start)) as u32)
    }));
    dividers.dedup();
    Ok(dividers)
}
