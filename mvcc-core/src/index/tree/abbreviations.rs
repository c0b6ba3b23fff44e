//! Abbreviated keys, with which a branch routes a string without reading its separators.
//!
//! A boxed separator is two cache misses away: its box, and its bytes. So a branch also keeps the prefix that
//! all its separators share, and the next eight bytes of each as a number. Only ties need the separators.

#![forbid(unsafe_code)]

use std::cmp::Ordering;
use std::ops::Range;

use super::keys::{CELLS, quarter};
use crate::tuning::PREFIX_BYTES;

/// Eight bytes in the order of their string, padded with zeros.
type Abbreviation = u64;

pub(super) struct Abbreviations {
    prefix: [u8; PREFIX_BYTES],
    prefix_len: u8,
    /// One for each separator, and then the greatest there is.
    cells: [Abbreviation; CELLS],
}

impl Abbreviations {
    /// For `count` separators in ascending order, one at least.
    pub(super) fn of<'a>(count: usize, separator: impl Fn(usize) -> &'a [u8]) -> Self {
        let (first, last) = (separator(0), separator(count - 1));
        let pairs = first.iter().zip(last).take(PREFIX_BYTES);
        let shared = pairs.take_while(|(first, last)| first == last).count();
        let mut prefix = [0; PREFIX_BYTES];
        prefix[..shared].copy_from_slice(&first[..shared]);
        let cell = |index: usize| match index < count {
            true => abbreviate(separator(index), shared),
            false => Abbreviation::MAX,
        };
        Self {
            prefix,
            prefix_len: shared as u8,
            cells: std::array::from_fn(cell),
        }
    }

    /// Those of the `count` separators that may be equal to `key`. The ones before them are less, and the
    /// ones after them greater.
    #[inline(always)]
    pub(super) fn ties(&self, key: &[u8], count: usize) -> Range<usize> {
        let prefix = &self.prefix[..self.prefix_len.into()];
        match key[..prefix.len().min(key.len())].cmp(prefix) {
            Ordering::Less => return 0..0,
            Ordering::Greater => return count..count,
            Ordering::Equal => {}
        }
        let sought = abbreviate(key, prefix.len());
        let less = quarter(CELLS, |index| self.cells[index] < sought);
        let equal = self.cells[less..count].iter();
        less..less + equal.take_while(|&&cell| cell == sought).count()
    }
}

/// The bytes of `key` from `start` on.
#[inline(always)]
fn abbreviate(key: &[u8], start: usize) -> Abbreviation {
    let end = key.len().min(start + 8);
    let missing = u8::BITS * (start + 8 - end) as u32;
    let present = match key[..end].last_chunk() {
        Some(&last) => Abbreviation::from_be_bytes(last),
        None => (key[..end].iter()).fold(0, |bytes, &byte| bytes << 8 | Abbreviation::from(byte)),
    };
    present.checked_shl(missing).unwrap_or(0)
}

#[test]
fn only_separators_that_share_the_abbreviation_are_ties() {
    let ties = |separators: &[&str], key: &str| {
        let of = Abbreviations::of(separators.len(), |index| separators[index].as_bytes());
        of.ties(key.as_bytes(), separators.len())
    };
    let users = ["u:", "u:\0", "u:12345678a", "u:12345678c", "u:2"];
    for (key, expected) in [
        ("", 0..0),
        ("u", 0..0),
        ("u9", 0..0),
        ("u:", 0..2),
        ("u:1", 2..2),
        ("u:12345678b", 2..4),
        ("u:12345679", 4..4),
        ("u:2", 4..5),
        ("u:3", 5..5),
        ("v", 5..5),
    ] {
        assert_eq!(ties(&users, key), expected, "{key:?}");
    }
    let of = Abbreviations::of(2, |index| [&[0][..], &[255; 9]][index]);
    assert_eq!(of.ties(&[255; 8], 2), 1..2);
}
