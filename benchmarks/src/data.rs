//! The data that every library gets.

use std::sync::LazyLock;

use lattice_core::{ORSet, ReplicaId};
use lattice_sync::codec::{Codec, MessagePack};

pub const SIZE: usize = 100_000;

pub fn random(seed: u64, count: usize) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| rng.u64(..)).collect()
}

/// The elements of a state.
pub static BASE: LazyLock<Vec<u64>> = LazyLock::new(|| random(1, SIZE));
/// Elements to add to it.
pub static FRESH: LazyLock<Vec<u64>> = LazyLock::new(|| random(2, 10_000));
/// Replica ids.
pub static IDS: LazyLock<Vec<u64>> = LazyLock::new(|| random(3, 16));

pub fn id(replica: usize) -> ReplicaId {
    ReplicaId::new(IDS[replica])
}

/// What one of two replicas does while they are apart: it adds and removes in turn.
pub fn edits(side: usize, count: usize) -> impl Iterator<Item = Edit> {
    (side * count..(side + 1) * count).map(|turn| {
        if turn % 2 == 0 {
            Edit::Add(FRESH[turn])
        } else {
            Edit::Remove(BASE[turn * 47])
        }
    })
}

#[derive(Clone, Copy)]
pub enum Edit {
    Add(u64),
    Remove(u64),
}

/// Built anew each time, so that no two states share memory.
pub fn our_set(elements: &[u64]) -> ORSet<u64> {
    let mut set = ORSet::new();
    elements
        .iter()
        .for_each(|element| set.insert(id(0), *element));
    set
}

pub fn encode<T>(value: &T) -> Vec<u8>
where
    MessagePack: Codec<T>,
{
    let mut bytes = Vec::with_capacity(64);
    MessagePack::default().encode(value, &mut bytes).unwrap();
    bytes
}

pub fn decode<T>(bytes: &[u8]) -> T
where
    MessagePack: Codec<T>,
{
    MessagePack::default().decode(bytes).unwrap()
}
