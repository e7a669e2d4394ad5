use core::fmt;

use super::forward::{forward_dot_store, starts_blank};
use crate::{ReplicaId, causal::DotFun};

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
pub struct Counter {
    steps: DotFun<UpAndDown>,
}

/// One step: the amount that it adds, and the amount that it subtracts.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename = "Step")
)]
struct UpAndDown(u64, u64);

starts_blank!(Counter, steps, "A counter at zero.");
forward_dot_store!(CounterEdit for Counter, steps);

impl Counter {
    /// The sum of the steps that no removal has undone.
    #[must_use]
    pub fn value(&self) -> i128 {
        self.steps
            .values()
            .map(|&UpAndDown(up, down)| i128::from(up) - i128::from(down))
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
        self.step(me, UpAndDown(amount, 0));
    }

    /// Subtracts `amount`.
    pub fn dec_by(&mut self, me: ReplicaId, amount: u64) {
        self.step(me, UpAndDown(0, amount));
    }

    /// Undoes the steps that are visible here.
    pub fn clear(&mut self) {
        self.store.steps.clear(self.ledger);
    }

    /// Takes a step of zero, which keeps the counter's key in a map.
    pub(crate) fn occupy(&mut self, me: ReplicaId) {
        self.store.steps.add(self.ledger, me, UpAndDown(0, 0));
    }

    fn step(&mut self, me: ReplicaId, step: UpAndDown) {
        if step != UpAndDown(0, 0) {
            self.store.steps.add(self.ledger, me, step);
        }
    }
}

impl fmt::Debug for Counter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)?;
        if f.alternate() {
            write!(f, " {:#?}", self.steps)?;
        }
        Ok(())
    }
}

impl fmt::Debug for UpAndDown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(up, down) = self;
        write!(f, "+{up} -{down}")
    }
}
