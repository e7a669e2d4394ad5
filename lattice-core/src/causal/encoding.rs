//! How causal states are encoded, and what decoding checks.
//!
//! A set of dots is a sequence of `(replica, [skipped, held, skipped, held, ..])`, in which runs
//! cannot overlap. A `DotFun` is its dots and then its values. A state is its store and then the
//! dots that it has seen; those that the store lacks are the removed ones.

use core::num::NonZeroU64;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error, ser::SerializeSeq};

use super::{
    Causal, Dot, DotFun, DotStore,
    dot::Run,
    dot_set::{DotSet, RunBuilder},
};
use crate::{ReplicaId, encoding::Sequence, sorted::SortedMap};

/// Encodes ascending runs that do not touch.
struct Runs<I>(I);

impl<I: Iterator<Item = Run> + Clone> Serialize for Runs<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut replica = None;
        let replicas = (self.0.clone())
            .filter(|run| replica.replace(run.first.replica) != Some(run.first.replica));
        let mut groups = serializer.serialize_seq(Some(replicas.count()))?;
        let mut rest = self.0.clone().peekable();
        while let Some(replica) = rest.peek().map(|run| run.first.replica) {
            let runs = rest.clone();
            let count =
                core::iter::from_fn(|| rest.next_if(|run| run.first.replica == replica)).count();
            groups.serialize_element(&(replica, Lengths(runs.take(count), count)))?;
        }
        groups.end()
    }
}

/// The runs of one replica, and their number.
struct Lengths<I>(I, usize);

impl<I: Iterator<Item = Run> + Clone> Serialize for Lengths<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut lengths, mut previous) = (serializer.serialize_seq(Some(2 * self.1))?, 0);
        for run in self.0.clone() {
            lengths.serialize_element(&(run.first.counter.get() - 1 - previous))?;
            lengths.serialize_element(&run.len())?;
            previous = run.last.get();
        }
        lengths.end()
    }
}

impl Serialize for DotSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match *self {
            // What `Runs` writes, without its counting.
            Self::One(run) => [(
                run.first.replica,
                &[run.first.counter.get() - 1, run.len()][..],
            )][..]
                .serialize(serializer),
            Self::Stored(_) => Runs(self.runs()).serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for DotSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Sequence(groups) = Sequence::<(ReplicaId, Sequence<u64>)>::deserialize(deserializer)?;
        if !groups.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(D::Error::custom(
                "a set of dots lists a replica twice or out of order",
            ));
        }
        let mut set = RunBuilder::new();
        for (replica, Sequence(lengths)) in groups {
            let (pairs, []) = lengths.as_chunks() else {
                return Err(D::Error::custom("a run of dots has no length"));
            };
            let mut previous = 0_u64;
            for &[skipped, held] in pairs {
                let before = previous.checked_add(skipped);
                let Some((before, last)) =
                    before.zip(before.and_then(|before| before.checked_add(held)))
                else {
                    return Err(D::Error::custom("a run of dots ends beyond 2^64"));
                };
                if let Some(last) = NonZeroU64::new(last).filter(|_| held > 0) {
                    let counter = NonZeroU64::MIN.saturating_add(before);
                    set.push(Run {
                        first: Dot { replica, counter },
                        last,
                    });
                }
                previous = last;
            }
        }
        Ok(set.finish())
    }
}

struct Values<'a, V>(&'a DotFun<V>);

impl<V: Serialize> Serialize for Values<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut values = serializer.serialize_seq(Some(self.0.0.len()))?;
        self.0
            .values()
            .try_for_each(|value| values.serialize_element(value))?;
        values.end()
    }
}

impl<V: Serialize> Serialize for DotFun<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.only() {
            Some((dot, value)) => Self::serialize_one(*dot, value, serializer),
            None => (
                DotSet::from_ascending(self.0.iter().map(|(dot, _)| *dot)),
                Values(self),
            )
                .serialize(serializer),
        }
    }
}

impl<V: Serialize> DotFun<V> {
    #[inline]
    pub(crate) fn serialize_one<S: Serializer>(
        dot: Dot,
        value: &V,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        (DotSet::One(dot.into()), core::slice::from_ref(value)).serialize(serializer)
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for DotFun<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (dots, Sequence(values)) = <(DotSet, Sequence<V>)>::deserialize(deserializer)?;
        if dots.len() != values.len() {
            return Err(D::Error::custom(
                "a dot store has not one value for each live dot",
            ));
        }
        Ok(Self(SortedMap::from_sorted(
            dots.runs().flat_map(Run::dots).zip(values).collect(),
        )))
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
