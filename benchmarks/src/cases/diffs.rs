//! Finding one removal among 100,000 entries, by a diff and by comparing two snapshots whole.

use std::hint::black_box;

use lattice_core::{View, prelude::*};

use crate::{
    data::{BASE, id, our_set},
    race::{Case, nanos_each},
};

#[derive(Clone, PartialEq, DotStore, View)]
struct Card {
    title: nested::LWWRegister<String>,
    tags: nested::ORSet<String>,
    votes: nested::Counter,
}

type Cards = ORMap<u64, Card>;

fn cards() -> Cards {
    let mut cards = Cards::new();
    for key in BASE.iter() {
        cards.update(*key, |card| {
            card.title.set(id(0), key.to_string());
            card.votes.inc(id(0));
        });
    }
    cards
}

/// The time that `find` takes to name the key that has left between two snapshots of one host.
fn time<T: Lattice>(
    mut state: T,
    removals: usize,
    remove: fn(&T, &u64) -> T,
    find: fn(&T, &T) -> Vec<u64>,
) -> f64 {
    let steps: Vec<_> = (BASE.iter().take(removals))
        .map(|key| {
            let old = state.clone();
            state.join_assign(&remove(&old, key));
            (old, state.clone(), *key)
        })
        .collect();
    nanos_each(&steps, |(old, new, key)| {
        assert_eq!(black_box(find(old, new)), [*key]);
    })
}

pub fn cases() -> Vec<Case> {
    let of_a_map = Case::new("diff-ormap-removal", "ns")
        .with("ours", || {
            time(cards(), 1000, Cards::remove_delta, |old, new| {
                View::diff(old, new).removed.into_keys().collect()
            })
        })
        .with("whole", || {
            time(cards(), 5, Cards::remove_delta, |old, new| {
                let changed = old.iter().filter(|(key, card)| new.get(key) != Some(card));
                changed.map(|(key, _)| *key).collect()
            })
        });
    let of_a_set = Case::new("diff-orset-removal", "ns")
        .with("ours", || {
            time(our_set(&BASE), 1000, ORSet::remove_delta, |old, new| {
                Vec::from_iter(View::diff(old, new).removed)
            })
        })
        .with("whole", || {
            time(our_set(&BASE), 5, ORSet::remove_delta, |old, new| {
                (old.iter().filter(|key| !new.contains(key)).copied()).collect()
            })
        });
    vec![of_a_map, of_a_set]
}
