//! How states and δs become bytes.

mod audit;
mod byte_elements;
mod de;
mod digest;
mod meter;
mod nil;
mod ser;
mod tokens;

use std::fmt::Display;

use serde::{Serialize, de::DeserializeOwned};

use meter::Meter;

/// Turns values of `T` into bytes and back. [`MessagePack`] does it for every serde type.
///
/// A format without field names, such as postcard, misreads a struct that has left out a field. Give
/// such a codec only types that leave out none, as with `#[replicated(always_encode)]`.
pub trait Codec<T> {
    /// Appends `value` to `out`. Equal values should give equal bytes, or catch-up sends more.
    ///
    /// # Errors
    ///
    /// If the value cannot be represented.
    fn encode(&self, value: &T, out: &mut Vec<u8>) -> Result<(), CodecError>;

    /// Reads one value that fills `bytes`.
    ///
    /// # Errors
    ///
    /// If the bytes are no value, or hold anything that the value would not keep.
    fn decode(&self, bytes: &[u8]) -> Result<T, CodecError>;

    /// Whether the bytes say what the value is, so that replicas can compare their hashes.
    fn is_hashable(&self) -> bool {
        true
    }

    /// As [`decode`](Self::decode), with an estimate of the memory that the value takes. It fails before
    /// that passes `max_memory`.
    #[doc(hidden)]
    fn __decode_within(&self, bytes: &[u8], _max_memory: usize) -> Result<(T, usize), CodecError> {
        self.decode(bytes).map(|value| (value, bytes.len()))
    }

    /// Bytes that are the same for equal values on every replica, if the codec has such.
    #[doc(hidden)]
    fn __identify(&self, value: &T, _are_equal: fn(&T, &T) -> bool) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        (self.is_hashable() && self.encode(value, &mut bytes).is_ok()).then_some(bytes)
    }

    /// A hash of an encoding that is the same in whatever order its collections came out.
    #[doc(hidden)]
    fn __unordered_digest(&self, _bytes: &[u8]) -> Option<u64> {
        None
    }
}

/// MessagePack, with structs as maps, and strict where a lenient reader would lose a write.
///
/// - A field or a variant that the type does not know is an error, at any depth, even where serde
///   would pass over it: under `other`, `tag`, `untagged` or `flatten`.
/// - `Some(None)` and `Some(())` stay distinct from `None`.
/// - Nesting is limited, so no input can overflow the stack.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::codec::{Codec, MessagePack};
///
/// let delta = GCounter::new().inc_delta(ReplicaId::new(1));
/// let mut bytes = Vec::new();
/// MessagePack::default().encode(&delta, &mut bytes)?;
/// assert_eq!(MessagePack::default().decode(&bytes), Ok(delta));
/// # Ok::<(), lattice_sync::codec::CodecError>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct MessagePack {
    max_depth: usize,
}

impl MessagePack {
    /// The codec with its default limit.
    #[must_use]
    pub const fn new() -> Self {
        Self { max_depth: 256 }
    }

    /// The most levels of sequences, maps, options and newtypes: 256 by default, which fit the 2 MiB
    /// stack of a thread in a debug build. A recursive `ORMap` takes three for each of its own.
    #[must_use]
    pub const fn max_depth(self, max_depth: usize) -> Self {
        Self { max_depth }
    }

    #[inline]
    fn read<T: Serialize + DeserializeOwned>(
        &self,
        bytes: &[u8],
        meter: Option<Meter>,
    ) -> Result<(T, usize), CodecError> {
        let (value, memory, doubts) = de::read(bytes, self.max_depth, meter)?;
        if !doubts.is_empty() {
            let write = |value: &T| {
                let mut out = Vec::with_capacity(bytes.len());
                self.encode(value, &mut out).map(|()| out)
            };
            // A trial differs from the input in one token, so it needs no meter.
            let round_trip = |input: &[u8]| write(&de::read(input, self.max_depth, None)?.0);
            let written = write(&value).map_err(|error| doubts.explain(error))?;
            doubts.settle(bytes, &written, &round_trip)?;
        }
        Ok((value, memory))
    }
}

impl Default for MessagePack {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Serialize + DeserializeOwned> Codec<T> for MessagePack {
    #[inline]
    fn encode(&self, value: &T, out: &mut Vec<u8>) -> Result<(), CodecError> {
        value.serialize(ser::Writer {
            out,
            depth: Depth::new(self.max_depth),
        })
    }

    fn __unordered_digest(&self, bytes: &[u8]) -> Option<u64> {
        digest::unordered_digest(&mut tokens::Tokens { rest: bytes })
    }

    fn decode(&self, bytes: &[u8]) -> Result<T, CodecError> {
        self.read(bytes, None).map(|(value, _)| value)
    }

    fn __decode_within(&self, bytes: &[u8], max_memory: usize) -> Result<(T, usize), CodecError> {
        self.read(bytes, Some(Meter::new(max_memory, size_of::<T>())))
    }
}

/// The extension types, for what MessagePack cannot say.
mod extension {
    /// One byte: the number of `Some`s around a nil.
    pub const SOME_NIL: i8 = 0;
    /// Sixteen bytes, big-endian.
    pub const U128: i8 = 1;
    pub const I128: i8 = 2;
}

/// The limit in the upper half, and the levels that are left in the lower. One word, so that a writer
/// is passed in two registers.
#[derive(Clone, Copy)]
struct Depth(u64);

impl Depth {
    #[inline]
    fn new(max: usize) -> Self {
        let max = u64::from(u32::try_from(max).unwrap_or(u32::MAX));
        Self(max << 32 | max)
    }

    #[inline]
    fn enter(&mut self) -> Result<(), CodecError> {
        if self.0 as u32 == 0 {
            return Err(self.exceeded());
        }
        self.0 -= 1;
        Ok(())
    }

    #[cold]
    fn exceeded(self) -> CodecError {
        let max = self.0 >> 32;
        CodecError::new(format_args!("nested more than {max} levels deep"))
    }

    #[inline]
    fn leave(&mut self) {
        self.0 += 1;
    }
}

/// A value could not be encoded, or bytes could not be decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
// A thin pointer, so that results stay in registers.
pub struct CodecError(Box<Message>);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
struct Message(String);

impl CodecError {
    /// An error with this message.
    #[cold]
    pub fn new(message: impl Display) -> Self {
        // serde quotes the input in its messages, and the input may be huge.
        let mut text = message.to_string();
        text.truncate(text.floor_char_boundary(400));
        Self(Box::new(Message(text)))
    }
}

impl serde::ser::Error for CodecError {
    fn custom<M: Display>(message: M) -> Self {
        Self::new(message)
    }
}

impl serde::de::Error for CodecError {
    fn custom<M: Display>(message: M) -> Self {
        Self::new(message)
    }
}
