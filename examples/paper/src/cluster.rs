//! What the engine and the baselines have in common, so that one workload drives them all.

use std::{
    fmt,
    ops::{Add, Sub},
};

use anyhow::Result;
use lattice_core::{Decompose, ReplicaId};
use lattice_sync::{
    Strategy,
    codec::{Codec, MessagePack},
    sim::Topology,
};
use serde::{Serialize, de::DeserializeOwned};

use crate::{
    baselines::{OpBased, Scuttlebutt},
    engine::Engine,
};

pub trait State: Decompose + Serialize + DeserializeOwned + 'static {
    fn size(&self) -> Size {
        let mut bytes = Vec::new();
        MessagePack::default()
            .encode(self, &mut bytes)
            .expect("the workloads' states are shallow");
        Size {
            entries: self.irreducible_count() as u64,
            payload_bytes: bytes.len() as u64,
            ..Size::default()
        }
    }
}

impl<T: Decompose + Serialize + DeserializeOwned + 'static> State for T {}

/// An amount that is sent or held. An entry of metadata is a sequence number or an entry of a vector.
#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    pub entries: u64,
    pub metadata_entries: u64,
    pub payload_bytes: u64,
    pub metadata_bytes: u64,
}

impl Size {
    pub fn bytes(self) -> u64 {
        self.payload_bytes + self.metadata_bytes
    }

    fn zip(self, other: Self, combine: fn(u64, u64) -> u64) -> Self {
        Self {
            entries: combine(self.entries, other.entries),
            metadata_entries: combine(self.metadata_entries, other.metadata_entries),
            payload_bytes: combine(self.payload_bytes, other.payload_bytes),
            metadata_bytes: combine(self.metadata_bytes, other.metadata_bytes),
        }
    }
}

impl Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        self.zip(other, u64::add)
    }
}

impl Sub for Size {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.zip(other, u64::sub)
    }
}

impl std::iter::Sum for Size {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::default(), Self::add)
    }
}

pub trait Cluster<T> {
    fn state(&self, node: usize) -> &T;

    fn update(&mut self, node: usize, delta_mutator: &mut dyn FnMut(&T, ReplicaId) -> T);

    /// Every node synchronizes with its neighbours once.
    fn round(&mut self) -> Result<()>;

    /// A round, and what all the nodes held together as it began.
    fn measured_round(&mut self) -> Result<Size>;

    /// Runs rounds until all states are equal and nothing is left to send.
    fn finish(&mut self) -> Result<()>;

    /// What all the nodes have sent so far.
    fn sent(&self) -> Size;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Engine(Strategy),
    Scuttlebutt,
    ScuttlebuttGc,
    OpBased,
}

impl Protocol {
    pub const BASELINES: [Self; 3] = [Self::Scuttlebutt, Self::ScuttlebuttGc, Self::OpBased];

    /// The baselines name nodes in their metadata, with `id_bytes` each.
    pub fn cluster<T: State>(
        self,
        topology: &Topology,
        id_bytes: usize,
        seed: u64,
    ) -> Result<Box<dyn Cluster<T>>> {
        Ok(match self {
            Self::Engine(strategy) => Box::new(Engine::new(topology, strategy, seed)?),
            Self::Scuttlebutt => Box::new(Scuttlebutt::new(topology, id_bytes, false)),
            Self::ScuttlebuttGc => Box::new(Scuttlebutt::new(topology, id_bytes, true)),
            Self::OpBased => Box::new(OpBased::new(topology, id_bytes)),
        })
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Engine(strategy) => strategy.fmt(f),
            Self::Scuttlebutt => f.write_str("scuttlebutt"),
            Self::ScuttlebuttGc => f.write_str("scuttlebutt-gc"),
            Self::OpBased => f.write_str("op-based"),
        }
    }
}
