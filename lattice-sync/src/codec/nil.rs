use serde::{Deserializer, de::Visitor, forward_to_deserialize_any};

use super::CodecError;

/// A nil inside some `Some`s.
pub(super) struct Nil {
    pub(super) somes: u8,
}

impl<'de> Deserializer<'de> for Nil {
    type Error = CodecError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, CodecError> {
        match self.somes {
            0 => visitor.visit_unit(),
            somes => visitor.visit_some(Self { somes: somes - 1 }),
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
