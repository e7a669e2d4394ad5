//! Two replicas whose frames the test carries by hand.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Event, FrameError, Origin, PeerId, Replica,
    codec::{Codec, MessagePack},
};
use serde::{Serialize, de::DeserializeOwned};

pub const PEER: PeerId = PeerId::new(0);

pub trait State: Decompose + Serialize + DeserializeOwned {}

impl<T: Decompose + Serialize + DeserializeOwned> State for T {}

pub fn replica<T: State>(seed: u64, state: T, config: Config) -> Replica<T> {
    let id = ReplicaId::new(fastrand::Rng::with_seed(seed).u64(..));
    let mut replica = Replica::with_config(id, state, config.seed(seed));
    replica.engine_mut().connect(PEER);
    replica
}

/// A new start from the state and the cursors that `old` has now.
pub fn restarted<T: State>(old: &mut Replica<T>, seed: u64, config: Config) -> Replica<T> {
    let id = ReplicaId::new(fastrand::Rng::with_seed(seed).u64(..));
    let mut replica = Replica::with_config(id, old.state().clone(), config.seed(seed));
    assert!(
        replica
            .engine_mut()
            .restore_cursors(&old.engine_mut().cursors())
    );
    replica.engine_mut().connect(PEER);
    replica
}

pub fn frames<T: State>(replica: &mut Replica<T>, now: Duration) -> Vec<Vec<u8>> {
    replica.handle_timeout(now);
    std::iter::from_fn(|| replica.poll_frame(now))
        .map(|frame| frame.bytes)
        .collect()
}

pub fn changes<T: State>(replica: &mut Replica<T>) -> Vec<(T, Origin)> {
    let change = |event| match event {
        Event::Changed(change) => (change.delta, change.origin),
        _ => panic!("not a change"),
    };
    std::iter::from_fn(|| replica.poll_event())
        .map(change)
        .collect()
}

pub fn encoded<T: Serialize + DeserializeOwned>(value: &T) -> Vec<u8> {
    let mut bytes = Vec::new();
    MessagePack::default().encode(value, &mut bytes).unwrap();
    bytes
}

/// Gives a frame whose bytes were changed a correct checksum.
pub fn resealed(mut frame: Vec<u8>) -> Vec<u8> {
    frame.truncate(frame.len().saturating_sub(4));
    frame.extend(crc32fast::hash(&frame).to_le_bytes());
    frame
}

pub struct Pair<A, B = A> {
    pub a: Replica<A>,
    pub b: Replica<B>,
    pub now: Duration,
    pub errors: Vec<FrameError>,
}

impl<A: State, B: State> Pair<A, B> {
    pub fn new(a: A, b: B, config: &Config, seed: u64) -> Self {
        let a = replica(2 * seed, a, config.clone());
        let b = replica(2 * seed + 1, b, config.clone());
        Self {
            a,
            b,
            now: Duration::ZERO,
            errors: Vec::new(),
        }
    }

    pub fn connected(config: &Config) -> Self {
        let mut pair = Self::new(A::bottom(), B::bottom(), config, 0);
        pair.exchange();
        pair
    }

    /// Carries frames until there are none, and returns them, with whether `a` sent each.
    pub fn transcript(&mut self) -> Vec<(bool, Vec<u8>)> {
        let mut all = Vec::new();
        loop {
            let to_b = frames(&mut self.a, self.now);
            let to_a = frames(&mut self.b, self.now);
            if to_b.is_empty() && to_a.is_empty() {
                return all;
            }
            self.errors.extend(
                to_b.iter()
                    .filter_map(|frame| self.b.handle_frame(self.now, PEER, frame).err()),
            );
            self.errors.extend(
                to_a.iter()
                    .filter_map(|frame| self.a.handle_frame(self.now, PEER, frame).err()),
            );
            all.extend(
                to_b.into_iter()
                    .map(|frame| (true, frame))
                    .chain(to_a.into_iter().map(|frame| (false, frame))),
            );
        }
    }

    /// Returns the bytes that crossed, in both directions.
    pub fn exchange(&mut self) -> usize {
        self.transcript().iter().map(|(_, frame)| frame.len()).sum()
    }

    /// Lets every timer run out first.
    pub fn exchange_later(&mut self) -> usize {
        self.now += Duration::from_secs(60);
        self.exchange()
    }

    pub fn is_caught_up(&self) -> bool {
        self.a.engine().is_caught_up(PEER) && self.b.engine().is_caught_up(PEER)
    }
}
