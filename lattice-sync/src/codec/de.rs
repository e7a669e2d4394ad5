//! Reads what `ser` writes, and notes where the type may have dropped something.

use std::any::type_name;

use rmp::Marker;
use serde::{
    Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor},
    forward_to_deserialize_any,
};

use super::{
    CodecError, Depth,
    audit::{Doubt, Doubts},
    tokens::{Token, Tokens},
};

/// Collections reserve room on the word of a size hint, and the input is not trusted.
const MAX_SIZE_HINT: usize = 64;
/// `serde_json::value::RawValue` asks for a newtype of this name, and expects the map that it wrote.
const RAW_JSON: &str = "$serde_json::private::RawValue";

pub(super) fn read<T: DeserializeOwned>(
    bytes: &[u8],
    max_depth: usize,
) -> Result<(T, Doubts<'_>), CodecError> {
    let mut shallow_options = Vec::new();
    loop {
        let known_options = shallow_options.len();
        let mut reader = Reader {
            tokens: Tokens { rest: bytes },
            depth: Depth::new(max_depth),
            last_key: &[],
            doubts: Doubts::default(),
            shallow_options,
        };
        match T::deserialize(&mut reader) {
            Ok(value) => return Ok((value, reader.finish()?)),
            // Each turn adds a type to the list, so the program's types bound the turns.
            Err(_) if reader.shallow_options.len() > known_options => {
                shallow_options = reader.shallow_options;
            }
            Err(error) => return Err(reader.doubts.explain(error)),
        }
    }
}

struct Reader<'de> {
    tokens: Tokens<'de>,
    depth: Depth,
    /// The input from the latest key of a map on. When a value is ignored, that is its field.
    last_key: &'de [u8],
    doubts: Doubts<'de>,
    /// Types of options that were given `Some(nil)`, and cannot hold it. See `nil_option`.
    shallow_options: Vec<&'static str>,
}

impl<'de> Reader<'de> {
    fn finish(self) -> Result<Doubts<'de>, CodecError> {
        match self.tokens.rest.len() {
            0 => Ok(self.doubts),
            extra => Err(CodecError::new(format_args!(
                "{extra} bytes follow the value"
            ))),
        }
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

    #[inline]
    fn visit<V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value, CodecError> {
        match self.tokens.next()? {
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

    /// Reads a nil inside one `Some` or more.
    ///
    /// The usual way to keep `Some(None)` in JSON is a `deserialize_with` that adds the outer `Some`
    /// itself, so the type asks for one option where two were written. Only a failure shows that.
    #[cold]
    fn nil_option<V: Visitor<'de>>(&mut self, visitor: V) -> Result<V::Value, CodecError> {
        let start = self.tokens.rest;
        let Token::Nil { somes } = self.tokens.next()? else {
            return Err(CodecError::new("expected an option"));
        };
        let option = type_name::<V::Value>();
        if self.shallow_options.contains(&option) {
            self.doubts.add(Doubt::Option, start)?;
            return visitor.visit_none();
        }
        let value = Nil { somes }.deserialize_option(visitor);
        value.inspect_err(|_| self.shallow_options.push(option))
    }

    /// `#[serde(other)]` takes any name, so the list is the only sign that a variant is unknown.
    fn doubt_unlisted(&mut self, variants: &[&str]) -> Result<(), CodecError> {
        let mut ahead = self.tokens;
        if ahead.peek()? == Marker::FixMap(1) {
            ahead.next()?;
        }
        let start = ahead.rest;
        match ahead.next()? {
            // A type that is written by hand may list nothing.
            Token::Text(name) if !variants.is_empty() && !variants.contains(&name) => {
                self.doubts.add(Doubt::Variant, start)
            }
            _ => Ok(()),
        }
    }
}

macro_rules! visit_whatever_comes {
    ($($method:ident($($unused:ty),*))*) => {
        $(#[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Result<V::Value, CodecError> {
            self.visit(visitor)
        })*
    };
}

impl<'de> Deserializer<'de> for &mut Reader<'de> {
    type Error = CodecError;

    /// This is how serde fills its buffer for `tag`, `untagged` and `flatten`.
    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        self.doubts.has_unseen_reads = true;
        self.visit(visitor)
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        match self.tokens.peek()? {
            Marker::Null => self.tokens.next().and_then(|_| visitor.visit_none()),
            Marker::FixExt1 => self.nil_option(visitor),
            _ => self.nested(|reader| visitor.visit_some(reader)),
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        if name == RAW_JSON {
            return self.visit(visitor);
        }
        self.nested(|reader| visitor.visit_newtype_struct(reader))
    }

    /// In JSON bytes are a sequence, so a type may write the one and ask for the other.
    #[inline]
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        // The three markers of bytes are side by side.
        if let [0xc4..=0xc6, ..] = self.tokens.rest
            && let Token::Bytes(bytes) = self.tokens.next()?
        {
            return de::value::SeqDeserializer::new(bytes.iter().copied()).deserialize_any(visitor);
        }
        self.visit(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        self.doubt_unlisted(variants)?;
        match self.tokens.next()? {
            Token::Text(variant) => visitor.visit_enum(variant.into_deserializer()),
            Token::Map(1) => self.elements(1, |entry| {
                visitor.visit_enum(de::value::MapAccessDeserializer::new(entry))
            }),
            _ => Err(CodecError::new(format_args!(
                "expected a variant of `{name}`"
            ))),
        }
    }

    /// Not always an unknown field: a struct ignores its own `tag`, and `skip_deserializing` fields.
    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        self.doubts.add(Doubt::Field, self.last_key)?;
        self.tokens.skip_value()?;
        visitor.visit_unit()
    }

    visit_whatever_comes! {
        deserialize_bool() deserialize_char() deserialize_f32() deserialize_f64()
        deserialize_i8() deserialize_i16() deserialize_i32() deserialize_i64() deserialize_i128()
        deserialize_u8() deserialize_u16() deserialize_u32() deserialize_u64() deserialize_u128()
        deserialize_str() deserialize_string() deserialize_bytes() deserialize_byte_buf()
        deserialize_unit() deserialize_unit_struct(&'static str) deserialize_identifier()
        deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize)
        deserialize_map() deserialize_struct(&'static str, &'static [&'static str])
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
        self.reader.last_key = self.reader.tokens.rest;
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
