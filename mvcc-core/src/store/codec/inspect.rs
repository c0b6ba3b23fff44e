//! Comparing and showing encoded values without knowing their types.

use std::fmt::{self, Write};
use std::hash::BuildHasher;

use super::token::{Token, Tokens, tag};
use crate::index::RandomState;

/// The length beyond which a message leaves out the rest of a value.
const SHOWN_BYTES: usize = 200;

/// Whether two of our own encodings are of one value. The order within a sequence or a map does not count, as
/// no two `HashSet`s need agree on it.
#[inline]
pub(super) fn are_alike(first: &[u8], second: &[u8]) -> bool {
    first == second || have_one_digest(first, second)
}

fn have_one_digest(first: &[u8], second: &[u8]) -> bool {
    let hasher = RandomState::default();
    let [first, second] = [first, second].map(|bytes| digest(&mut Tokens(bytes), &hasher));
    first.is_some() && first == second
}

/// The encoder has bounded the depth.
fn digest(tokens: &mut Tokens<'_>, hasher: &RandomState) -> Option<u64> {
    let before = tokens.0;
    let token = tokens.next().ok()?;
    let (mut head, mut sum) = (&before[..before.len() - tokens.0.len()], 0_u64);
    let mut add = |part: u64| sum = sum.wrapping_add(part);
    match token {
        Token::ByteSequence(bytes) => {
            head = &[tag::BYTE_SEQUENCE];
            bytes.iter().for_each(|byte| add(hasher.hash_one(byte)));
        }
        Token::Map(len) => {
            for _ in 0..len {
                add(hasher.hash_one((digest(tokens, hasher)?, digest(tokens, hasher)?)));
            }
        }
        _ => {
            for _ in 0..token.parts() {
                add(digest(tokens, hasher)?);
            }
        }
    }
    Some(hasher.hash_one((head, sum)))
}

/// The start of a value, for a message.
pub(in crate::store) fn describe(bytes: &[u8]) -> String {
    let mut text = Excerpt(String::new());
    if show(&mut Tokens(bytes), &mut text).is_err() {
        text.0.push_str("...");
    }
    text.0
}

/// It fails once it is full, which also bounds the depth of [`show`].
struct Excerpt(String);

impl Write for Excerpt {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            if self.0.len() >= SHOWN_BYTES {
                return Err(fmt::Error);
            }
            self.0.push(character);
        }
        Ok(())
    }
}

fn show(tokens: &mut Tokens<'_>, out: &mut Excerpt) -> fmt::Result {
    let token = tokens.next().map_err(|_| fmt::Error)?;
    let (open, close) = match token {
        Token::Some => ("Some(", ")"),
        Token::Variant(name) => out.write_str(name).map(|()| ("(", ")"))?,
        Token::Sequence(_) => ("[", "]"),
        Token::Map(_) => ("{", "}"),
        _ => return show_whole(token, out),
    };
    out.write_str(open)?;
    for part in 0..token.parts() {
        out.write_str(match (token, part) {
            (_, 0) => "",
            (Token::Map(_), _) if part % 2 == 1 => ": ",
            _ => ", ",
        })?;
        show(tokens, out)?;
    }
    out.write_str(close)
}

fn show_whole(token: Token<'_>, out: &mut Excerpt) -> fmt::Result {
    let value: &dyn fmt::Debug = match &token {
        Token::UnitVariant(name) => return out.write_str(name),
        Token::Bool(value) => value,
        Token::U8(value) => value,
        Token::U16(value) => value,
        Token::U32(value) => value,
        Token::U64(value) => value,
        Token::U128(value) => value,
        Token::I8(value) => value,
        Token::I16(value) => value,
        Token::I32(value) => value,
        Token::I64(value) => value,
        Token::I128(value) => value,
        Token::F32(value) => value,
        Token::F64(value) => value,
        Token::Char(value) => value,
        Token::Text(text) => text,
        Token::Bytes(bytes) | Token::ByteSequence(bytes) => bytes,
        Token::Unit => &(),
        other => other,
    };
    write!(out, "{value:?}")
}
