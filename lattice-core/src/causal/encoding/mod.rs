//! How causal states are encoded, and what decoding checks.
//!
//! The writes of a register, a counter or a set are their dots and then their values. A state is its
//! store and then the dots that it has seen; those that the store lacks are the removed ones.

pub(crate) mod brief;
mod dots;

use alloc::vec::Vec;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error, ser::SerializeSeq};

use super::{
    dot::Dot,
    dot_fun::DotFun,
    dot_set::{DotSet, RunBuilder},
    dot_store::DotStore,
    state::Causal,
};
use crate::{encoding::Sequence, sorted::SortedMap};
use dots::{One, OneRun, RunList};

/// Visits some writes in the order of their dots.
type ForEachWrite<'a, V> = &'a dyn Fn(&mut dyn FnMut(Dot, &V));

pub(crate) fn encode_writes<V: Serialize, S: Serializer>(
    for_each_write: ForEachWrite<'_, V>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let mut runs = RunBuilder::new();
    let mut len = 0;
    for_each_write(&mut |dot, _| {
        runs.push(dot.into());
        len += 1;
    });
    let values = Values {
        for_each_write,
        len,
    };
    (RunList(runs.as_slice()), values).serialize(serializer)
}

/// As [`encode_writes`], for a single write, as in most δs and pieces.
#[inline]
pub(crate) fn encode_write<V: Serialize, S: Serializer>(
    dot: Dot,
    value: &V,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    (OneRun(dot.into()), One(value)).serialize(serializer)
}

struct Values<'a, V> {
    for_each_write: ForEachWrite<'a, V>,
    len: usize,
}

impl<V: Serialize> Serialize for Values<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut values = serializer.serialize_seq(Some(self.len))?;
        let mut outcome = Ok(());
        (self.for_each_write)(&mut |_, value| {
            if outcome.is_ok() {
                outcome = values.serialize_element(value);
            }
        });
        outcome?;
        values.end()
    }
}

/// Reads what [`encode_writes`] wrote. The dots ascend strictly.
pub(crate) fn decode_writes<'de, V: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<(Dot, V)>, D::Error> {
    let (dots, Sequence(values)) = <(DotSet, Sequence<V>)>::deserialize(deserializer)?;
    // This check comes first, since a few bytes can claim any number of dots.
    if dots.len() != values.len() {
        return Err(D::Error::custom(
            "a dot store has not one value for each live dot",
        ));
    }
    let mut writes = Vec::with_capacity(values.len());
    let mut values = values.into_iter();
    dots.for_each_dot(&mut |dot| {
        if let Some(value) = values.next() {
            writes.push((dot, value));
        }
    });
    Ok(writes)
}

impl<V: Serialize> Serialize for DotFun<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.by_dot.only() {
            Some((dot, value)) => encode_write(*dot, value, serializer),
            None => encode_writes(&|visit| self.for_each(visit), serializer),
        }
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for DotFun<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let by_dot = SortedMap::from_sorted(decode_writes(deserializer)?);
        Ok(Self { by_dot })
    }
}

impl<S: Serialize> Serialize for Causal<S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        (&self.store, &self.context.seen).serialize(serializer)
    }
}

impl<'de, S: DotStore + Deserialize<'de>> Deserialize<'de> for Causal<S> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (store, seen) = <(S, DotSet)>::deserialize(deserializer)?;
        Self::from_parts(store, seen).map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use core::num::NonZeroU64;

    use serde_json::value::Serializer;

    use super::*;
    use crate::ReplicaId;

    #[test]
    fn one_write_is_encoded_as_any_number_of_them_is() {
        for (replica, counter) in [(0, 1), (9, 2), (u64::MAX, 300), (1, u64::MAX)] {
            let dot = Dot {
                replica: ReplicaId::new(replica),
                counter: NonZeroU64::new(counter).unwrap(),
            };
            assert_eq!(
                encode_write(dot, &"tea", Serializer).unwrap(),
                encode_writes(&|visit| visit(dot, &"tea"), Serializer).unwrap()
            );
        }
    }
}
