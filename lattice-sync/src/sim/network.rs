use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

/// The virtual time that one round takes.
pub(super) const ROUND: Duration = Duration::from_millis(10);

/// What the simulated network does to each frame. The default does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Faults {
    loss: f64,
    repeats: f64,
    max_delay: u32,
    latency: u32,
    rate: Option<u64>,
    queue: Option<u64>,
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

    /// Holds every frame back for this many rounds, which keeps their order.
    pub fn latency(self, rounds: u32) -> Self {
        Self {
            latency: rounds,
            ..self
        }
    }

    /// Lets each link carry this many bytes a second in each direction. Frames wait their turn in a
    /// [queue](Self::queue).
    ///
    /// # Panics
    ///
    /// If the rate is zero. To stop a link, [`cut`](super::Simulator::cut) it.
    #[track_caller]
    pub fn rate(self, bytes_per_second: u64) -> Self {
        assert!(bytes_per_second > 0, "a link's rate must be above zero");
        Self {
            rate: Some(bytes_per_second),
            ..self
        }
    }

    /// Loses a frame that finds more than this many bytes waiting for a link with a
    /// [rate](Self::rate). By default the queue has no end.
    pub fn queue(self, bytes: u64) -> Self {
        Self {
            queue: Some(bytes),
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
    /// When each direction will have carried all that is in its queue.
    busy_until: BTreeMap<(usize, usize), Duration>,
    by_round: BTreeMap<u64, Vec<InTransit>>,
}

impl Network {
    /// Cuts both directions between `side` and the others of this many nodes.
    pub(super) fn partition(&mut self, side: &[usize], nodes: usize) {
        for outside in (0..nodes).filter(|node| !side.contains(node)) {
            for &inside in side {
                self.cuts.extend([(inside, outside), (outside, inside)]);
            }
        }
    }

    pub(super) fn send(&mut self, round: u64, frame: InTransit, rng: &mut fastrand::Rng) {
        if self.cuts.contains(&(frame.from, frame.to)) || rng.f64() < self.faults.loss {
            return;
        }
        let Some(carried) = self.enqueue(round, &frame) else {
            return;
        };
        let copies = 1 + usize::from(rng.f64() < self.faults.repeats);
        for frame in std::iter::repeat_n(frame, copies) {
            let delay =
                u64::from(self.faults.latency) + u64::from(rng.u32(..=self.faults.max_delay));
            self.by_round
                .entry(carried + delay)
                .or_default()
                .push(frame);
        }
    }

    /// The round in which the link has carried the frame, or `None` if its queue is full.
    fn enqueue(&mut self, round: u64, frame: &InTransit) -> Option<u64> {
        let Some(rate) = self.faults.rate else {
            return Some(round);
        };
        let time_for = |bytes: u64| Duration::from_secs_f64((bytes as f64 / rate as f64).min(1e12));
        let now = Duration::from_millis(round * ROUND.as_millis() as u64);
        let busy_until = self.busy_until.entry((frame.from, frame.to)).or_default();
        let wait = busy_until.saturating_sub(now);
        if self
            .faults
            .queue
            .is_some_and(|bytes| wait > time_for(bytes))
        {
            return None;
        }
        *busy_until = now + wait + time_for(frame.bytes.len() as u64);
        Some((busy_until.as_nanos() / ROUND.as_nanos()) as u64)
    }

    /// Loses the frames that are on their way between two nodes.
    pub(super) fn drain(&mut self, a: usize, b: usize) {
        let directions = [(a, b), (b, a)];
        for frames in self.by_round.values_mut() {
            frames.retain(|frame| !directions.contains(&(frame.from, frame.to)));
        }
        self.busy_until
            .retain(|direction, _| !directions.contains(direction));
    }

    pub(super) fn arrivals(&mut self, round: u64) -> Vec<InTransit> {
        self.by_round.remove(&round).unwrap_or_default()
    }

    pub(super) fn next_arrival(&self) -> Option<u64> {
        self.by_round.keys().next().copied()
    }
}
