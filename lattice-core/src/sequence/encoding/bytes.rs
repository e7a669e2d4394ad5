//! Numbers, writers and dots, packed into one string of bytes.

use alloc::{collections::BTreeMap, vec::Vec};
use core::{fmt, marker::PhantomData, num::NonZeroU64};

use serde::{
    Deserializer,
    de::{Error, SeqAccess, Visitor},
};

use crate::{ReplicaId, causal::Dot};

/// Why bytes are no sequence.
pub(super) type Fault = &'static str;

const TRUNCATED: Fault = "the bytes of a sequence end early";
const TOO_LARGE: Fault = "a number in a sequence is too large";

#[inline]
pub(super) fn zigzag(number: i64) -> u64 {
    (number << 1 ^ number >> 63).cast_unsigned()
}

#[inline]
pub(super) fn unzigzag(code: u64) -> i64 {
    (code >> 1).cast_signed() ^ -(code & 1).cast_signed()
}

/// Codes `counter` by its distance from `base`, in either direction.
#[inline]
pub(super) fn distance(base: u64, counter: NonZeroU64) -> u64 {
    zigzag(counter.get().wrapping_sub(base).cast_signed())
}

/// The inverse of [`distance`].
#[inline]
pub(super) fn counter_at(base: u64, distance: u64) -> Result<NonZeroU64, Fault> {
    NonZeroU64::new(base.wrapping_add_signed(unzigzag(distance)))
        .ok_or("a dot in a sequence has the counter zero")
}

pub(super) struct Packer {
    pub(super) out: Vec<u8>,
    /// Writers are numbered as they first appear. Most δs have only number 0, and so no map.
    first_writer: Option<ReplicaId>,
    later_writers: BTreeMap<ReplicaId, u64>,
    last_dot: Option<Dot>,
}

impl Packer {
    #[inline]
    pub(super) fn with_capacity(capacity: usize) -> Self {
        Self {
            out: Vec::with_capacity(capacity),
            first_writer: None,
            later_writers: BTreeMap::new(),
            last_dot: None,
        }
    }

    #[inline]
    pub(super) fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.out.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.out.push(number as u8);
    }

    /// The number `2 × number + flag`, which may take 65 bits.
    #[inline]
    pub(super) fn flagged(&mut self, number: u64, flag: bool) {
        let low = (number as u8 & 0x3f) << 1 | u8::from(flag);
        match number >> 6 {
            0 => self.out.push(low),
            high => {
                self.out.push(low | 0x80);
                self.number(high);
            }
        }
    }

    /// Whether `writer` has the number 0, or would get it.
    #[inline]
    pub(super) fn is_first(&self, writer: ReplicaId) -> bool {
        self.first_writer.is_none_or(|first| first == writer)
    }

    /// Gives the id of writer number 0, if this is its first use.
    #[inline]
    pub(super) fn first_writer(&mut self, writer: ReplicaId) {
        if self.first_writer.replace(writer).is_none() {
            self.out.extend(writer.get().to_le_bytes());
        }
    }

    /// The number of `writer`, and its id if this is its first use.
    pub(super) fn writer(&mut self, writer: ReplicaId) {
        if self.is_first(writer) {
            self.number(0);
            return self.first_writer(writer);
        }
        let unused = self.later_writers.len() as u64 + 1;
        let number = *self.later_writers.entry(writer).or_insert(unused);
        self.number(number);
        if number == unused {
            self.out.extend(writer.get().to_le_bytes());
        }
    }

    /// A dot outside a path, by its distance from the last such dot.
    #[inline]
    pub(super) fn dot(&mut self, dot: Dot) {
        match self.last_dot.replace(dot) {
            Some(last) if last.replica == dot.replica => {
                self.flagged(distance(last.counter.get(), dot.counter), true);
            }
            None if self.is_first(dot.replica) => {
                self.flagged(distance(0, dot.counter), true);
                self.first_writer(dot.replica);
            }
            _ => {
                self.flagged(distance(0, dot.counter), false);
                self.writer(dot.replica);
            }
        }
    }
}

/// Reads what a [`Packer`] writes.
pub(super) struct Unpacker<'a> {
    rest: &'a [u8],
    first_writer: Option<ReplicaId>,
    later_writers: Vec<ReplicaId>,
    last_dot: Option<Dot>,
}

impl<'a> Unpacker<'a> {
    #[inline]
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self {
            rest: bytes,
            first_writer: None,
            later_writers: Vec::new(),
            last_dot: None,
        }
    }

    #[inline]
    pub(super) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    pub(super) fn finish(&self) -> Result<(), Fault> {
        self.is_done()
            .then_some(())
            .ok_or("bytes follow a sequence")
    }

    #[inline]
    pub(super) fn byte(&mut self) -> Result<u8, Fault> {
        self.rest.split_off_first().copied().ok_or(TRUNCATED)
    }

    #[inline]
    pub(super) fn bytes(&mut self, len: u64) -> Result<&'a [u8], Fault> {
        let len = usize::try_from(len).map_err(|_| TRUNCATED)?;
        self.rest.split_off(..len).ok_or(TRUNCATED)
    }

    #[inline]
    pub(super) fn number(&mut self) -> Result<u64, Fault> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            if shift == 63 && byte > 1 {
                break;
            }
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(TOO_LARGE)
    }

    #[inline]
    pub(super) fn flagged(&mut self) -> Result<(u64, bool), Fault> {
        let low = self.byte()?;
        let high = if low < 0x80 { 0 } else { self.number()? };
        let high = high.checked_mul(64).ok_or(TOO_LARGE)?;
        Ok((high | u64::from(low >> 1 & 0x3f), low & 1 == 1))
    }

    #[inline]
    fn id(&mut self) -> Result<ReplicaId, Fault> {
        let (id, rest) = self.rest.split_first_chunk().ok_or(TRUNCATED)?;
        self.rest = rest;
        Ok(ReplicaId::new(u64::from_le_bytes(*id)))
    }

    #[inline]
    pub(super) fn first_writer(&mut self) -> Result<ReplicaId, Fault> {
        let writer = self.first_writer.map_or_else(|| self.id(), Ok)?;
        Ok(*self.first_writer.insert(writer))
    }

    pub(super) fn writer(&mut self) -> Result<ReplicaId, Fault> {
        let Some(later) = self.number()?.checked_sub(1) else {
            return self.first_writer();
        };
        if self.first_writer.is_some() && later == self.later_writers.len() as u64 {
            let writer = self.id()?;
            self.later_writers.push(writer);
        }
        let known = usize::try_from(later)
            .ok()
            .and_then(|later| self.later_writers.get(later));
        known
            .copied()
            .ok_or("a sequence uses a writer that it has not named")
    }

    #[inline]
    pub(super) fn dot(&mut self) -> Result<Dot, Fault> {
        let (distance, is_same_writer) = self.flagged()?;
        let (replica, base) = match (is_same_writer, self.last_dot) {
            (true, Some(last)) => (last.replica, last.counter.get()),
            (true, None) => (self.first_writer()?, 0),
            (false, _) => (self.writer()?, 0),
        };
        let counter = counter_at(base, distance)?;
        Ok(*self.last_dot.insert(Dot { replica, counter }))
    }
}

/// Reads a string of bytes, and gives it to `unpack`.
#[inline]
pub(super) fn deserialize<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    unpack: impl FnOnce(&mut Unpacker<'_>) -> Result<T, Fault>,
) -> Result<T, D::Error> {
    deserializer.deserialize_byte_buf(Bytes(unpack, PhantomData))
}

struct Bytes<F, T>(F, PhantomData<T>);

impl<'de, T, F: FnOnce(&mut Unpacker<'_>) -> Result<T, Fault>> Visitor<'de> for Bytes<F, T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the bytes of a sequence")
    }

    #[inline]
    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<T, E> {
        self.0(&mut Unpacker::new(bytes)).map_err(E::custom)
    }

    /// JSON and its like write bytes as numbers.
    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<T, A::Error> {
        let mut bytes = Vec::new();
        while let Some(byte) = input.next_element()? {
            bytes.push(byte);
        }
        self.visit_bytes(&bytes)
    }
}
