//! What the hand-written serde implementations share.

use alloc::vec::Vec;
use core::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{Error, SeqAccess, Visitor},
};

use crate::{DotStore, Lattice};

/// A compact format spends no bytes on a value without data, such as the write of a flag. There, only
/// this ends a sequence whose length is damaged.
const MAX_EMPTY_ELEMENTS: usize = 1 << 22;

/// Reads a sequence. `Vec`'s own implementation reserves up to a megabyte on the word of the
/// input, which a few bytes of nested sequences could ask for again at every level.
pub(crate) fn sequence<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    sequence_with(deserializer, Vec::push)
}

/// As [`sequence`], where `add` converts each element and adds it, or leaves it out.
pub(crate) fn sequence_with<'de, D: Deserializer<'de>, T: Deserialize<'de>, U>(
    deserializer: D,
    add: impl Fn(&mut Vec<U>, T),
) -> Result<Vec<U>, D::Error> {
    struct Elements<T, U, F> {
        add: F,
        is_compact: bool,
        types: PhantomData<fn(T) -> U>,
    }

    impl<'de, T: Deserialize<'de>, U, F: Fn(&mut Vec<U>, T)> Visitor<'de> for Elements<T, U, F> {
        type Value = Vec<U>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a sequence")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Vec<U>, A::Error> {
            let mut elements = Vec::with_capacity(input.size_hint().unwrap_or(0).min(32));
            // Elsewhere the input ends the sequence, and a limit would refuse the join of two values
            // that it let in. But a format may not say that it is compact, so no hint may be absurd.
            let is_limited = const { size_of::<T>() == 0 }
                && (self.is_compact || input.size_hint() >= Some(u32::MAX as usize));
            let mut empty_elements = 0;
            loop {
                match input.next_element() {
                    Ok(Some(element)) => (self.add)(&mut elements, element),
                    Ok(None) => return Ok(elements),
                    Err(error) => return Err(error),
                }
                if is_limited {
                    empty_elements += 1;
                    if empty_elements > MAX_EMPTY_ELEMENTS {
                        return Err(A::Error::custom(
                            "a sequence has over 2^22 values without data",
                        ));
                    }
                }
            }
        }
    }

    let elements = Elements {
        add,
        is_compact: !deserializer.is_human_readable(),
        types: PhantomData,
    };
    deserializer.deserialize_seq(elements)
}

/// A [`sequence`] as an element of something else.
pub(crate) struct Sequence<T>(pub(crate) Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Sequence<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        sequence(deserializer).map(Self)
    }
}

/// Declares a name for the bounds that decoding asks of a parameter. serde does not infer them for a
/// generic type of the user's, and under this name the error says what to write.
macro_rules! decoding_bound {
    ($name:ident: $first:ident $(+ $rest:ident)*, $(#[$message:meta])+) => {
        $(#[$message])+
        pub trait $name: $first $(+ $rest)* {}

        #[diagnostic::do_not_recommend]
        impl<T: $first $(+ $rest)*> $name for T {}
    };
}

decoding_bound! {
    OrdAndClone: Ord + Clone,
    #[diagnostic::on_unimplemented(
        message = "decoding this field needs `{Self}: Ord + Clone`",
        label = "cannot be decoded",
        note = "if `{Self}` is a type parameter, serde does not infer this: put `#[serde(bound(deserialize = \"{Self}: Ord + Clone + Deserialize<'de>\"))]` on the type, or declare it with `#[replicated]`, which writes the bounds"
    )]
}

decoding_bound! {
    CloneAndPartialEq: Clone + PartialEq,
    #[diagnostic::on_unimplemented(
        message = "decoding this field needs `{Self}: Clone + PartialEq`",
        label = "cannot be decoded",
        note = "if `{Self}` is a type parameter, serde does not infer this: put `#[serde(bound(deserialize = \"{Self}: Clone + PartialEq + Deserialize<'de>\"))]` on the type, or declare it with `#[replicated]`, which writes the bounds"
    )]
}

decoding_bound! {
    AnyLattice: Lattice,
    #[diagnostic::on_unimplemented(
        message = "decoding this field needs `{Self}: Lattice`",
        label = "cannot be decoded",
        note = "if `{Self}` is a dot store, write `Root<{Self}>`",
        note = "if `{Self}` is a type parameter, serde does not infer this: put `#[serde(bound(deserialize = \"{Self}: Lattice + Deserialize<'de>\"))]` on the type, or declare it with `#[replicated]`, which writes the bounds"
    )]
}

decoding_bound! {
    AnyDotStore: DotStore,
    #[diagnostic::on_unimplemented(
        message = "decoding this field needs `{Self}: DotStore`",
        label = "cannot be decoded",
        note = "if `{Self}` is a type parameter, serde does not infer this: put `#[serde(bound(deserialize = \"{Self}: DotStore + Deserialize<'de>\"))]` on the type, or declare it with `#[replicated]`, which writes the bounds"
    )]
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;
    use core::iter;

    use serde::de::value::{Error, SeqDeserializer};

    use super::*;

    #[test]
    fn a_sequence_that_takes_no_input_ends() {
        let read =
            |len| sequence::<_, ()>(SeqDeserializer::<_, Error>::new(iter::repeat_n((), len)));
        assert_eq!(read(MAX_EMPTY_ELEMENTS).unwrap().len(), MAX_EMPTY_ELEMENTS);
        assert!(
            read(usize::MAX)
                .unwrap_err()
                .to_string()
                .contains("without data")
        );
    }

    #[test]
    fn only_a_compact_format_limits_a_plausible_length() {
        struct Units {
            is_human_readable: bool,
        }

        impl<'de> Deserializer<'de> for Units {
            type Error = Error;

            fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
                SeqDeserializer::new(iter::repeat_n((), MAX_EMPTY_ELEMENTS + 1))
                    .deserialize_any(visitor)
            }

            fn is_human_readable(&self) -> bool {
                self.is_human_readable
            }

            serde::forward_to_deserialize_any! {
                bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
                unit_struct newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
            }
        }

        for is_human_readable in [true, false] {
            let read = sequence::<_, ()>(Units { is_human_readable });
            assert_eq!(read.is_ok(), is_human_readable);
        }
    }
}
