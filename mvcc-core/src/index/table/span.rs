//! Hash values, and intervals of them.

/// The 32 bits of a key's hash that the table keeps. The high ones choose the segment, and the low
/// ones the bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Code(pub(super) u32);

impl Code {
    /// Mixes, as users' hashers may vary only in their low bits, or only in their high ones.
    #[inline(always)]
    pub(super) fn of(hash: u64) -> Self {
        Self(((hash ^ hash >> 32).wrapping_mul(crate::support::GOLDEN) >> 32) as u32)
    }

    /// As a number with room on both sides, for the ends of intervals.
    #[inline]
    pub(super) fn rank(self) -> i64 {
        self.0.into()
    }

    /// The highest `depth` bits.
    #[inline(always)]
    pub(super) fn prefix(self, depth: u32) -> usize {
        (u64::from(self.0) << depth >> 32) as usize
    }
}

/// A part of a table: an interval of hash values, never empty, which no resize changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    first: u32,
    last: u32,
}

impl Span {
    pub(crate) const ALL: Self = Self {
        first: 0,
        last: u32::MAX,
    };

    /// The lower and the upper half, unless only one hash value is left.
    #[cfg(any(test, feature = "rayon"))]
    pub(crate) fn split(self) -> Option<(Self, Self)> {
        let last = self.first + (self.last - self.first) / 2;
        let lower = Self { last, ..self };
        Some((lower, self.after(lower)?))
    }

    /// The rank of its first hash value, and the rank after its last.
    pub(crate) fn ranks(self) -> (i64, i64) {
        (self.first().rank(), self.last().rank() + 1)
    }

    /// What is left of this span from `rank` on, which is not before its start.
    pub(crate) fn starting_at(self, rank: i64) -> Option<Self> {
        let first = u32::try_from(rank).ok()?;
        (first <= self.last).then_some(Self { first, ..self })
    }

    /// The start of this span, no wider than one of `parts` equal parts of all hash values.
    pub(crate) fn first_part(self, parts: usize) -> Self {
        let width = u32::MAX / u32::try_from(parts).unwrap_or(u32::MAX);
        Self {
            last: self.last.min(self.first.saturating_add(width)),
            ..self
        }
    }

    /// What comes before `rest`, which is a later part of this span.
    pub(crate) fn up_to(self, rest: Self) -> Self {
        Self {
            last: rest.first - 1,
            ..self
        }
    }

    /// This span as far as the end of `part`.
    pub(crate) fn through(self, part: Self) -> Self {
        Self {
            last: part.last,
            ..self
        }
    }

    /// All codes that share their highest `depth` bits with `code`.
    pub(super) fn around(code: Code, depth: u32) -> Self {
        let low_bits = (u64::from(u32::MAX) >> depth) as u32;
        Self {
            first: code.0 & !low_bits,
            last: code.0 | low_bits,
        }
    }

    pub(super) fn first(self) -> Code {
        Code(self.first)
    }

    pub(super) fn last(self) -> Code {
        Code(self.last)
    }

    #[inline]
    pub(super) fn contains(self, code: Code) -> bool {
        (self.first..=self.last).contains(&code.0)
    }

    /// What is left of this span beyond the end of `done`.
    pub(crate) fn after(self, done: Self) -> Option<Self> {
        (done.last < self.last).then(|| Self {
            first: done.last + 1,
            ..self
        })
    }
}
