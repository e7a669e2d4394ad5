//! Walks a value as an encoder would, and writes nothing. Most of that compiles away.

use std::fmt::{self, Display};

use serde::{Serialize, Serializer, ser};

/// Well within the codec's limit, however the two count.
const SAFE_DEPTH: u32 = 100;

pub(super) struct Walker {
    /// A hash of the value's fields and variants, good for this process.
    pub(super) shape: u64,
    /// Roughly the size of its encoding.
    pub(super) bytes: usize,
    depth: u32,
}

/// The value may not encode. Only the encoder can say, and say why.
#[derive(Debug)]
pub(super) struct Suspect;

type Outcome = Result<(), Suspect>;

impl Display for Suspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the value may not encode")
    }
}

impl std::error::Error for Suspect {}

impl ser::Error for Suspect {
    fn custom<M: Display>(_: M) -> Self {
        Self
    }
}

impl Walker {
    #[inline]
    pub(super) fn of(value: &impl Serialize) -> Result<Self, Suspect> {
        let mut sketch = Self {
            shape: 0,
            bytes: 0,
            depth: 0,
        };
        value.serialize(&mut sketch)?;
        u32::try_from(sketch.bytes).map_err(|_| Suspect)?;
        Ok(sketch)
    }

    /// A name's address stands for it, which costs nothing to find.
    #[inline]
    fn name(&mut self, name: &'static str) -> &mut Self {
        let word = (name.as_ptr().addr() ^ name.len().rotate_right(8)) as u64;
        self.shape = (self.shape.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        self
    }

    #[inline]
    fn add(&mut self, bytes: usize) -> Outcome {
        self.bytes += bytes;
        Ok(())
    }

    #[inline]
    fn inner(&mut self, value: &(impl Serialize + ?Sized)) -> Outcome {
        if !self.enter() {
            return Err(Suspect);
        }
        let outcome = value.serialize(&mut *self);
        self.leave();
        outcome
    }

    /// Goes one level deeper, unless that is too deep to be sure of.
    #[inline]
    fn enter(&mut self) -> bool {
        if self.depth == SAFE_DEPTH {
            return false;
        }
        self.depth += 1;
        self.bytes += 2;
        true
    }

    #[inline]
    fn leave(&mut self) {
        self.depth -= 1;
    }
}

macro_rules! scalars {
    ($($method:ident($($ty:ty)?))*) => {
        $(#[inline]
        fn $method(self $(, _: $ty)?) -> Outcome {
            Ok(())
        })*
    };
}

/// Each starts a collection, whose name is its last `&str` argument.
macro_rules! named_collections {
    ($($method:ident($($unused:ty),*))*) => {
        $(#[inline]
        fn $method(self, $(_: $unused,)* name: &'static str, _: usize) -> Result<Self, Suspect> {
            Ok(self.name(name))
        })*
    };
}

impl Serializer for &mut Walker {
    type Ok = ();
    type Error = Suspect;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    scalars! {
        serialize_bool(bool) serialize_char(char) serialize_f32(f32) serialize_f64(f64)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
        serialize_none() serialize_unit() serialize_unit_struct(&'static str)
    }

    named_collections! {
        serialize_struct() serialize_struct_variant(&'static str, u32)
        serialize_tuple_struct() serialize_tuple_variant(&'static str, u32)
    }

    // serde's own buffer has no room for these two, and a small one fails otherwise than a large one.

    fn serialize_u128(self, value: u128) -> Outcome {
        let is_small = u64::try_from(value).is_ok();
        self.name(if is_small { "small" } else { "large" }).add(16)
    }

    fn serialize_i128(self, value: i128) -> Outcome {
        let is_small = i64::try_from(value).is_ok();
        self.name(if is_small { "small" } else { "large" }).add(16)
    }

    #[inline]
    fn serialize_str(self, value: &str) -> Outcome {
        self.add(value.len())
    }

    #[inline]
    fn serialize_bytes(self, value: &[u8]) -> Outcome {
        self.add(value.len())
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Outcome {
        self.inner(value)
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        value: &T,
    ) -> Outcome {
        self.inner(value)
    }

    #[inline]
    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Outcome {
        self.name(variant).add(variant.len())
    }

    #[inline]
    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Outcome {
        self.name(variant).inner(value)
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Self, Suspect> {
        Ok(self)
    }

    /// As the provided method, in a third of the code for each type.
    #[inline]
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, items: I) -> Outcome {
        for item in items {
            self.inner(&item)?;
        }
        Ok(())
    }

    #[inline]
    fn serialize_tuple(self, _: usize) -> Result<Self, Suspect> {
        Ok(self)
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Result<Self, Suspect> {
        Ok(self)
    }
}

macro_rules! collection {
    ($kind:ident: $($method:ident($($key:ident)?))*) => {
        impl ser::$kind for &mut Walker {
            type Ok = ();
            type Error = Suspect;

            $(#[inline]
            fn $method<T: Serialize + ?Sized>(&mut self, $($key: &'static str,)? value: &T) -> Outcome {
                $(self.name($key).add($key.len())?;)?
                self.inner(value)
            })*

            #[inline]
            fn end(self) -> Outcome {
                Ok(())
            }
        }
    };
}

collection!(SerializeSeq: serialize_element());
collection!(SerializeTuple: serialize_element());
collection!(SerializeTupleStruct: serialize_field());
collection!(SerializeTupleVariant: serialize_field());
collection!(SerializeMap: serialize_key() serialize_value());
collection!(SerializeStruct: serialize_field(key));
collection!(SerializeStructVariant: serialize_field(key));
