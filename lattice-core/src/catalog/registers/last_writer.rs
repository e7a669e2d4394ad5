use core::fmt;

use super::{Moment, Payload};
use crate::{
    Chain, Decompose, Lattice, NotInflation, ReplicaId, mutators,
    traits::{Growth, Question, growth},
};

/// A register in which the latest write wins. It holds any value that has `Clone` and `PartialEq`.
///
/// A write always beats those that it has seen, whatever the clocks say. Between concurrent writes
/// the later time wins, then the longer history, then the greater replica id.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (LWWRegister::new(), LWWRegister::new());
/// here.set_at(ann, 1_000, 20.5);
/// there.set_at(bo, 900, 19.0);
/// there.join_assign(&here);
/// assert_eq!(there.get(), Some(&20.5));
///
/// // Bo's clock is still behind, but now he has seen Ann's write.
/// there.set_at(bo, 901, 21.0);
/// assert_eq!(here.join(&there).get(), Some(&21.0));
/// ```
#[derive(Clone, PartialEq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct LWWRegister<T> {
    latest: Option<Write<T>>,
}

#[derive(Clone, PartialEq)]
struct Write<T> {
    stamp: Stamp,
    value: Payload<T>,
}

/// Names a write, and orders it among the others.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stamp {
    moment: Moment,
    writer: ReplicaId,
}

impl Stamp {
    /// The stamp of a write by `writer` at `time` that has seen `seen`.
    #[inline]
    fn after(seen: Option<Self>, time: u64, writer: ReplicaId) -> Self {
        let moment = Moment::after(seen.map(|seen| seen.moment), time).expect(
            "this register's time and tick are both at `u64::MAX`, so no write can follow its last",
        );
        Self { moment, writer }
    }

    /// The stamp that is `ids` writers above this one. Unless the ids run out, it is still below any
    /// write that has seen this one.
    fn raised_by(self, ids: u64) -> Option<Self> {
        let (writer, overflows) = self.writer.get().overflowing_add(ids);
        let moment = if overflows {
            self.moment.next()?
        } else {
            self.moment
        };
        let writer = ReplicaId::new(writer);
        Some(Self { moment, writer })
    }
}

impl<T> LWWRegister<T> {
    /// A register without a value.
    #[must_use]
    pub const fn new() -> Self {
        Self { latest: None }
    }

    /// The value of the latest write.
    #[must_use]
    pub fn get(&self) -> Option<&T> {
        self.latest.as_ref().map(|write| &*write.value)
    }

    /// The time of the latest write: the greatest that it or a write that it saw was given.
    #[must_use]
    pub fn time(&self) -> Option<u64> {
        self.stamp().map(|stamp| stamp.moment.time)
    }

    /// The same write with another value, for a migration. `value` may read only its argument.
    #[must_use]
    pub fn convert<U>(&self, mut value: impl FnMut(&T) -> U) -> LWWRegister<U> {
        let latest = self.latest.as_ref().map(|write| Write {
            stamp: write.stamp,
            value: Payload::new(value(&write.value)),
        });
        LWWRegister { latest }
    }

    #[inline]
    fn stamp(&self) -> Option<Stamp> {
        self.latest.as_ref().map(|write| write.stamp)
    }

    #[inline]
    fn written(stamp: Stamp, value: Payload<T>) -> Self {
        let latest = Some(Write { stamp, value });
        Self { latest }
    }
}

#[mutators]
impl<T: Clone + PartialEq> LWWRegister<T> {
    /// Writes `value`, one step of logical time after what is visible here.
    ///
    /// This reads no clock. So a write that is later on the clock can lose to a concurrent one that
    /// had more writes before it. To let the clock decide, use `set_now` or [`set_at`](Self::set_at).
    ///
    /// # Panics
    ///
    /// As [`set_at`](Self::set_at).
    #[mutator]
    #[inline]
    pub fn set(&mut self, #[replica] me: ReplicaId, value: T) {
        self.set_at(me, 0, value);
    }

    /// Writes `value` at `time` of the caller's clock, or just after what is visible here if that
    /// is later.
    ///
    /// # Panics
    ///
    /// If nothing is later, which takes 2^64 writes at the time `u64::MAX`, or a forged δ.
    #[mutator]
    #[inline]
    pub fn set_at(&mut self, #[replica] me: ReplicaId, time: u64, value: T) {
        *self = Self::written(Stamp::after(self.stamp(), time, me), Payload::new(value));
    }

    /// Writes `value` at the wall clock's time, in milliseconds since 1970.
    ///
    /// Absent without `std` and on `wasm32-unknown-unknown`: pass a time to [`set_at`](Self::set_at) there.
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    #[mutator]
    pub fn set_now(&mut self, #[replica] me: ReplicaId, value: T) {
        self.set_at(me, super::clock::now(), value);
    }
}

impl<T: Clone + PartialEq> Lattice for LWWRegister<T> {
    #[inline]
    fn bottom() -> Self {
        Self::new()
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.latest.is_none()
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        let grows = !other.leq(self);
        if grows {
            self.clone_from(other);
        }
        grows
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.stamp() <= other.stamp()
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        if self.__dispute(after, Question::Mine).is_some() {
            return Err(NotInflation::name_reused());
        }
        growth::by_order(self.leq(after))
    }

    #[inline]
    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        let mine = self.latest.as_ref()?;
        let theirs = other.latest.as_ref()?;
        if mine.stamp != theirs.stamp || mine.value.is_surely(&theirs.value) {
            return None;
        }
        Some(match question {
            Question::Mine => self.clone(),
            Question::Theirs => other.clone(),
            Question::Settle(ruling) => {
                let winner = if ruling.mine_wins { mine } else { theirs };
                Self::written(mine.stamp.raised_by(ruling.raise)?, winner.value.clone())
            }
        })
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        self.latest.as_ref().map_or_else(Self::new, |write| {
            let seen = place.and_then(Self::stamp);
            let stamp = Stamp::after(seen, write.stamp.moment.time, me);
            Self::written(stamp, write.value.clone())
        })
    }
}

impl<T: Clone + PartialEq> Chain for LWWRegister<T> {}

impl<T: Clone + PartialEq> Decompose for LWWRegister<T> {
    crate::compose::chain::decompose_as_chain!();
}

impl<T: Eq> Eq for LWWRegister<T> {}

impl<T> Default for LWWRegister<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// The value. With `{:#?}`, also its stamp.
impl<T: fmt::Debug> fmt::Debug for LWWRegister<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)?;
        match self.stamp().filter(|_| f.alternate()) {
            Some(Stamp { moment, writer }) => write!(f, " at {moment:?} by {writer:?}"),
            None => Ok(()),
        }
    }
}

/// A write as it is encoded: its time, tick, writer and value.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename = "Write")]
struct Encoded<V>(u64, u64, ReplicaId, V);

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for Write<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Stamp { moment, writer } = self.stamp;
        Encoded(moment.time, moment.tick, writer, &self.value).serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: serde::Deserialize<'de>> serde::Deserialize<'de> for Write<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Encoded(time, tick, writer, value) = Encoded::deserialize(deserializer)?;
        let moment = Moment { time, tick };
        let stamp = Stamp { moment, writer };
        Ok(Self { stamp, value })
    }
}
