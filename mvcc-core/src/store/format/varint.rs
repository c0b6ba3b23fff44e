//! Numbers in groups of seven bits, lowest first (LEB128).

use std::num::NonZeroUsize;
use std::ops::Range;

const MORE: u8 = 0x80;

/// The bits of a number whose groups fill one word.
const WORD_BITS: u32 = 56;

#[inline]
pub(in crate::store) fn put(out: &mut Vec<u8>, number: u64) {
    match u8::try_from(number) {
        Ok(only @ ..MORE) => out.push(only),
        _ => put_long(out, number),
    }
}

/// A byte and then a number. Most numbers are short, and then this asks for room only once.
#[inline(always)]
pub(in crate::store) fn put_after(out: &mut Vec<u8>, byte: u8, number: u64) {
    match u8::try_from(number) {
        Ok(only @ ..MORE) => out.extend_from_slice(&[byte, only]),
        _ => {
            out.push(byte);
            put_long(out, number);
        }
    }
}

/// It writes eight groups at once and cuts off those that are spare, as a number's width is hard to predict.
#[inline]
fn put_long(out: &mut Vec<u8>, number: u64) {
    const ALL_MORE: u64 = u64::from_le_bytes([MORE; 8]);
    let halves = (number & 0x0FFF_FFFF) | ((number << 4) & 0x0FFF_FFFF_0000_0000);
    let quarters = (halves & 0x0000_3FFF_0000_3FFF) | ((halves << 2) & 0x3FFF_0000_3FFF_0000);
    let groups = (quarters & 0x007F_007F_007F_007F) | ((quarters << 1) & 0x7F00_7F00_7F00_7F00);
    match number >> WORD_BITS {
        0 => {
            let (start, last) = (out.len(), (groups | 1).ilog2() / 8);
            let more = ALL_MORE & ((1 << (8 * last)) - 1);
            out.extend_from_slice(&(groups | more).to_le_bytes());
            out.truncate(start + last as usize + 1);
        }
        rest => {
            out.extend_from_slice(&(groups | ALL_MORE).to_le_bytes());
            put(out, rest);
        }
    }
}

/// Puts a number in the place of these bytes, and moves what follows if it must.
pub(in crate::store) fn replace(out: &mut Vec<u8>, place: Range<usize>, number: u64) {
    let end = out.len();
    put(out, number);
    let (width, mut bytes) = (out.len() - end, [0; 10]);
    bytes[..width].copy_from_slice(&out[end..]);
    out.copy_within(place.end..end, place.start + width);
    out[place.start..][..width].copy_from_slice(&bytes[..width]);
    out.truncate(end + width - place.len());
}

/// Puts what `fill` appends behind its length.
#[inline]
pub(in crate::store) fn put_counted<E>(
    out: &mut Vec<u8>,
    fill: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
) -> Result<(), E> {
    let place = out.len();
    out.push(0);
    fill(out)?;
    match out.len() - place - 1 {
        len if len < usize::from(MORE) => out[place] = len as u8,
        len => replace(out, place..place + 1, len as u64),
    }
    Ok(())
}

#[inline(always)]
pub(in crate::store) fn take(bytes: &mut &[u8]) -> Option<u64> {
    match **bytes {
        [only @ ..MORE, ref rest @ ..] => {
            *bytes = rest;
            Some(only.into())
        }
        _ => {
            let (number, width) = take_long(bytes)?;
            *bytes = bytes.get(width.get()..)?;
            Some(number)
        }
    }
}

/// Gives the number and its width, so that the caller's slice can stay in registers.
#[inline]
fn take_long(bytes: &[u8]) -> Option<(u64, NonZeroUsize)> {
    let mut number = 0;
    for (place, &byte) in bytes.iter().take(10).enumerate() {
        number |= u64::from(byte & !MORE) << (7 * place);
        if byte < MORE && (place < 9 || byte <= 1) {
            return Some((number, NonZeroUsize::new(place + 1)?));
        }
    }
    None
}

/// Takes a length, and so many bytes.
#[inline]
pub(in crate::store) fn take_counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(take(bytes)?).ok()?;
    let (taken, rest) = bytes.split_at_checked(len)?;
    *bytes = rest;
    Some(taken)
}

#[test]
fn numbers_of_every_width_are_put_as_leb128() {
    let patterns = [u64::MAX, 1 << 63, 0x9E37_79B9_7F4A_7C15];
    let numbers = (0..64).flat_map(|shift| patterns.map(|pattern| pattern >> shift));
    for number in numbers.chain([0]) {
        let (mut expected, mut rest) = (vec![7], number);
        while rest >= u64::from(MORE) {
            expected.push(rest as u8 | MORE);
            rest >>= 7;
        }
        expected.push(rest as u8);
        let (mut together, mut apart) = (Vec::new(), vec![7]);
        put_after(&mut together, 7, number);
        put(&mut apart, number);
        assert_eq!([&together, &apart], [&expected; 2]);
        assert_eq!(take(&mut &expected[1..]), Some(number));
    }
}
