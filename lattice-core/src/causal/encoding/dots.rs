//! A set of dots is a sequence of `(replica, [skipped, held, skipped, held, ..])`, in which runs
//! cannot overlap. The runs 1..=3 and 6..=6 of replica 9 are `[(9, [0, 3, 2, 1])]`.

use core::{fmt, num::NonZeroU64, slice};

use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{DeserializeSeed, Error, SeqAccess, Visitor},
    ser::SerializeSeq,
};

use crate::{
    ReplicaId,
    causal::{
        dot::{Dot, Run},
        dot_set::{DotSet, RunBuilder},
    },
};

/// Encodes ascending runs that do not touch.
pub(super) struct RunList<'a>(pub(super) &'a [Run]);

impl Serialize for RunList<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let by_replica = || self.0.chunk_by(is_one_replica);
        let mut groups = serializer.serialize_seq(Some(by_replica().count()))?;
        for runs in by_replica() {
            groups.serialize_element(&(runs[0].first.replica, Lengths(runs)))?;
        }
        groups.end()
    }
}

#[inline]
fn is_one_replica(a: &Run, b: &Run) -> bool {
    a.first.replica == b.first.replica
}

/// Encodes the runs of one replica.
struct Lengths<'a>(&'a [Run]);

impl Serialize for Lengths<'_> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut lengths = serializer.serialize_seq(Some(2 * self.0.len()))?;
        let mut passed = 0;
        for run in self.0 {
            lengths.serialize_element(&(run.first.counter.get() - 1 - passed))?;
            lengths.serialize_element(&run.len())?;
            passed = run.last.get();
        }
        lengths.end()
    }
}

/// As a [`RunList`] of one run, without its loops.
pub(super) struct OneRun(pub(super) Run);

impl Serialize for OneRun {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        One(&(self.0.first.replica, Lengths(slice::from_ref(&self.0)))).serialize(serializer)
    }
}

/// Encodes a sequence of one item. An array would be a tuple, which some formats write otherwise.
pub(super) struct One<'a, T>(pub(super) &'a T);

impl<T: Serialize> Serialize for One<'_, T> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut sequence = serializer.serialize_seq(Some(1))?;
        sequence.serialize_element(self.0)?;
        sequence.end()
    }
}

impl Serialize for DotSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.only() {
            Some(only) => OneRun(only).serialize(serializer),
            None => RunList(&self.to_vec()).serialize(serializer),
        }
    }
}

// The three readers below put each run straight into one builder, so a δ's dots need no allocation.

impl<'de> Deserialize<'de> for DotSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(SetReader)
    }
}

struct SetReader;

impl<'de> Visitor<'de> for SetReader {
    type Value = DotSet;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut groups: A) -> Result<DotSet, A::Error> {
        let mut runs = RunBuilder::new();
        let mut previous = None;
        while let Some(replica) = groups.next_element_seed(GroupReader { runs: &mut runs })? {
            if previous.replace(replica) >= Some(replica) {
                return Err(Error::custom(
                    "a set of dots lists a replica twice or out of order",
                ));
            }
        }
        Ok(runs.finish())
    }
}

/// Reads one `(replica, lengths)`, and gives the replica.
struct GroupReader<'a> {
    runs: &'a mut RunBuilder,
}

impl<'de> DeserializeSeed<'de> for GroupReader<'_> {
    type Value = ReplicaId;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<ReplicaId, D::Error> {
        deserializer.deserialize_tuple(2, self)
    }
}

const PAIR: &str = "a tuple of size 2";

impl<'de> Visitor<'de> for GroupReader<'_> {
    type Value = ReplicaId;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(PAIR)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut pair: A) -> Result<ReplicaId, A::Error> {
        let Some(replica) = pair.next_element()? else {
            return Err(Error::invalid_length(0, &PAIR));
        };
        let runs = self.runs;
        match pair.next_element_seed(LengthsReader { replica, runs })? {
            Some(()) => Ok(replica),
            None => Err(Error::invalid_length(1, &PAIR)),
        }
    }
}

struct LengthsReader<'a> {
    replica: ReplicaId,
    runs: &'a mut RunBuilder,
}

impl LengthsReader<'_> {
    /// Adds the run that comes after `passed` counters, and returns its last counter.
    fn add(&mut self, passed: u64, skipped: u64, held: u64) -> Option<u64> {
        let before = passed.checked_add(skipped)?;
        let last = before.checked_add(held)?;
        // A run of no dots is redundant, but not wrong.
        if held > 0 {
            let first = Dot {
                replica: self.replica,
                counter: NonZeroU64::new(before + 1)?,
            };
            let last = NonZeroU64::new(last)?;
            self.runs.push(Run { first, last });
        }
        Some(last)
    }
}

impl<'de> DeserializeSeed<'de> for LengthsReader<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for LengthsReader<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut lengths: A) -> Result<(), A::Error> {
        let mut passed = 0;
        while let Some(skipped) = lengths.next_element()? {
            let Some(held) = lengths.next_element()? else {
                return Err(Error::custom("a run of dots has no length"));
            };
            let Some(last) = self.add(passed, skipped, held) else {
                return Err(Error::custom("a run of dots ends beyond 2^64"));
            };
            passed = last;
        }
        Ok(())
    }
}
