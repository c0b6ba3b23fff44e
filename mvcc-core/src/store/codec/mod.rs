//! Users' keys and values as bytes, in a self-describing encoding of serde's whole data model.
//!
//! A type's `Deserialize` may disagree with its `Serialize`, and only trying tells. So a value is *checked*
//! before it is accepted: read back, encoded again, and compared.

mod decoder;
mod encoder;
mod inspect;
mod numbers;
mod token;

use std::any::{Any, TypeId};
use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) use inspect::describe;

use super::limits::Limits;
use crate::object::without_handles;
use crate::user_code::KeyCopy;
use decoder::Decoder;
use encoder::Encoder;
use token::{Token, Tokens};

/// The encoding of `()`.
pub(super) const UNIT: &[u8] = &[token::tag::UNIT];

/// Why a value cannot be encoded or decoded. It is one word, as every step of both returns one.
#[derive(Debug)]
#[allow(clippy::box_collection)]
pub(super) struct Fault(Box<String>);

impl Fault {
    #[cold]
    pub(super) fn new(message: impl fmt::Display) -> Self {
        Self(Box::new(message.to_string()))
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Fault {}

impl serde::ser::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message)
    }
}

impl serde::de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub(super) is_checked: bool,
    pub(super) most_bytes: usize,
}

impl Terms {
    /// For bytes that are only measured or shown.
    pub(super) const UNCHECKED: Self = Self {
        is_checked: false,
        most_bytes: Limits::USUAL.value_bytes,
    };
}

/// Appends the encoding of a key or a value. After an error, what it has appended is of no use.
pub(super) type Encode = fn(&dyn Any, &mut Vec<u8>, Terms) -> Result<(), Fault>;

/// An [`Encode`] for values of `T`.
pub(super) fn encode_value<T: Serialize + DeserializeOwned + 'static>(
    value: &dyn Any,
    out: &mut Vec<u8>,
    terms: Terms,
) -> Result<(), Fault> {
    encode::<T>(value, out, terms, |_, _| true)
}

/// The same for keys. One that is read back as another could no longer be found.
pub(super) fn encode_key<K: Serialize + DeserializeOwned + Eq + 'static>(
    key: &dyn Any,
    out: &mut Vec<u8>,
    terms: Terms,
) -> Result<(), Fault> {
    encode::<K>(key, out, terms, K::eq)
}

#[inline]
fn encode<T: Serialize + DeserializeOwned + 'static>(
    value: &dyn Any,
    out: &mut Vec<u8>,
    terms: Terms,
    are_equal: fn(&T, &T) -> bool,
) -> Result<(), Fault> {
    let value: &T = value
        .downcast_ref()
        .expect("it is of the collection's type");
    match is_plain::<T>() {
        true => write(value, out, terms),
        false => without_handles(|| write_and_check(value, out, terms, are_equal)),
    }
}

#[inline]
fn write_and_check<T: Serialize + DeserializeOwned + 'static>(
    value: &T,
    out: &mut Vec<u8>,
    terms: Terms,
    are_equal: fn(&T, &T) -> bool,
) -> Result<(), Fault> {
    let start = out.len();
    write(value, out, terms)?;
    if !terms.is_checked {
        return Ok(());
    }
    let (end, copy) = (out.len(), decode::<T>(&out[start..]));
    let copy = KeyCopy::new(copy.map_err(unreadable)?);
    write(&*copy, out, terms)?;
    let is_same = inspect::are_alike(&out[start..end], &out[end..]) && are_equal(value, &copy);
    let verdict = match is_same {
        true => Ok(()),
        false => Err(unfaithful(&out[start..end], &out[end..])),
    };
    out.truncate(end);
    verdict
}

#[cold]
fn unreadable(fault: Fault) -> Fault {
    Fault::new(format_args!(
        "it could not be read back ({fault}); make its `Deserialize` accept what its `Serialize` writes"
    ))
}

#[cold]
fn unfaithful(written: &[u8], read: &[u8]) -> Fault {
    Fault::new(format_args!(
        "it would be read back as another value (written {}, read {}); make its `Deserialize` restore all \
         of it",
        describe(written),
        describe(read)
    ))
}

/// Whether every `T` is known to come back the same.
#[inline]
fn is_plain<T: 'static>() -> bool {
    macro_rules! is_any_of {
        ($($plain:ty),+) => { $(TypeId::of::<T>() == TypeId::of::<$plain>())||+ };
    }
    is_any_of!(u64, i64, u32, i32, usize, (), bool, f64, String, Vec<u8>)
}

#[inline]
fn write<T: Serialize + 'static>(value: &T, out: &mut Vec<u8>, terms: Terms) -> Result<(), Fault> {
    let mut encoder = Encoder::new(out, terms.most_bytes);
    match (value as &dyn Any).downcast_ref::<Vec<u8>>() {
        // Serde would hand these over one at a time.
        Some(bytes) => encoder.byte_sequence(bytes),
        None => value.serialize(&mut encoder),
    }?;
    encoder.check_room(0)
}

pub(super) fn decode<T: DeserializeOwned + 'static>(bytes: &[u8]) -> Result<T, Fault> {
    let mut whole: Option<T> = None;
    if let Some(vector) = (&mut whole as &mut dyn Any).downcast_mut::<Option<Vec<u8>>>() {
        let mut tokens = Tokens(bytes);
        if let (Token::ByteSequence(content), []) = (tokens.next()?, tokens.0) {
            *vector = Some(content.to_vec());
        }
    }
    whole.map_or_else(
        || {
            let mut decoder = Decoder::new(bytes);
            let value = T::deserialize(&mut decoder)?;
            decoder.finish().map(|()| value)
        },
        Ok,
    )
}
