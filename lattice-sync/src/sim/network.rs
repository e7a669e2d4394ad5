use std::collections::{BTreeMap, BTreeSet};

/// What the simulated network does to each frame. The default does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Faults {
    loss: f64,
    repeats: f64,
    max_delay: u32,
}

impl Faults {
    /// Loses a frame with this chance, from 0 to 1.
    pub fn loss(self, chance: f64) -> Self {
        Self {
            loss: chance,
            ..self
        }
    }

    /// Delivers a frame twice with this chance, from 0 to 1.
    pub fn repeats(self, chance: f64) -> Self {
        Self {
            repeats: chance,
            ..self
        }
    }

    /// Holds each frame back for a random number of rounds, up to this many, which reorders them.
    pub fn delay(self, rounds: u32) -> Self {
        Self {
            max_delay: rounds,
            ..self
        }
    }
}

#[derive(Clone)]
pub(super) struct InTransit {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) bytes: Vec<u8>,
}

#[derive(Default)]
pub(super) struct Network {
    pub(super) faults: Faults,
    /// Directions that carry nothing.
    pub(super) cuts: BTreeSet<(usize, usize)>,
    by_round: BTreeMap<u64, Vec<InTransit>>,
}

impl Network {
    pub(super) fn send(&mut self, round: u64, frame: InTransit, rng: &mut fastrand::Rng) {
        if self.cuts.contains(&(frame.from, frame.to)) || rng.f64() < self.faults.loss {
            return;
        }
        let copies = 1 + usize::from(rng.f64() < self.faults.repeats);
        for frame in std::iter::repeat_n(frame, copies) {
            let arrival = round + u64::from(rng.u32(..=self.faults.max_delay));
            self.by_round.entry(arrival).or_default().push(frame);
        }
    }

    pub(super) fn arrivals(&mut self, round: u64) -> Vec<InTransit> {
        self.by_round.remove(&round).unwrap_or_default()
    }

    pub(super) fn next_arrival(&self) -> Option<u64> {
        self.by_round.keys().next().copied()
    }
}
