//! Reads what `ser` writes, and notes where the type may have dropped something.
//!
//! What is generic here is compiled once for each type within a user's state. So those functions
//! only call the visitor, and leave all else to ones that are not generic.

use std::any::type_name;

use rmp::Marker;
use serde::{
    Deserializer,
    de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor},
};

use super::{
    CodecError, Depth,
    audit::{Doubt, Doubts},
    byte_elements::ByteElements,
    meter::{Meter, Wanted},
    nil::Nil,
    tokens::{Token, Tokens},
};

/// Collections reserve room on the word of a size hint, and the input is not trusted.
const MAX_SIZE_HINT: usize = 64;
/// `serde_json::value::RawValue` asks for a newtype of this name, and expects the map that it wrote.
const RAW_JSON: &str = "$serde_json::private::RawValue";

/// Reads a value, with the memory that it takes if there is a `meter`.
pub(super) fn read<T: DeserializeOwned>(
    bytes: &[u8],
    max_depth: usize,
    meter: Option<Meter>,
) -> Result<(T, usize, Doubts<'_>), CodecError> {
    let mut shallow_options = Vec::new();
    // A type may write more levels than it has read, such as those of a default. So a value that
    // needs over half of them is read again, with the doubt that it can be written.
    let mut depth = max_depth / 2;
    loop {
        let known_options = shallow_options.len();
        let mut reader = Reader {
            tokens: Tokens { rest: bytes },
            depth: Depth::new(depth),
            last_key: &[],
            doubts: Doubts::default(),
            shallow_options,
            meter,
        };
        let value = T::deserialize(&mut reader);
        let memory = reader.meter.as_ref().map_or(Ok(0), Meter::total)?;
        match value {
            _ if reader.doubts.is_deep && depth < max_depth => depth = max_depth,
            Ok(value) => {
                reader.doubts.is_deep = depth == max_depth;
                return Ok((value, memory, reader.finish()?));
            }
            // Each turn adds a type to the list, so the program's types bound the turns.
            Err(_) if reader.shallow_options.len() > known_options => {}
            Err(error) => return Err(reader.doubts.explain(error)),
        }
        shallow_options = reader.shallow_options;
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
    meter: Option<Meter>,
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

    /// Once the meter is spent the input ends, so the generic code needs no further way to fail.
    #[inline]
    fn measure(&mut self, add: impl FnOnce(&mut Meter)) {
        if let Some(meter) = &mut self.meter {
            add(meter);
            if meter.is_spent() {
                self.tokens.rest = &[];
            }
        }
    }

    /// The marker of an option of `size` bytes.
    #[inline]
    fn peek_option(&mut self, size: usize) -> Result<Marker, CodecError> {
        self.measure(|meter| meter.add_value(size));
        self.tokens.peek()
    }

    #[inline]
    fn enter(&mut self) -> Result<(), CodecError> {
        (self.depth.enter()).inspect_err(|_| self.doubts.is_deep = true)
    }

    /// Leaves the level at which `value` was read. After an error no one asks for the depth.
    #[inline]
    fn leaving<R>(&mut self, value: Result<R, CodecError>) -> Result<R, CodecError> {
        if value.is_ok() {
            self.depth.leave();
        }
        value
    }

    /// Gives the next value to `visitor`, whatever it has asked for.
    fn visit<V: Visitor<'de>>(
        &mut self,
        visitor: V,
        wanted: Wanted,
    ) -> Result<V::Value, CodecError> {
        let mut elements = Elements::new(self);
        let value = match elements.open(wanted, size_of::<V::Value>()) {
            Err(error) => return Err(error),
            Ok(Token::Nil { somes }) => return Nil { somes }.deserialize_any(visitor),
            Ok(Token::Bool(value)) => return visitor.visit_bool(value),
            Ok(Token::Unsigned(value)) => return visitor.visit_u64(value),
            Ok(Token::Signed(value)) => return visitor.visit_i64(value),
            Ok(Token::U128(bytes)) => return visitor.visit_u128(u128::from_be_bytes(bytes)),
            Ok(Token::I128(bytes)) => return visitor.visit_i128(i128::from_be_bytes(bytes)),
            Ok(Token::F32(value)) => return visitor.visit_f32(value),
            Ok(Token::F64(value)) => return visitor.visit_f64(value),
            Ok(Token::Text(text)) => return visitor.visit_borrowed_str(text),
            Ok(Token::Bytes(bytes)) => return visitor.visit_borrowed_bytes(bytes),
            Ok(Token::Sequence(_)) => visitor.visit_seq(&mut elements),
            Ok(Token::Map(_)) => visitor.visit_map(&mut elements),
        };
        match elements.close(value.is_ok()) {
            Ok(()) => value,
            Err(error) => Err(error),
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
    ($wanted:ident: $($method:ident($($unused:ty),*))*) => {
        $(#[inline]
        fn $method<V: Visitor<'de>>(self, $(_: $unused,)* visitor: V) -> Result<V::Value, CodecError> {
            self.visit(visitor, Wanted::$wanted)
        })*
    };
}

macro_rules! visit_likely_unsigned {
    ($($method:ident)*) => {
        $(#[inline]
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
            match self.tokens.next_if_unsigned() {
                Some(number) => visitor.visit_u64(number),
                None => self.visit(visitor, Wanted::Other),
            }
        })*
    };
}

impl<'de> Deserializer<'de> for &mut Reader<'de> {
    type Error = CodecError;

    /// This is how serde fills its buffer for `tag`, `untagged` and `flatten`.
    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        self.doubts.has_unseen_reads = true;
        self.visit(visitor, Wanted::Other)
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        match self.peek_option(size_of::<V::Value>())? {
            Marker::Null => {
                self.tokens.next()?;
                visitor.visit_none()
            }
            Marker::FixExt1 => self.nil_option(visitor),
            _ => {
                self.enter()?;
                let value = visitor.visit_some(&mut *self);
                self.leaving(value)
            }
        }
    }

    #[inline]
    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        if name == RAW_JSON {
            return self.visit(visitor, Wanted::Other);
        }
        self.enter()?;
        let value = visitor.visit_newtype_struct(&mut *self);
        self.leaving(value)
    }

    /// In JSON bytes are a sequence, so a type may write the one and ask for the other.
    #[inline]
    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        self.visit(visitor, Wanted::Sequence)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, CodecError> {
        self.doubt_unlisted(variants)?;
        let mut entry = Elements::new(self);
        match entry.open(Wanted::Inline, size_of::<V::Value>())? {
            Token::Text(variant) => visitor.visit_enum(variant.into_deserializer()),
            Token::Map(1) => {
                let value =
                    visitor.visit_enum(de::value::MapAccessDeserializer::new(&mut entry))?;
                entry.close(true)?;
                Ok(value)
            }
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

    visit_likely_unsigned! {
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64
    }

    visit_whatever_comes! {
        Other: deserialize_bool() deserialize_char() deserialize_f32() deserialize_f64()
        deserialize_i128() deserialize_u128()
        deserialize_str() deserialize_string() deserialize_bytes() deserialize_byte_buf()
        deserialize_unit() deserialize_unit_struct(&'static str) deserialize_map()
    }

    visit_whatever_comes! {
        Inline: deserialize_tuple(usize) deserialize_tuple_struct(&'static str, usize)
        deserialize_struct(&'static str, &'static [&'static str])
    }

    visit_whatever_comes! { Name: deserialize_identifier() }
}

/// The elements of a sequence, or the entries of a map.
struct Elements<'r, 'de> {
    reader: &'r mut Reader<'de>,
    len: usize,
    left: usize,
    /// Set if the elements are bytes.
    bytes: Option<ByteElements<'de>>,
    /// Whether they are neither bytes nor measured.
    is_plain: bool,
    /// For the meter. See [`Wanted::spare_slots`].
    spare_slots: Option<u8>,
}

impl<'r, 'de> Elements<'r, 'de> {
    #[inline]
    fn new(reader: &'r mut Reader<'de>) -> Self {
        Self {
            reader,
            len: 0,
            left: 0,
            bytes: None,
            is_plain: true,
            spare_slots: None,
        }
    }

    /// Reads a token for a value of `size` bytes. If it starts a sequence or a map, these become its
    /// elements.
    #[inline]
    fn open(&mut self, wanted: Wanted, size: usize) -> Result<Token<'de>, CodecError> {
        if self.reader.meter.is_some() {
            return self.open_measured(wanted, size);
        }
        let Some(len) = self.reader.tokens.next_if_short_sequence() else {
            return self.open_any(wanted);
        };
        self.reader.enter()?;
        self.len = len;
        self.left = len;
        Ok(Token::Sequence(len))
    }

    fn open_any(&mut self, wanted: Wanted) -> Result<Token<'de>, CodecError> {
        let mut token = self.reader.tokens.next()?;
        match (&token, wanted) {
            (&(Token::Sequence(len) | Token::Map(len)), _) => {
                self.reader.enter()?;
                self.len = len;
            }
            (&Token::Bytes(bytes), Wanted::Sequence) => {
                let after = self.reader.tokens.rest;
                self.bytes = Some(ByteElements { bytes, after });
                self.is_plain = false;
                self.len = bytes.len();
                token = Token::Sequence(bytes.len());
            }
            _ => {}
        }
        self.left = self.len;
        Ok(token)
    }

    /// As [`open_any`](Self::open_any), and counts the value.
    #[cold]
    fn open_measured(&mut self, wanted: Wanted, size: usize) -> Result<Token<'de>, CodecError> {
        let token = self.open_any(wanted)?;
        if let Some(meter) = &mut self.reader.meter {
            meter.add_token(&token, wanted, size)?;
        }
        self.is_plain = false;
        self.spare_slots = wanted.spare_slots(&token);
        Ok(token)
    }

    /// Whether there is another element, of `size` bytes. If so, the reader stands before it.
    #[inline]
    fn advance(&mut self, size: usize) -> bool {
        if self.left == 0 {
            return false;
        }
        self.left -= 1;
        if !self.is_plain {
            self.prepare(size);
        }
        true
    }

    /// Points the reader at the byte that is the current element, and measures an element, a key or
    /// a value.
    #[cold]
    fn prepare(&mut self, size: usize) {
        let index = (self.len - self.left).saturating_sub(1);
        if let Some(bytes) = &self.bytes {
            self.reader.tokens.rest = bytes.number(index);
        }
        let slots = match self.spare_slots {
            None => 0,
            Some(spare) if index == 0 => 1 + usize::from(spare),
            Some(_) => 1,
        };
        self.reader.measure(|meter| meter.add_part(size, slots));
    }

    /// Fails if the visitor has succeeded without reading every element.
    #[inline]
    fn close(&mut self, has_succeeded: bool) -> Result<(), CodecError> {
        if has_succeeded && self.left == 0 && self.bytes.is_none() {
            self.reader.depth.leave();
            return Ok(());
        }
        self.close_otherwise(has_succeeded)
    }

    #[cold]
    fn close_otherwise(&mut self, has_succeeded: bool) -> Result<(), CodecError> {
        // Bytes are no level of their own, here or for the writer, so there is none to leave.
        if let Some(bytes) = &self.bytes {
            self.reader.tokens.rest = bytes.after;
        }
        if !has_succeeded || self.left == 0 {
            return Ok(());
        }
        let len = self.len;
        let read = len - self.left;
        Err(CodecError::new(format_args!(
            "unknown field {read} of a tuple of {len}"
        )))
    }
}

impl<'de> de::SeqAccess<'de> for Elements<'_, 'de> {
    type Error = CodecError;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, CodecError> {
        if !self.advance(size_of::<S::Value>()) {
            return Ok(None);
        }
        match seed.deserialize(&mut *self.reader) {
            Ok(element) => Ok(Some(element)),
            Err(error) => Err(error),
        }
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
        if !self.is_plain {
            self.prepare(size_of::<S::Value>());
        }
        seed.deserialize(&mut *self.reader)
    }

    fn size_hint(&self) -> Option<usize> {
        de::SeqAccess::size_hint(self)
    }
}
