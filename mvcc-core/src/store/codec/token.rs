//! The tags of the encoding, and reading one step of it.

use super::Fault;
use crate::store::format::varint;

pub(super) mod tag {
    pub(crate) const UNIT: u8 = 0;
    pub(crate) const NONE: u8 = 1;
    pub(crate) const SOME: u8 = 2;
    pub(crate) const FALSE: u8 = 3;
    pub(crate) const TRUE: u8 = 4;
    pub(crate) const U8: u8 = 5;
    pub(crate) const U16: u8 = 6;
    pub(crate) const U32: u8 = 7;
    pub(crate) const U64: u8 = 8;
    pub(crate) const U128: u8 = 9;
    pub(crate) const I8: u8 = 10;
    pub(crate) const I16: u8 = 11;
    pub(crate) const I32: u8 = 12;
    pub(crate) const I64: u8 = 13;
    pub(crate) const I128: u8 = 14;
    pub(crate) const F32: u8 = 15;
    pub(crate) const F64: u8 = 16;
    pub(crate) const CHAR: u8 = 17;
    pub(crate) const TEXT: u8 = 18;
    pub(crate) const BYTES: u8 = 19;
    pub(crate) const SEQUENCE: u8 = 20;
    pub(crate) const BYTE_SEQUENCE: u8 = 21;
    pub(crate) const MAP: u8 = 22;
    pub(crate) const UNIT_VARIANT: u8 = 23;
    pub(crate) const VARIANT: u8 = 24;
    /// Text of fewer than 128 bytes adds its length to this.
    pub(crate) const SHORT_TEXT: u8 = 128;
}

/// A whole value, or the head of one whose parts follow.
#[derive(Clone, Copy, Debug)]
pub(super) enum Token<'a> {
    Unit,
    None,
    Some,
    Bool(bool),
    U8(u8),
    U16(u16),
    U32(u32),
    U64(u64),
    U128(u128),
    I8(i8),
    I16(i16),
    I32(i32),
    I64(i64),
    I128(i128),
    F32(f32),
    F64(f64),
    Char(char),
    Text(&'a str),
    Bytes(&'a [u8]),
    Sequence(usize),
    /// A sequence whose elements are all `u8`.
    ByteSequence(&'a [u8]),
    Map(usize),
    UnitVariant(&'a str),
    Variant(&'a str),
}

impl Token<'_> {
    /// How many values follow as its parts.
    pub(super) fn parts(self) -> usize {
        match self {
            Self::Some | Self::Variant(_) => 1,
            Self::Sequence(len) => len,
            Self::Map(len) => 2 * len,
            _ => 0,
        }
    }
}

/// What is left to read.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a>(pub(super) &'a [u8]);

#[cold]
pub(super) fn malformed() -> Fault {
    Fault::new("the stored bytes are no value")
}

/// For two of one length. A call of `memcmp` would cost more than comparing a field's name does.
#[inline(always)]
fn are_equal(first: &[u8], second: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> Option<[[u8; N]; 2]> {
        Some([*bytes.first_chunk()?, *bytes.last_chunk()?])
    }
    match first.len() {
        4..8 => ends::<4>(first) == ends::<4>(second),
        8..=16 => ends::<8>(first) == ends::<8>(second),
        _ => first == second,
    }
}

impl<'a> Tokens<'a> {
    pub(super) fn next(&mut self) -> Result<Token<'a>, Fault> {
        self.try_next().ok_or_else(malformed)
    }

    fn try_next(&mut self) -> Option<Token<'a>> {
        let [first] = self.array()?;
        Some(match first {
            tag::UNIT => Token::Unit,
            tag::NONE => Token::None,
            tag::SOME => Token::Some,
            tag::FALSE => Token::Bool(false),
            tag::TRUE => Token::Bool(true),
            tag::U8 => Token::U8(self.byte()?),
            tag::U16 => Token::U16(self.unsigned()?),
            tag::U32 => Token::U32(self.unsigned()?),
            tag::U64 => Token::U64(self.unsigned()?),
            tag::U128 => Token::U128(u128::from_le_bytes(self.array()?)),
            tag::I8 => Token::I8(self.signed()?),
            tag::I16 => Token::I16(self.signed()?),
            tag::I32 => Token::I32(self.signed()?),
            tag::I64 => Token::I64(self.signed()?),
            tag::I128 => Token::I128(i128::from_le_bytes(self.array()?)),
            tag::F32 => Token::F32(f32::from_le_bytes(self.array()?)),
            tag::F64 => Token::F64(f64::from_le_bytes(self.array()?)),
            tag::CHAR => Token::Char(char::from_u32(self.unsigned()?)?),
            tag::TEXT => Token::Text(self.counted_text()?),
            tag::BYTES => Token::Bytes(self.counted()?),
            tag::SEQUENCE => Token::Sequence(self.count()?),
            tag::BYTE_SEQUENCE => Token::ByteSequence(self.counted()?),
            tag::MAP => Token::Map(self.count()?),
            tag::UNIT_VARIANT => Token::UnitVariant(self.counted_text()?),
            tag::VARIANT => Token::Variant(self.counted_text()?),
            tag::SHORT_TEXT.. => Token::Text(self.short_text(first)?),
            _ => return None,
        })
    }

    /// Passes a whole value, however deep.
    pub(super) fn skip(&mut self) -> Result<(), Fault> {
        let mut left: usize = 1;
        while left > 0 {
            left = (left - 1).saturating_add(self.next()?.parts());
        }
        Ok(())
    }

    /// Takes the next tag if it is this one.
    #[inline]
    pub(super) fn take_tag(&mut self, tag: u8) -> bool {
        let rest = self.0.strip_prefix(&[tag]);
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    /// Takes the next value if it is this text, and that is short.
    #[inline]
    pub(super) fn take_short_text(&mut self, text: &str) -> bool {
        let rest = match self.0 {
            [first, rest @ ..]
                if usize::from(*first) == usize::from(tag::SHORT_TEXT) + text.len() =>
            {
                let (stored, rest) = rest.split_at_checked(text.len()).unzip();
                rest.filter(|_| stored.is_some_and(|stored| are_equal(stored, text.as_bytes())))
            }
            _ => None,
        };
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    #[inline]
    pub(super) fn byte(&mut self) -> Option<u8> {
        self.array().map(|[byte]| byte)
    }

    #[inline]
    pub(super) fn unsigned<N: TryFrom<u64>>(&mut self) -> Option<N> {
        varint::take(&mut self.0)?.try_into().ok()
    }

    #[inline]
    pub(super) fn signed<N: TryFrom<i64>>(&mut self) -> Option<N> {
        let zigzag = varint::take(&mut self.0)?;
        ((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
            .try_into()
            .ok()
    }

    /// A number of parts. Each takes a byte at least, so nobody allocates for a count that is nonsense.
    #[inline]
    pub(super) fn count(&mut self) -> Option<usize> {
        self.unsigned().filter(|&count| count <= self.0.len())
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*array)
    }

    #[inline]
    pub(super) fn counted(&mut self) -> Option<&'a [u8]> {
        varint::take_counted(&mut self.0)
    }

    fn counted_text(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.counted()?).ok()
    }

    fn short_text(&mut self, tag: u8) -> Option<&'a str> {
        let (text, rest) = self
            .0
            .split_at_checked(usize::from(tag - tag::SHORT_TEXT))?;
        self.0 = rest;
        std::str::from_utf8(text).ok()
    }
}
