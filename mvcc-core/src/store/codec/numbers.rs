//! Reading a number as another type than it was stored as.

use super::Fault;
use super::token::{Token, Tokens, tag};

impl<'a> Tokens<'a> {
    /// Takes the next value if it is a 128-bit integer that fits in 64, and gives it as one of those.
    pub(super) fn take_long_integer(&mut self) -> Option<Token<'a>> {
        let mut rest = Some(*self).filter(|it| matches!(it.0, [tag::U128 | tag::I128, ..]))?;
        let short = match rest.next().ok()? {
            Token::U128(value) => Token::U64(value.try_into().ok()?),
            Token::I128(value @ 0..) => Token::U64(value.try_into().ok()?),
            Token::I128(value) => Token::I64(value.try_into().ok()?),
            _ => return None,
        };
        *self = rest;
        Some(short)
    }

    /// Takes the next value if it is an integer or an `f64`. It is an error unless a float with so many binary
    /// `digits` holds that exactly.
    pub(super) fn take_as_float(&mut self, digits: u32) -> Result<Option<f64>, Fault> {
        let integer = |is_negative: bool, magnitude: u128| {
            let span =
                u128::BITS.saturating_sub(magnitude.leading_zeros() + magnitude.trailing_zeros());
            let sign = if is_negative { -1.0 } else { 1.0 };
            (sign * magnitude as f64, span <= digits)
        };
        let signed = |value: i128| integer(value < 0, value.unsigned_abs());
        let mut rest = *self;
        let (value, is_exact) = match rest.next()? {
            Token::F64(value) => {
                let fits_f32 = || f64::from(value as f32) == value || value.is_nan();
                (value, digits == f64::MANTISSA_DIGITS || fits_f32())
            }
            Token::U8(value) => signed(value.into()),
            Token::U16(value) => signed(value.into()),
            Token::U32(value) => signed(value.into()),
            Token::U64(value) => signed(value.into()),
            Token::U128(value) => integer(false, value),
            Token::I8(value) => signed(value.into()),
            Token::I16(value) => signed(value.into()),
            Token::I32(value) => signed(value.into()),
            Token::I64(value) => signed(value.into()),
            Token::I128(value) => signed(value),
            _ => return Ok(None),
        };
        if !is_exact {
            let number = super::describe(self.0);
            return Err(Fault::new(format_args!(
                "the type would round the number {number}"
            )));
        }
        *self = rest;
        Ok(Some(value))
    }
}
