//! serde's data model in MessagePack. `rmp-serde` would write `Some(None)` as `None`.

use std::ops::Range;

use rmp::{Marker, encode};
use serde::{Serialize, Serializer, ser};

use super::{CodecError, Depth, extension};

type Outcome = Result<(), CodecError>;

/// Passed by value, so that the depth stays in a register and no level needs to be left.
pub(super) struct Writer<'a> {
    pub(super) out: &'a mut Vec<u8>,
    pub(super) depth: Depth,
}

/// Writing to a vector cannot fail.
#[inline]
fn written<T, E>(_: Result<T, E>) -> Outcome {
    Ok(())
}

#[inline]
fn length(len: usize) -> Result<u32, CodecError> {
    u32::try_from(len)
        .map_err(|_| CodecError::new("a string or a collection has 2^32 elements or more"))
}

#[inline]
fn header(out: &mut Vec<u8>, is_map: bool, len: usize) -> Outcome {
    #[inline(never)]
    fn any(out: &mut Vec<u8>, is_map: bool, len: usize) -> Outcome {
        if is_map {
            written(encode::write_map_len(out, length(len)?))
        } else {
            written(encode::write_array_len(out, length(len)?))
        }
    }

    if is_map || len >= 16 {
        return any(out, is_map, len);
    }
    out.push(Marker::FixArray(len as u8).to_u8());
    Ok(())
}

/// As `rmp`'s `write_uint`, with one check of the vector's room.
#[inline]
fn write_uint(out: &mut Vec<u8>, value: u64) {
    let [a, b, c, d, e, f, g, h] = value.to_be_bytes();
    match value {
        // Such a number is its own marker.
        ..0x80 => out.push(h),
        0x1_0000_0000.. => out.extend_from_slice(&[Marker::U64.to_u8(), a, b, c, d, e, f, g, h]),
        0x1_0000.. => out.extend_from_slice(&[Marker::U32.to_u8(), e, f, g, h]),
        0x100.. => out.extend_from_slice(&[Marker::U16.to_u8(), g, h]),
        0x80.. => out.extend_from_slice(&[Marker::U8.to_u8(), h]),
    }
}

impl<'a> Writer<'a> {
    #[inline]
    fn reborrow(&mut self) -> Writer<'_> {
        Writer {
            out: self.out,
            depth: self.depth,
        }
    }

    #[inline]
    fn open(mut self, is_map: bool, declared: usize) -> Result<Compound<'a>, CodecError> {
        let start = self.out.len();
        self.enter(is_map, declared)?;
        Ok(Compound {
            start,
            body: self.out.len(),
            writer: self,
            is_map,
            declared,
            count: 0,
        })
    }

    #[inline]
    fn enter(&mut self, is_map: bool, len: usize) -> Outcome {
        self.depth.enter()?;
        header(self.out, is_map, len)
    }

    fn open_variant(
        mut self,
        name: &str,
        is_map: bool,
        len: usize,
    ) -> Result<Compound<'a>, CodecError> {
        self.enter(true, 1)?;
        self.reborrow().serialize_str(name)?;
        self.open(is_map, len)
    }

    #[inline]
    fn nested(mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        self.depth.enter()?;
        value.serialize(self)
    }

    /// A `Some` takes no bytes, unless what it holds, written from `start` on, would read as `None`.
    fn wrap_if_nil(self, start: usize) -> Outcome {
        let somes = match self.out[start..] {
            [only] if only == Marker::Null.to_u8() => 0,
            [marker, kind, somes]
                if marker == Marker::FixExt1.to_u8()
                    && kind.cast_signed() == extension::SOME_NIL =>
            {
                somes
            }
            _ => return Ok(()),
        };
        let somes = somes
            .checked_add(1)
            .ok_or_else(|| CodecError::new("more than 255 options around a nil"))?;
        self.out.truncate(start);
        self.extension(extension::SOME_NIL, &[somes])
    }

    fn extension(self, kind: i8, bytes: &[u8]) -> Outcome {
        written(encode::write_ext_meta(self.out, length(bytes.len())?, kind))?;
        self.out.extend_from_slice(bytes);
        Ok(())
    }
}

macro_rules! widen {
    ($wide:ident: $($method:ident($ty:ty)),*) => {
        $(#[inline]
        fn $method(self, value: $ty) -> Outcome {
            self.$wide(value.into())
        })*
    };
}

impl<'a> Serializer for Writer<'a> {
    type Ok = ();
    type Error = CodecError;
    type SerializeSeq = Compound<'a>;
    type SerializeTuple = Compound<'a>;
    type SerializeTupleStruct = Compound<'a>;
    type SerializeTupleVariant = Compound<'a>;
    type SerializeMap = Compound<'a>;
    type SerializeStruct = Compound<'a>;
    type SerializeStructVariant = Compound<'a>;

    // `is_human_readable` stays true, because serde reads `flatten` and `untagged` as if it were.

    widen!(serialize_u64: serialize_u8(u8), serialize_u16(u16), serialize_u32(u32));
    widen!(serialize_i64: serialize_i8(i8), serialize_i16(i16), serialize_i32(i32));

    #[inline]
    fn serialize_u64(self, value: u64) -> Outcome {
        write_uint(self.out, value);
        Ok(())
    }

    fn serialize_i64(self, value: i64) -> Outcome {
        written(encode::write_sint(self.out, value))
    }

    fn serialize_u128(self, value: u128) -> Outcome {
        match u64::try_from(value) {
            Ok(value) => self.serialize_u64(value),
            Err(_) => self.extension(extension::U128, &value.to_be_bytes()),
        }
    }

    fn serialize_i128(self, value: i128) -> Outcome {
        match i64::try_from(value) {
            Ok(value) => self.serialize_i64(value),
            Err(_) => self.extension(extension::I128, &value.to_be_bytes()),
        }
    }

    fn serialize_bool(self, value: bool) -> Outcome {
        written(encode::write_bool(self.out, value))
    }

    fn serialize_f32(self, value: f32) -> Outcome {
        written(encode::write_f32(self.out, value))
    }

    fn serialize_f64(self, value: f64) -> Outcome {
        written(encode::write_f64(self.out, value))
    }

    fn serialize_char(self, value: char) -> Outcome {
        self.serialize_str(value.encode_utf8(&mut [0; 4]))
    }

    fn serialize_str(self, value: &str) -> Outcome {
        length(value.len())?;
        written(encode::write_str(self.out, value))
    }

    fn serialize_bytes(self, value: &[u8]) -> Outcome {
        length(value.len())?;
        written(encode::write_bin(self.out, value))
    }

    #[inline]
    fn serialize_unit(self) -> Outcome {
        written(encode::write_nil(self.out))
    }

    fn serialize_unit_struct(self, _: &'static str) -> Outcome {
        self.serialize_unit()
    }

    #[inline]
    fn serialize_none(self) -> Outcome {
        self.serialize_unit()
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(mut self, value: &T) -> Outcome {
        let start = self.out.len();
        self.reborrow().nested(value)?;
        self.wrap_if_nil(start)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Outcome {
        self.nested(value)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Outcome {
        self.serialize_str(variant)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Outcome {
        header(self.out, true, 1)?;
        self.reborrow().serialize_str(variant)?;
        self.nested(value)
    }

    #[inline]
    fn serialize_seq(self, len: Option<usize>) -> Result<Compound<'a>, CodecError> {
        self.open(false, len.unwrap_or(0))
    }

    /// As the provided method, in a third of the code for each type.
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Outcome {
        let items = items.into_iter();
        let (at_least, _) = items.size_hint();
        // `close` corrects the length if that was too low.
        let mut sequence = self.open(false, at_least)?;
        for item in items {
            sequence.element(&item)?;
        }
        sequence.close()
    }

    #[inline]
    fn serialize_tuple(self, len: usize) -> Result<Compound<'a>, CodecError> {
        self.open(false, len)
    }

    #[inline]
    fn serialize_tuple_struct(
        self,
        _: &'static str,
        len: usize,
    ) -> Result<Compound<'a>, CodecError> {
        self.open(false, len)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        len: usize,
    ) -> Result<Compound<'a>, CodecError> {
        self.open_variant(variant, false, len)
    }

    fn serialize_map(self, len: Option<usize>) -> Result<Compound<'a>, CodecError> {
        self.open(true, len.unwrap_or(0))
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, len: usize) -> Result<Compound<'a>, CodecError> {
        self.open(true, len)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        len: usize,
    ) -> Result<Compound<'a>, CodecError> {
        self.open_variant(variant, true, len)
    }
}

/// A sequence or a map, whose header is written again if its length was not known at first.
pub(super) struct Compound<'a> {
    writer: Writer<'a>,
    start: usize,
    body: usize,
    is_map: bool,
    declared: usize,
    count: usize,
}

impl Compound<'_> {
    #[inline]
    fn element(&mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        self.count += 1;
        value.serialize(self.writer.reborrow())
    }

    #[inline]
    fn close(self) -> Outcome {
        if self.count == self.declared {
            Ok(())
        } else {
            correct_header(
                self.writer.out,
                self.start..self.body,
                self.is_map,
                self.count,
            )
        }
    }
}

// Not a method, which would keep every `Compound` in memory.
#[cold]
fn correct_header(out: &mut Vec<u8>, wrong: Range<usize>, is_map: bool, len: usize) -> Outcome {
    let mut correct = Vec::new();
    header(&mut correct, is_map, len)?;
    out.splice(wrong, correct);
    Ok(())
}

macro_rules! compound {
    ($name:ident, $method:ident $(, $key:ident)?) => {
        impl ser::$name for Compound<'_> {
            type Ok = ();
            type Error = CodecError;

            #[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Outcome {
                $(self.writer.reborrow().serialize_str($key)?;)?
                self.element(value)
            }

            #[inline]
            fn end(self) -> Outcome {
                self.close()
            }
        }
    };
}

compound!(SerializeSeq, serialize_element);
compound!(SerializeTuple, serialize_element);
compound!(SerializeTupleStruct, serialize_field);
compound!(SerializeTupleVariant, serialize_field);
compound!(SerializeStruct, serialize_field, key);
compound!(SerializeStructVariant, serialize_field, key);

impl ser::SerializeMap for Compound<'_> {
    type Ok = ();
    type Error = CodecError;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Outcome {
        key.serialize(self.writer.reborrow())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Outcome {
        self.element(value)
    }

    fn end(self) -> Outcome {
        self.close()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_written_as_rmp_writes_it() {
        let powers = (0..64).map(|exponent| 1_u64 << exponent);
        for number in powers.flat_map(|power| [power - 1, power, power + 1, !power]) {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            write_uint(&mut ours, number);
            encode::write_uint(&mut theirs, number).unwrap();
            assert_eq!(ours, theirs);
        }
    }
}
