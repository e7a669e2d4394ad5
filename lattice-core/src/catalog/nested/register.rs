use core::fmt;

use super::forward::{forward_dot_store, starts_blank};
use crate::{
    ReplicaId,
    catalog::registers::{Moment, Payload},
    causal::{DotFun, Run},
};

/// An [`MVRegister`](crate::MVRegister) inside a map.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct MVRegister<T> {
    writes: DotFun<Payload<T>>,
}

starts_blank!(MVRegister<T>, writes, "A register without a value.");
forward_dot_store!(MVRegisterEdit for MVRegister<T: Clone, PartialEq>, writes, unmatched: unmatched_values);

fn unmatched_values<T: PartialEq>(
    mine: &DotFun<Payload<T>>,
    theirs: &DotFun<Payload<T>>,
    visit: &mut dyn FnMut(Run),
) {
    mine.unmatched_by(theirs, Payload::is_surely, visit);
}

impl<T> MVRegister<T> {
    /// The writes that nothing has overwritten, in the same order on every replica.
    pub fn values(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        self.writes.values().map(|value| &**value)
    }

    /// The number of [`values`](Self::values). More than one is a conflict.
    #[must_use]
    pub fn len(&self) -> usize {
        self.writes.by_dot.len()
    }

    /// Whether there is no value.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// As [`MVRegister::convert`](crate::MVRegister::convert).
    #[must_use]
    pub fn convert<U>(&self, mut value: impl FnMut(&T) -> U) -> MVRegister<U> {
        let writes = self.writes.convert(|old| Payload::new(value(old)));
        MVRegister { writes }
    }
}

impl<T> MVRegisterEdit<'_, T> {
    /// Overwrites the values that are visible here.
    pub fn set(&mut self, me: ReplicaId, value: T) {
        self.store
            .writes
            .replace(self.ledger, me, Payload::new(value));
    }

    /// Writes `values` over those that `was_seen`, and leaves the others in conflict with them.
    pub(crate) fn overwrite(
        &mut self,
        me: ReplicaId,
        was_seen: impl Fn(&T) -> bool,
        values: impl Iterator<Item = T>,
    ) {
        let writes = &mut self.store.writes;
        for (dot, value) in writes.clone().by_dot.iter() {
            if was_seen(value) {
                writes.by_dot.remove(dot);
                self.ledger.retire(*dot);
            }
        }
        values.for_each(|value| writes.add(self.ledger, me, Payload::new(value)));
    }

    /// Removes the values that are visible here.
    pub fn clear(&mut self) {
        self.store.writes.clear(self.ledger);
    }
}

impl<T: fmt::Debug> fmt::Debug for MVRegister<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return self.writes.fmt(f);
        }
        f.debug_list().entries(self.values()).finish()
    }
}

/// An [`LWWRegister`](crate::LWWRegister) inside a map.
///
/// It keeps concurrent writes and shows the latest, so that a removal which saw only the winner
/// uncovers the other.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct LWWRegister<T> {
    writes: DotFun<Timed<Payload<T>>>,
}

/// The value of one write, and when it was made.
#[derive(Clone, PartialEq, Eq)]
struct Timed<V> {
    moment: Moment,
    value: V,
}

starts_blank!(LWWRegister<T>, writes, "A register without a value.");
forward_dot_store!(LWWRegisterEdit for LWWRegister<T: Clone, PartialEq>, writes, unmatched: unmatched_writes);

fn unmatched_writes<T: PartialEq>(
    mine: &DotFun<Timed<Payload<T>>>,
    theirs: &DotFun<Timed<Payload<T>>>,
    visit: &mut dyn FnMut(Run),
) {
    let is_same = |mine: &Timed<Payload<T>>, theirs: &Timed<Payload<T>>| {
        mine.moment == theirs.moment && mine.value.is_surely(&theirs.value)
    };
    mine.unmatched_by(theirs, is_same, visit);
}

impl<T> LWWRegister<T> {
    /// The value of the latest write.
    #[must_use]
    pub fn get(&self) -> Option<&T> {
        self.latest().map(|write| &*write.value)
    }

    /// The time of the latest write: the greatest that it or a write that it saw was given.
    #[must_use]
    pub fn time(&self) -> Option<u64> {
        self.latest().map(|write| write.moment.time)
    }

    /// As [`LWWRegister::convert`](crate::LWWRegister::convert).
    #[must_use]
    pub fn convert<U>(&self, mut value: impl FnMut(&T) -> U) -> LWWRegister<U> {
        let writes = self.writes.convert(|old| Timed {
            moment: old.moment,
            value: Payload::new(value(&old.value)),
        });
        LWWRegister { writes }
    }

    /// Of writes at one time and tick, the last in the order of the dots.
    fn latest(&self) -> Option<&Timed<Payload<T>>> {
        self.writes.values().max_by_key(|write| write.moment)
    }
}

impl<T> LWWRegisterEdit<'_, T> {
    /// Writes `value`, one step of logical time after what is visible here.
    pub fn set(&mut self, me: ReplicaId, value: T) {
        self.set_at(me, 0, value);
    }

    /// Writes `value` at `time` of the caller's clock, or just after what is visible here if that
    /// is later.
    pub fn set_at(&mut self, me: ReplicaId, time: u64, value: T) {
        let seen = self.latest().map(|write| write.moment);
        // At the last moment there is, the write still removes those that it has seen.
        let moment = Moment::after(seen, time).unwrap_or(Moment {
            time: u64::MAX,
            tick: u64::MAX,
        });
        let value = Payload::new(value);
        (self.store.writes).replace(self.ledger, me, Timed { moment, value });
    }

    /// As [`LWWRegister::set_now`](crate::LWWRegister::set_now).
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    pub fn set_now(&mut self, me: ReplicaId, value: T) {
        self.set_at(me, crate::catalog::registers::clock::now(), value);
    }

    /// Removes the writes that are visible here.
    pub fn clear(&mut self) {
        self.store.writes.clear(self.ledger);
    }
}

impl<T: fmt::Debug> fmt::Debug for LWWRegister<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            let writes = self.writes.by_dot.iter();
            let writes = writes.map(|(dot, write)| (dot, (write.moment, &write.value)));
            return f.debug_map().entries(writes).finish();
        }
        self.get().fmt(f)
    }
}

/// The time, the tick and the value, as a triple.
#[cfg(feature = "serde")]
impl<V: serde::Serialize> serde::Serialize for Timed<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.moment.time, self.moment.tick, &self.value).serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, V: serde::Deserialize<'de>> serde::Deserialize<'de> for Timed<V> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (time, tick, value) = <(u64, u64, V)>::deserialize(deserializer)?;
        let moment = Moment { time, tick };
        Ok(Self { moment, value })
    }
}
