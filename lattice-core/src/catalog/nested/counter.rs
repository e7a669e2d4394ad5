use core::fmt;

use super::forward_dot_store;
use crate::{ReplicaId, catalog::wrapper, causal::DotFun};

/// A counter that a removal resets exactly: only the steps that the remover saw are undone.
///
/// For that it keeps a dot for each step until it is reset, and a read adds them up. For a busy
/// counter, put a [`PNCounter`](crate::PNCounter) in an [`EpochMap`](crate::EpochMap).
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here: ORMap<&str, nested::Counter> = ORMap::new();
/// here.update("hits", |hits| hits.inc_by(ann, 10));
/// let mut there = here.clone();
///
/// there.remove("hits");
/// here.update("hits", |hits| hits.inc(ann));
/// there.update("hits", |hits| hits.inc(bo));
/// assert_eq!(here.join(&there)["hits"].value(), 2);
/// ```
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct Counter(DotFun<Step>);

/// Up, then down.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Step(u64, u64);

wrapper!(Counter, "A counter at zero.");
forward_dot_store!(CounterEdit for Counter);

impl Counter {
    /// The sum of the steps that no removal has undone.
    #[must_use]
    pub fn value(&self) -> i128 {
        self.0
            .values()
            .map(|&Step(up, down)| i128::from(up) - i128::from(down))
            .sum()
    }
}

impl CounterEdit<'_> {
    /// Adds one.
    pub fn inc(&mut self, me: ReplicaId) {
        self.inc_by(me, 1);
    }

    /// Subtracts one.
    pub fn dec(&mut self, me: ReplicaId) {
        self.dec_by(me, 1);
    }

    /// Adds `amount`.
    pub fn inc_by(&mut self, me: ReplicaId, amount: u64) {
        self.step(me, Step(amount, 0));
    }

    /// Subtracts `amount`.
    pub fn dec_by(&mut self, me: ReplicaId, amount: u64) {
        self.step(me, Step(0, amount));
    }

    /// Undoes the steps that are visible here.
    pub fn clear(&mut self) {
        self.store.0.clear(self.ledger);
    }

    fn step(&mut self, me: ReplicaId, step: Step) {
        if step != Step(0, 0) {
            self.store.0.add(self.ledger, me, step);
        }
    }
}

impl fmt::Debug for Counter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)?;
        if f.alternate() {
            write!(f, " {:#?}", self.0)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(up, down) = self;
        write!(f, "+{up} -{down}")
    }
}
