//! The `Serializer`.

use serde::{Serialize, Serializer, ser};

use super::Fault;
use super::token::tag;
use crate::store::format::varint;
use crate::store::limits::MOST_LEVELS;

pub(super) struct Encoder<'a> {
    out: &'a mut Vec<u8>,
    start: usize,
    most_bytes: usize,
    levels: usize,
}

type Written = Result<(), Fault>;

/// Enough for any number, and for most fields' names.
const MOST_FIXED_BYTES: usize = 31;

#[cold]
pub(super) fn too_deep() -> Fault {
    Fault::new(format_args!(
        "it is nested more than {MOST_LEVELS} levels deep; flatten it"
    ))
}

impl<'a> Encoder<'a> {
    #[inline]
    pub(super) fn new(out: &'a mut Vec<u8>, most_bytes: usize) -> Self {
        Self {
            start: out.len(),
            out,
            most_bytes,
            levels: 0,
        }
    }

    #[inline]
    pub(super) fn check_room(&self, more: usize) -> Written {
        match self.out.len() - self.start + more <= self.most_bytes {
            true => Ok(()),
            false => Err(self.too_large()),
        }
    }

    #[cold]
    fn too_large(&self) -> Fault {
        Fault::new(format_args!(
            "it takes more than {} bytes; split it over several keys",
            self.most_bytes
        ))
    }

    pub(super) fn byte_sequence(&mut self, bytes: &[u8]) -> Written {
        self.counted(tag::BYTE_SEQUENCE, bytes)
    }

    #[inline]
    fn tag(&mut self, tag: u8) -> Written {
        self.out.push(tag);
        Ok(())
    }

    #[inline]
    fn unsigned(&mut self, tag: u8, number: u64) -> Written {
        varint::put_after(self.out, tag, number);
        Ok(())
    }

    #[inline]
    fn signed(&mut self, tag: u8, number: i64) -> Written {
        self.unsigned(tag, ((number << 1) ^ (number >> 63)) as u64)
    }

    /// For bytes whose length is a constant, so that they and the tag are one copy and one check for room.
    #[inline(always)]
    fn fixed(&mut self, tag: u8, bytes: &[u8]) -> Written {
        let mut whole = [tag; 1 + MOST_FIXED_BYTES];
        whole[1..=bytes.len()].copy_from_slice(bytes);
        self.out.extend_from_slice(&whole[..=bytes.len()]);
        Ok(())
    }

    #[inline]
    fn counted(&mut self, tag: u8, bytes: &[u8]) -> Written {
        self.check_room(bytes.len())?;
        self.unsigned(tag, bytes.len() as u64)?;
        self.out.extend_from_slice(bytes);
        Ok(())
    }

    #[inline]
    fn descend(&mut self) -> Written {
        self.levels += 1;
        match self.levels <= MOST_LEVELS {
            true => Ok(()),
            false => Err(too_deep()),
        }
    }

    #[inline]
    fn inner<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.descend()?;
        value.serialize(&mut *self)?;
        self.levels -= 1;
        Ok(())
    }

    #[inline]
    fn compound<'e>(&'e mut self, tag: u8, announced: usize) -> Result<Compound<'e, 'a>, Fault> {
        self.descend()?;
        let head = self.out.len();
        self.unsigned(tag, announced as u64)?;
        Ok(Compound {
            first: self.out.len(),
            encoder: self,
            head,
            announced,
            count: 0,
            is_bytes: tag == tag::SEQUENCE,
        })
    }
}

/// A sequence or a map. Its count is put right at the end, as serde may not know it beforehand.
pub(super) struct Compound<'e, 'a> {
    encoder: &'e mut Encoder<'a>,
    /// Where its tag is, and where its parts begin.
    head: usize,
    first: usize,
    announced: usize,
    count: usize,
    /// Whether all its elements so far are `u8`, and so are written without their tags.
    is_bytes: bool,
}

impl Compound<'_, '_> {
    #[inline]
    fn element<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.part(value)?;
        if self.is_bytes {
            let place = self.first + self.count;
            match self.encoder.out[place..] {
                [tag::U8, byte] => {
                    self.encoder.out[place] = byte;
                    self.encoder.out.pop();
                }
                _ => self.restore_tags(),
            }
        }
        self.count += 1;
        Ok(())
    }

    fn restore_tags(&mut self) {
        self.is_bytes = false;
        if self.count > 0 {
            let (out, bytes) = (&mut *self.encoder.out, self.first..self.first + self.count);
            let tag = |&byte| [tag::U8, byte];
            let tagged: Vec<u8> = out[bytes.clone()].iter().flat_map(tag).collect();
            out.splice(bytes, tagged);
        }
    }

    /// Inlined, so that the name is copied as a constant.
    #[inline(always)]
    fn field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Written {
        self.count += 1;
        match name.len() {
            len @ ..=MOST_FIXED_BYTES => {
                (self.encoder).fixed(tag::SHORT_TEXT + len as u8, name.as_bytes())
            }
            _ => self.encoder.serialize_str(name),
        }?;
        value.serialize(&mut *self.encoder)
    }

    /// The check of the size is what ends an endless iterator.
    #[inline]
    fn part<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.encoder.check_room(0)?;
        value.serialize(&mut *self.encoder)
    }

    #[inline]
    fn finish(self) -> Written {
        if self.is_bytes {
            self.encoder.out[self.head] = tag::BYTE_SEQUENCE;
        }
        if self.count != self.announced {
            varint::replace(
                self.encoder.out,
                self.head + 1..self.first,
                self.count as u64,
            );
        }
        self.encoder.levels -= 1;
        Ok(())
    }
}

/// Each method, its type, and how it is written.
macro_rules! scalars {
    ($($method:ident($type:ty) => |$this:ident, $value:ident| $write:expr;)+) => {$(
        #[inline]
        fn $method(self, $value: $type) -> Written {
            let $this = self;
            $write
        }
    )+};
}

impl<'e, 'a> Serializer for &'e mut Encoder<'a> {
    type Ok = ();
    type Error = Fault;
    type SerializeSeq = Compound<'e, 'a>;
    type SerializeTuple = Compound<'e, 'a>;
    type SerializeTupleStruct = Compound<'e, 'a>;
    type SerializeTupleVariant = Compound<'e, 'a>;
    type SerializeMap = Compound<'e, 'a>;
    type SerializeStruct = Compound<'e, 'a>;
    type SerializeStructVariant = Compound<'e, 'a>;

    scalars! {
        serialize_bool(bool) => |this, value| this.tag(if value { tag::TRUE } else { tag::FALSE });
        serialize_u8(u8) => |this, value| this.fixed(tag::U8, &[value]);
        serialize_u16(u16) => |this, value| this.unsigned(tag::U16, value.into());
        serialize_u32(u32) => |this, value| this.unsigned(tag::U32, value.into());
        serialize_u64(u64) => |this, value| this.unsigned(tag::U64, value);
        serialize_u128(u128) => |this, value| this.fixed(tag::U128, &value.to_le_bytes());
        serialize_i8(i8) => |this, value| this.signed(tag::I8, value.into());
        serialize_i16(i16) => |this, value| this.signed(tag::I16, value.into());
        serialize_i32(i32) => |this, value| this.signed(tag::I32, value.into());
        serialize_i64(i64) => |this, value| this.signed(tag::I64, value);
        serialize_i128(i128) => |this, value| this.fixed(tag::I128, &value.to_le_bytes());
        serialize_f32(f32) => |this, value| this.fixed(tag::F32, &value.to_le_bytes());
        serialize_f64(f64) => |this, value| this.fixed(tag::F64, &value.to_le_bytes());
        serialize_char(char) => |this, value| this.unsigned(tag::CHAR, value.into());
        serialize_bytes(&[u8]) => |this, value| this.counted(tag::BYTES, value);
        serialize_unit_struct(&'static str) => |this, _name| this.tag(tag::UNIT);
    }

    #[inline]
    fn serialize_str(self, text: &str) -> Written {
        match u8::try_from(text.len()) {
            Ok(len @ ..tag::SHORT_TEXT) => {
                self.out.push(tag::SHORT_TEXT + len);
                self.out.extend_from_slice(text.as_bytes());
                Ok(())
            }
            _ => self.counted(tag::TEXT, text.as_bytes()),
        }
    }

    #[inline]
    fn serialize_unit(self) -> Written {
        self.tag(tag::UNIT)
    }

    #[inline]
    fn serialize_none(self) -> Written {
        self.tag(tag::NONE)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Written {
        self.tag(tag::SOME)?;
        self.inner(value)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Written {
        self.inner(value)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, name: &'static str) -> Written {
        self.counted(tag::UNIT_VARIANT, name.as_bytes())
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        value: &T,
    ) -> Written {
        self.counted(tag::VARIANT, name.as_bytes())?;
        self.inner(value)
    }

    #[inline]
    fn serialize_seq(self, len: Option<usize>) -> Result<Compound<'e, 'a>, Fault> {
        self.compound(tag::SEQUENCE, len.unwrap_or(0))
    }

    #[inline]
    fn serialize_tuple(self, len: usize) -> Result<Compound<'e, 'a>, Fault> {
        self.compound(tag::SEQUENCE, len)
    }

    #[inline]
    fn serialize_tuple_struct(
        self,
        _: &'static str,
        len: usize,
    ) -> Result<Compound<'e, 'a>, Fault> {
        self.compound(tag::SEQUENCE, len)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        len: usize,
    ) -> Result<Compound<'e, 'a>, Fault> {
        self.counted(tag::VARIANT, name.as_bytes())?;
        self.compound(tag::SEQUENCE, len)
    }

    #[inline]
    fn serialize_map(self, len: Option<usize>) -> Result<Compound<'e, 'a>, Fault> {
        self.compound(tag::MAP, len.unwrap_or(0))
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, len: usize) -> Result<Compound<'e, 'a>, Fault> {
        self.compound(tag::MAP, len)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        len: usize,
    ) -> Result<Compound<'e, 'a>, Fault> {
        self.counted(tag::VARIANT, name.as_bytes())?;
        self.compound(tag::MAP, len)
    }
}

/// Each trait, its method with any arguments before the value, and the method of `Compound` that serves it.
macro_rules! compounds {
    ($($trait:ident::$method:ident($($name:ident)?) => $inherent:ident;)+) => {$(
        impl ser::$trait for Compound<'_, '_> {
            type Ok = ();
            type Error = Fault;

            #[inline(always)]
            fn $method<T: Serialize + ?Sized>(&mut self, $($name: &'static str,)? value: &T) -> Written {
                self.$inherent($($name,)? value)
            }

            #[inline]
            fn end(self) -> Written {
                self.finish()
            }
        }
    )+};
}

compounds! {
    SerializeSeq::serialize_element() => element;
    SerializeTuple::serialize_element() => element;
    SerializeTupleStruct::serialize_field() => element;
    SerializeTupleVariant::serialize_field() => element;
    SerializeStruct::serialize_field(name) => field;
    SerializeStructVariant::serialize_field(name) => field;
}

impl ser::SerializeMap for Compound<'_, '_> {
    type Ok = ();
    type Error = Fault;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Written {
        self.count += 1;
        self.part(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Written {
        self.part(value)
    }

    fn end(self) -> Written {
        self.finish()
    }
}
