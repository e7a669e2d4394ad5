//! A draft is an ordinary value in every visible way.

use std::collections::{BTreeMap, BTreeSet};

use lattice_core::prelude::*;

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, serde::Serialize, serde::Deserialize)]
struct State {
    grows: Map<u8, Set<u16>>,
    shrinks: ORMap<u8, nested::ORSet<u16>>,
}

type Model = BTreeMap<u8, BTreeSet<u16>>;

/// A value that comes from drafts, its twin that never does, and what both should read as.
#[derive(Clone)]
struct Twins {
    drafted: State,
    plain: State,
    grows: Model,
    shrinks: Model,
}

impl Twins {
    fn edit(&mut self, me: ReplicaId, rng: &mut fastrand::Rng) {
        let kind = rng.u8(..40);
        let key = rng.u8(..3) * rng.u8(..20);
        let element = rng.u16(..300);
        for state in [&mut self.drafted, &mut self.plain] {
            match kind {
                0 => state.shrinks.remove(&key),
                1..10 => state.shrinks.update(key, |set| set.remove(&element)),
                10..25 => state.shrinks.update(key, |set| set.insert(me, element)),
                _ => drop(state.grows.update(key, |set| set.insert(element))),
            }
        }
        match kind {
            0 => self.shrinks.entry(key).or_default().clear(),
            1..10 => drop(self.shrinks.entry(key).or_default().remove(&element)),
            10..25 => drop(self.shrinks.entry(key).or_default().insert(element)),
            _ => drop(self.grows.entry(key).or_default().insert(element)),
        }
        self.shrinks.retain(|_, set| !set.is_empty());
    }

    fn assert_equal(&self, rng: &mut fastrand::Rng) {
        let State { grows, shrinks } = &self.drafted;
        assert_eq!(self.drafted, self.plain);
        assert_eq!(format!("{grows:?}"), format!("{:?}", self.grows));
        assert_eq!(
            shrinks
                .iter()
                .map(|(key, set)| (*key, set.iter().copied().collect()))
                .collect::<Model>(),
            self.shrinks
        );
        assert_eq!(
            serde_json::to_string(&self.drafted).unwrap(),
            serde_json::to_string(&self.plain).unwrap()
        );
        let key = rng.u8(..3);
        let range = rng.u16(..150)..rng.u16(150..300);
        assert_eq!(
            (grows.len(), grows.get(&key).map(Set::len)),
            (self.grows.len(), self.grows.get(&key).map(BTreeSet::len))
        );
        if let Some((set, model)) = grows.get(&key).zip(self.grows.get(&key)) {
            assert!(set.range(range.clone()).rev().eq(model.range(range).rev()));
        }
    }
}

#[test]
fn a_draft_behaves_as_a_plain_copy() {
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut pool = vec![Twins {
            drafted: State::bottom(),
            plain: State::bottom(),
            grows: Model::new(),
            shrinks: Model::new(),
        }];
        for step in 0..150 {
            let origin = rng.usize(..pool.len());
            let mut twins = pool[origin].clone();
            if rng.u8(..4) > 0 {
                twins.drafted = pool[origin].drafted.draft();
            }
            // Values of the pool part ways, so each writes under an id of its own.
            (0..[1, 5, 150][rng.usize(..3)])
                .for_each(|_| twins.edit(ReplicaId::new(step), &mut rng));
            twins.assert_equal(&mut rng);
            pool[origin].assert_equal(&mut rng);

            for other in [&pool[origin], &pool[rng.usize(..pool.len())]] {
                assert_eq!(
                    twins.drafted.delta(&other.drafted),
                    twins.plain.delta(&other.plain)
                );
                assert_eq!(
                    other.drafted.leq(&twins.drafted),
                    other.plain.leq(&twins.plain)
                );
                assert_eq!(
                    other.drafted.join(&twins.drafted),
                    other.plain.join(&twins.plain)
                );
            }
            pool.push(twins);
            if pool.len() > 4 {
                pool.swap_remove(rng.usize(..pool.len()));
            }
        }
    }
}
