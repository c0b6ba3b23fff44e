//! The `Deserializer`.

use serde::de::value::BorrowedStrDeserializer;
use serde::de::{self, DeserializeSeed, Error, Expected, Unexpected, Visitor};
use serde::{Deserializer, forward_to_deserialize_any};

use super::Fault;
use super::encoder::too_deep;
use super::token::{Token, Tokens, malformed, tag};
use crate::store::limits::MOST_LEVELS;

pub(super) struct Decoder<'de> {
    tokens: Tokens<'de>,
    levels: usize,
}

enum Elements<'de> {
    Tagged(usize),
    Bytes(&'de [u8]),
}

/// Each `u8` as a value of its own. An element of a byte sequence is read from here, and so like any other.
static TAGGED_BYTES: [[u8; 2]; 256] = {
    let (mut all, mut byte) = ([[tag::U8, 0]; 256], 0);
    while byte < all.len() {
        all[byte][1] = byte as u8;
        byte += 1;
    }
    all
};

impl<'de> Decoder<'de> {
    #[inline]
    pub(super) fn new(bytes: &'de [u8]) -> Self {
        let (tokens, levels) = (Tokens(bytes), 0);
        Self { tokens, levels }
    }

    #[inline]
    pub(super) fn finish(self) -> Result<(), Fault> {
        match self.tokens.0 {
            [] => Ok(()),
            _ => Err(Fault::new(
                "the type leaves some of the stored value unread",
            )),
        }
    }

    #[inline]
    fn inner<R>(&mut self, read: impl FnOnce(&mut Self) -> Result<R, Fault>) -> Result<R, Fault> {
        if self.levels == MOST_LEVELS {
            return Err(too_deep());
        }
        self.levels += 1;
        let result = read(self);
        self.levels -= 1;
        result
    }

    /// For a type of up to 64 bits, to which serde would give no 128-bit number, however small.
    fn other_integer<V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value, Fault> {
        match self.tokens.take_long_integer() {
            Some(Token::U64(value)) => visitor.visit_u64(value),
            Some(Token::I64(value)) => visitor.visit_i64(value),
            _ => self.deserialize_any(visitor),
        }
    }

    /// For a type with so many binary `digits`, to which serde would round any number without a word.
    fn float<V: Visitor<'de>>(&mut self, digits: u32, visitor: V) -> Result<V::Value, Fault> {
        match self.tokens.take_as_float(digits)? {
            Some(value) => visitor.visit_f64(value),
            None => self.deserialize_any(visitor),
        }
    }

    fn sequence<V: Visitor<'de>>(
        &mut self,
        elements: Elements<'de>,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let (len, bytes) = match elements {
            Elements::Tagged(len) => (len, &[][..]),
            Elements::Bytes(bytes) => (bytes.len(), bytes),
        };
        self.parts((len, &[], bytes), |parts| visitor.visit_seq(parts))
    }

    #[inline]
    fn parts<R>(
        &mut self,
        (len, fields, bytes): (usize, &'static [&'static str], &'de [u8]),
        visit: impl FnOnce(&mut Parts<'_, 'de>) -> Result<R, Fault>,
    ) -> Result<R, Fault> {
        self.inner(|decoder| {
            let mut parts = Parts {
                decoder,
                left: len,
                fields,
                bytes,
            };
            let result = visit(&mut parts)?;
            match parts.left {
                0 => Ok(result),
                left => Err(left_over(len, left)),
            }
        })
    }
}

#[cold]
fn left_over(len: usize, left: usize) -> Fault {
    Fault::new(format_args!(
        "{len} elements are stored, and the type takes {}",
        len - left
    ))
}

#[cold]
fn unexpected(token: Token<'_>, expected: &dyn Expected) -> Fault {
    let found = match token {
        Token::Unit => Unexpected::Unit,
        Token::None | Token::Some => Unexpected::Option,
        Token::Bool(value) => Unexpected::Bool(value),
        Token::Text(text) => Unexpected::Str(text),
        Token::Char(value) => Unexpected::Char(value),
        Token::Bytes(bytes) => Unexpected::Bytes(bytes),
        Token::Sequence(_) | Token::ByteSequence(_) => Unexpected::Seq,
        Token::Map(_) => Unexpected::Map,
        Token::UnitVariant(_) | Token::Variant(_) => Unexpected::Enum,
        _ => Unexpected::Other("number"),
    };
    Fault::invalid_type(found, expected)
}

/// A shortcut for a number that is stored as the type that is asked for.
macro_rules! numbers {
    ($($method:ident: $tag:ident, $read:ident, $visit:ident;)+) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            match self.tokens.take_tag(tag::$tag) {
                true => visitor.$visit(self.tokens.$read().ok_or_else(malformed)?),
                false => self.other_integer(visitor),
            }
        }
    )+};
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Fault;

    /// An enum is shown as serde's own buffer expects it, which `flatten` and the tagged enums read from.
    #[inline(never)]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.tokens.next()? {
            Token::Unit => visitor.visit_unit(),
            Token::None => visitor.visit_none(),
            Token::Some => self.inner(|decoder| visitor.visit_some(decoder)),
            Token::Bool(value) => visitor.visit_bool(value),
            Token::U8(value) => visitor.visit_u8(value),
            Token::U16(value) => visitor.visit_u16(value),
            Token::U32(value) => visitor.visit_u32(value),
            Token::U64(value) => visitor.visit_u64(value),
            Token::U128(value) => visitor.visit_u128(value),
            Token::I8(value) => visitor.visit_i8(value),
            Token::I16(value) => visitor.visit_i16(value),
            Token::I32(value) => visitor.visit_i32(value),
            Token::I64(value) => visitor.visit_i64(value),
            Token::I128(value) => visitor.visit_i128(value),
            Token::F32(value) => visitor.visit_f32(value),
            Token::F64(value) => visitor.visit_f64(value),
            Token::Char(value) => visitor.visit_char(value),
            Token::Text(text) | Token::UnitVariant(text) => visitor.visit_borrowed_str(text),
            Token::Bytes(bytes) => visitor.visit_borrowed_bytes(bytes),
            Token::ByteSequence(bytes) => self.sequence(Elements::Bytes(bytes), visitor),
            Token::Sequence(len) => self.sequence(Elements::Tagged(len), visitor),
            Token::Map(len) => self.parts((len, &[], &[]), |parts| visitor.visit_map(parts)),
            Token::Variant(name) => self.inner(|decoder| {
                let name = Some(name);
                visitor.visit_map(VariantAsMap { decoder, name })
            }),
        }
    }

    numbers! {
        deserialize_u8: U8, byte, visit_u8;
        deserialize_u16: U16, unsigned, visit_u16;
        deserialize_u32: U32, unsigned, visit_u32;
        deserialize_u64: U64, unsigned, visit_u64;
        deserialize_i16: I16, signed, visit_i16;
        deserialize_i32: I32, signed, visit_i32;
        deserialize_i64: I64, signed, visit_i64;
    }

    fn deserialize_i8<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.other_integer(visitor)
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.float(f32::MANTISSA_DIGITS, visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.float(f64::MANTISSA_DIGITS, visitor)
    }

    #[inline]
    fn deserialize_bytes<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.tokens.take_tag(tag::BYTES) {
            true => visitor.visit_borrowed_bytes(self.tokens.counted().ok_or_else(malformed)?),
            false => self.deserialize_any(visitor),
        }
    }

    /// A value without the tag is taken for `Some`, so that a field may become optional.
    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if self.tokens.take_tag(tag::NONE) {
            return visitor.visit_none();
        }
        self.tokens.take_tag(tag::SOME);
        self.inner(|decoder| visitor.visit_some(decoder))
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.inner(|decoder| visitor.visit_newtype_struct(decoder))
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.tokens.next()? {
            Token::Sequence(len) => self.sequence(Elements::Tagged(len), visitor),
            Token::ByteSequence(bytes) | Token::Bytes(bytes) => {
                self.sequence(Elements::Bytes(bytes), visitor)
            }
            token => Err(unexpected(token, &visitor)),
        }
    }

    #[inline]
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_seq(visitor)
    }

    #[inline]
    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_seq(visitor)
    }

    #[inline]
    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_struct("", &[], visitor)
    }

    #[inline]
    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if !self.tokens.take_tag(tag::MAP) {
            return Err(unexpected(self.tokens.next()?, &visitor));
        }
        let len = self.tokens.count().ok_or_else(malformed)?;
        self.parts((len, fields, &[]), |parts| visitor.visit_map(parts))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let (name, content) = match self.tokens.next()? {
            Token::UnitVariant(name) | Token::Text(name) => (name, None),
            Token::Variant(name) => (name, Some(self)),
            token => return Err(unexpected(token, &visitor)),
        };
        visitor.visit_enum(Variant { name, content })
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.tokens.skip()?;
        visitor.visit_unit()
    }

    forward_to_deserialize_any! {
        bool i128 u128 char str string byte_buf unit unit_struct identifier
    }
}

/// The elements of a sequence, or the entries of a map.
struct Parts<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    left: usize,
    /// The fields of a struct that are still to come, if they are stored in order.
    fields: &'static [&'static str],
    /// What is left of a byte sequence.
    bytes: &'de [u8],
}

impl<'de> de::SeqAccess<'de> for Parts<'_, 'de> {
    type Error = Fault;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        if self.left == 0 {
            return Ok(None);
        }
        self.left -= 1;
        let Some((&byte, later)) = self.bytes.split_first() else {
            return seed.deserialize(&mut *self.decoder).map(Some);
        };
        self.bytes = later;
        let (tokens, levels) = (
            Tokens(&TAGGED_BYTES[usize::from(byte)]),
            self.decoder.levels,
        );
        seed.deserialize(&mut Decoder { tokens, levels }).map(Some)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left)
    }
}

impl<'de> de::MapAccess<'de> for Parts<'_, 'de> {
    type Error = Fault;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        match self.fields {
            // The name that is expected need not be checked for UTF-8.
            [name, later @ ..] if self.left > 0 && self.decoder.tokens.take_short_text(name) => {
                (self.fields, self.left) = (later, self.left - 1);
                seed.deserialize(BorrowedStrDeserializer::new(name))
                    .map(Some)
            }
            _ => de::SeqAccess::next_element_seed(self, seed),
        }
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(&mut *self.decoder)
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.left)
    }
}

struct VariantAsMap<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    name: Option<&'de str>,
}

impl<'de> de::MapAccess<'de> for VariantAsMap<'_, 'de> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let name = self.name.take().map(BorrowedStrDeserializer::new);
        name.map(|name| seed.deserialize(name)).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        seed.deserialize(&mut *self.decoder)
    }
}

struct Variant<'a, 'de> {
    name: &'de str,
    content: Option<&'a mut Decoder<'de>>,
}

impl<'a, 'de> Variant<'a, 'de> {
    fn content(self) -> Result<&'a mut Decoder<'de>, Fault> {
        let missing = || {
            Fault::new(format_args!(
                "the variant `{}` is stored with no content",
                self.name
            ))
        };
        self.content.ok_or_else(missing)
    }
}

impl<'de> de::EnumAccess<'de> for Variant<'_, 'de> {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Fault> {
        let name = BorrowedStrDeserializer::<Fault>::new(self.name);
        Ok((seed.deserialize(name)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Variant<'_, 'de> {
    type Error = Fault;

    fn unit_variant(self) -> Result<(), Fault> {
        match self.content {
            None => Ok(()),
            Some(_) => Err(Fault::new(format_args!(
                "the variant `{}` is stored with content",
                self.name
            ))),
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Fault> {
        self.content()?.inner(|decoder| seed.deserialize(decoder))
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Fault> {
        self.content()?.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.content()?.deserialize_struct("", fields, visitor)
    }
}
