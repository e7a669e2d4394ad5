//! Reads what `ser` writes, and refuses whatever the type would drop.

use rmp::Marker;
use serde::{
    Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor},
    forward_to_deserialize_any,
};

use super::{CodecError, Depth, extension};

/// Collections reserve room on the word of a size hint, and the input is not trusted.
const MAX_SIZE_HINT: usize = 64;

pub(super) fn read<T: DeserializeOwned>(bytes: &[u8], depth: Depth) -> Result<T, CodecError> {
    let mut reader = Reader {
        rest: bytes,
        depth,
        last_text: "",
    };
    let value = T::deserialize(&mut reader)?;
    match reader.rest.len() {
        0 => Ok(value),
        extra => Err(CodecError::new(format_args!(
            "{extra} bytes follow the value"
        ))),
    }
}

struct Reader<'de> {
    rest: &'de [u8],
    depth: Depth,
    /// When a value is ignored, this is the name of its field.
    last_text: &'de str,
}

#[cold]
fn truncated() -> CodecError {
    CodecError::new("the bytes end in the middle of a value")
}

impl<'de> Reader<'de> {
    #[inline]
    fn take(&mut self, len: usize) -> Result<&'de [u8], CodecError> {
        self.rest.split_off(..len).ok_or_else(truncated)
    }

    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N], CodecError> {
        let (array, rest) = self.rest.split_first_chunk().ok_or_else(truncated)?;
        self.rest = rest;
        Ok(*array)
    }

    #[inline]
    fn peek(&self) -> Result<Marker, CodecError> {
        self.rest
            .first()
            .map(|byte| Marker::from_u8(*byte))
            .ok_or_else(truncated)
    }

    /// Reads the next marker, and the length or the small number that belongs to it.
    #[inline]
    fn token(&mut self) -> Result<Token<'de>, CodecError> {
        use Marker as M;

        let [byte] = self.array()?;
        let marker = Marker::from_u8(byte);
        let len = match marker {
            M::FixPos(value) => return Ok(Token::Unsigned(value.into())),
            M::FixArray(len) => return Ok(Token::Sequence(len.into())),
            M::U8 => return Ok(Token::Unsigned(u8::from_be_bytes(self.array()?).into())),
            M::U16 => return Ok(Token::Unsigned(u16::from_be_bytes(self.array()?).into())),
            M::U32 => return Ok(Token::Unsigned(u32::from_be_bytes(self.array()?).into())),
            M::U64 => return Ok(Token::Unsigned(u64::from_be_bytes(self.array()?))),
            M::FixStr(len) | M::FixMap(len) => len.into(),
            M::Str8 | M::Bin8 => u8::from_be_bytes(self.array()?).into(),
            M::Str16 | M::Bin16 | M::Array16 | M::Map16 => u16::from_be_bytes(self.array()?).into(),
            M::Str32 | M::Bin32 | M::Array32 | M::Map32 => {
                u32::from_be_bytes(self.array()?) as usize
            }
            _ => return self.rare_token(marker),
        };
        Ok(match marker {
            M::Array16 | M::Array32 => Token::Sequence(len),
            M::FixMap(_) | M::Map16 | M::Map32 => Token::Map(len),
            M::Bin8 | M::Bin16 | M::Bin32 => Token::Bytes(self.take(len)?),
            _ => {
                self.last_text = str::from_utf8(self.take(len)?).map_err(CodecError::new)?;
                Token::Text(self.last_text)
            }
        })
    }

    fn rare_token(&mut self, marker: Marker) -> Result<Token<'de>, CodecError> {
        let unknown = || CodecError::new(format_args!("unsupported MessagePack type {marker:?}"));
        Ok(match marker {
            Marker::Null => Token::Nil { somes: 0 },
            Marker::True | Marker::False => Token::Bool(marker == Marker::True),
            Marker::FixNeg(value) => Token::Signed(value.into()),
            Marker::I8 => Token::Signed(i8::from_be_bytes(self.array()?).into()),
            Marker::I16 => Token::Signed(i16::from_be_bytes(self.array()?).into()),
            Marker::I32 => Token::Signed(i32::from_be_bytes(self.array()?).into()),
            Marker::I64 => Token::Signed(i64::from_be_bytes(self.array()?)),
            Marker::F32 => Token::F32(f32::from_be_bytes(self.array()?)),
            Marker::F64 => Token::F64(f64::from_be_bytes(self.array()?)),
            Marker::FixExt1 | Marker::FixExt16 => {
                match (marker, i8::from_be_bytes(self.array()?)) {
                    (Marker::FixExt1, extension::SOME_NIL) => Token::Nil {
                        somes: u8::from_be_bytes(self.array()?),
                    },
                    (Marker::FixExt16, extension::U128) => Token::U128(self.array()?),
                    (Marker::FixExt16, extension::I128) => Token::I128(self.array()?),
                    _ => return Err(unknown()),
                }
            }
            _ => return Err(unknown()),
        })
    }

    #[inline]
    fn nested<R>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<R, CodecError>,
    ) -> Result<R, CodecError> {
        self.depth.enter()?;
        let value = read(self)?;
        self.depth.leave();
        Ok(value)
    }

    #[inline]
    fn elements<R>(
        &mut self,
        len: usize,
        visit: impl FnOnce(&mut Elements<'_, 'de>) -> Result<R, CodecError>,
    ) -> Result<R, CodecError> {
        self.nested(|reader| {
            let mut elements = Elements { reader, left: len };
            let value = visit(&mut elements)?;
            match elements.left {
                0 => Ok(value),
                left => Err(CodecError::new(format_args!(
                    "unknown field {} of a tuple of {len}",
                    len - left
                ))),
            }
        })
    }
}

enum Token<'de> {
    Nil { somes: u8 },
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    U128([u8; 16]),
    I128([u8; 16]),
    F32(f32),
    F64(f64),
    Text(&'de str),
    Bytes(&'de [u8]),
    Sequence(usize),
    Map(usize),
}

impl<'de> Deserializer<'de> for &mut Reader<'de> {
    type Error = CodecError;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        match self.token()? {
            Token::Nil { somes } => Nil { somes }.deserialize_any(visitor),
            Token::Bool(value) => visitor.visit_bool(value),
            Token::Unsigned(value) => visitor.visit_u64(value),
            Token::Signed(value) => visitor.visit_i64(value),
            Token::U128(bytes) => visitor.visit_u128(u128::from_be_bytes(bytes)),
            Token::I128(bytes) => visitor.visit_i128(i128::from_be_bytes(bytes)),
            Token::F32(value) => visitor.visit_f32(value),
            Token::F64(value) => visitor.visit_f64(value),
            Token::Text(text) => visitor.visit_borrowed_str(text),
            Token::Bytes(bytes) => visitor.visit_borrowed_bytes(bytes),
            Token::Sequence(len) => self.elements(len, |elements| visitor.visit_seq(elements)),
            Token::Map(len) => self.elements(len, |elements| visitor.visit_map(elements)),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        if !matches!(self.peek()?, Marker::Null | Marker::FixExt1) {
            return self.nested(|reader| visitor.visit_some(reader));
        }
        match self.token()? {
            Token::Nil { somes } => Nil { somes }.deserialize_option(visitor),
            _ => Err(CodecError::new("expected an option")),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        self.nested(|reader| visitor.visit_newtype_struct(reader))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        match self.token()? {
            Token::Text(variant) => visitor.visit_enum(variant.into_deserializer()),
            Token::Map(1) => self.elements(1, |entry| {
                visitor.visit_enum(de::value::MapAccessDeserializer::new(entry))
            }),
            _ => Err(CodecError::new(format_args!(
                "expected a variant of `{name}`"
            ))),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, CodecError> {
        Err(CodecError::new(format_args!(
            "unknown field `{}`",
            self.last_text
        )))
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf
        unit unit_struct seq tuple tuple_struct map struct identifier
    }
}

/// A nil inside some `Some`s.
struct Nil {
    somes: u8,
}

impl<'de> Deserializer<'de> for Nil {
    type Error = CodecError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        if self.somes == 0 {
            visitor.visit_unit()
        } else {
            self.deserialize_option(visitor)
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        match self.somes.checked_sub(1) {
            None => visitor.visit_none(),
            Some(somes) => visitor.visit_some(Self { somes }),
        }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        visitor.visit_newtype_struct(self)
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf
        unit unit_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

struct Elements<'r, 'de> {
    reader: &'r mut Reader<'de>,
    left: usize,
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = CodecError;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, CodecError> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        self.left = left;
        seed.deserialize(&mut *self.reader).map(Some)
    }

    #[inline]
    fn size_hint(&self) -> Option<usize> {
        Some(self.left.min(MAX_SIZE_HINT))
    }
}

impl<'de> de::MapAccess<'de> for Elements<'_, 'de> {
    type Error = CodecError;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, CodecError> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<S::Value, CodecError> {
        seed.deserialize(&mut *self.reader)
    }

    fn size_hint(&self) -> Option<usize> {
        de::SeqAccess::size_hint(self)
    }
}
