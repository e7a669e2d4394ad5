//! What the hand-written serde implementations share.

use alloc::vec::Vec;
use core::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer,
    de::{SeqAccess, Visitor},
};

use crate::{DotStore, Lattice};

/// Reads a sequence. `Vec`'s own implementation reserves up to a megabyte on the word of the
/// input, which a few bytes of nested sequences could ask for again at every level.
pub(crate) fn sequence<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    struct Elements<T>(PhantomData<T>);

    impl<'de, T: Deserialize<'de>> Visitor<'de> for Elements<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a sequence")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Vec<T>, A::Error> {
            let mut elements = Vec::with_capacity(input.size_hint().unwrap_or(0).min(32));
            while let Some(element) = input.next_element()? {
                elements.push(element);
            }
            Ok(elements)
        }
    }

    deserializer.deserialize_seq(Elements(PhantomData))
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
