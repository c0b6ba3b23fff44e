//! Numbers in groups of seven bits, lowest first (LEB128).

use std::ops::Range;

const MORE: u8 = 0x80;

#[inline]
pub(in crate::store) fn put(out: &mut Vec<u8>, mut number: u64) {
    while number >= u64::from(MORE) {
        out.push(number as u8 | MORE);
        number >>= 7;
    }
    out.push(number as u8);
}

/// A byte and then a number. Most numbers are short, and then this asks for room only once.
#[inline(always)]
pub(in crate::store) fn put_after(out: &mut Vec<u8>, byte: u8, number: u64) {
    let [low, middle, high] = [0, 7, 14].map(|shift| (number >> shift) as u8);
    match number {
        ..0x80 => out.extend_from_slice(&[byte, low]),
        0x80..0x4000 => out.extend_from_slice(&[byte, low | MORE, middle]),
        0x4000..0x20_0000 => out.extend_from_slice(&[byte, low | MORE, middle | MORE, high]),
        _ => {
            out.push(byte);
            put(out, number);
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
        _ => take_long(bytes),
    }
}

#[inline]
fn take_long(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for (place, &byte) in bytes.iter().take(10).enumerate() {
        number |= u64::from(byte & !MORE) << (7 * place);
        if byte < MORE && (place < 9 || byte <= 1) {
            *bytes = &bytes[place + 1..];
            return Some(number);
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
