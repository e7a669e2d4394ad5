//! A field that serde leaves out at ⊥ must come back as ⊥, or a host refuses the type.

use std::panic::catch_unwind;

use lattice_core::prelude::*;
use lattice_sync::Replica;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Volume(Max<u8>);

impl Default for Volume {
    fn default() -> Self {
        Self(Max(5))
    }
}

#[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Holder<T>
where
    T: Lattice,
{
    #[serde(default, skip_serializing_if = "Lattice::is_bottom")]
    held: T,
    more: Map<u8, Max<u8>>,
}

fn refusal<T: Decompose>() -> Option<String> {
    let panic = catch_unwind(|| drop(Replica::<T>::new(ReplicaId::new(1)))).err()?;
    Some(*panic.downcast().unwrap())
}

#[track_caller]
fn assert_refused<T: Decompose>(field: &str) {
    let refusal = refusal::<T>().expect("the type was accepted");
    assert!(refusal.contains(field), "{refusal}");
}

#[test]
fn a_default_above_bottom_is_refused_at_any_depth() {
    #[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Player {
        #[serde(default, skip_serializing_if = "Lattice::is_bottom")]
        volume: Volume,
        others: Map<u8, Player>,
    }

    assert_refused::<Player>("`volume` of `Player`");
    assert_refused::<(GCounter, EpochMap<u8, Option<Box<Player>>>)>("`volume` of `Player`");
    assert_refused::<Holder<Volume>>("`held` of `Holder`");
    assert_refused::<Holder<[(Max<u8>, Volume); 2]>>("`held` of `Holder`");
}

#[test]
fn wherever_the_default_comes_from() {
    fn loud() -> Option<Max<u8>> {
        Some(Max(9))
    }

    #[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    enum ByFunction {
        On {
            #[serde(default = "loud", skip_serializing_if = "Option::is_none")]
            level: Option<Max<u8>>,
        },
    }

    #[derive(Clone, Default, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    #[serde(default)]
    struct ByContainer {
        #[serde(skip_serializing_if = "Lattice::is_bottom")]
        volume: Volume,
    }

    fn one_vote() -> nested::Counter {
        let mut map = ORMap::<(), nested::Counter>::new();
        map.update((), |votes| votes.inc(ReplicaId::new(1)));
        map[&()].clone()
    }

    #[derive(Clone, PartialEq, DotStore, Serialize, Deserialize)]
    struct Card {
        #[serde(default = "one_vote", skip_serializing_if = "DotStore::is_blank")]
        votes: nested::Counter,
    }

    assert_refused::<ByFunction>("`level`");
    assert_refused::<ByContainer>("`volume`");
    assert_refused::<ORMap<u8, nested::ORMap<u8, Card>>>("`votes` of `Card`");
}

#[test]
fn a_default_at_bottom_is_accepted() {
    #[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Player {
        #[serde(
            default = "Lattice::bottom",
            skip_serializing_if = "Lattice::is_bottom"
        )]
        volume: Volume,
        always_sent: Volume,
    }

    assert_eq!(refusal::<Player>(), None);
    assert_eq!(refusal::<Holder<Option<Volume>>>(), None);
    assert_eq!(refusal::<Holder<ORSet<u8>>>(), None);
}
