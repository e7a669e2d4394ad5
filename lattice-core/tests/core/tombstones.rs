//! The types that store their removed keys apart, against the plain compositions that they stand for.

use std::fmt::Debug;

use fastrand::Rng;
use lattice_core::prelude::*;
use serde::{Serialize, de::DeserializeOwned};

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap()
}

/// Runs the same edits and merges on `T` and on `Plain`, which must encode alike throughout.
fn check<T, Plain>(
    edit: impl Fn(&mut T, &mut Plain, ReplicaId, &mut Rng),
    reads_alike: impl Fn(&T, &Plain) -> bool,
) where
    T: Decompose + Debug + Serialize + DeserializeOwned,
    Plain: Decompose + Serialize,
{
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let mut replicas = vec![(T::bottom(), Plain::bottom()); 3];
        for _ in 0..150 {
            let at = rng.usize(..3);
            let (mut other, mut other_plain) = replicas[rng.usize(..3)].clone();
            let (state, plain) = &mut replicas[at];
            if rng.u8(..4) > 0 {
                (other, other_plain) = (state.draft(), plain.clone());
                for _ in 0..rng.u8(1..4) {
                    edit(
                        &mut other,
                        &mut other_plain,
                        ReplicaId::new(at as u64),
                        &mut rng,
                    );
                }
            }
            assert_eq!(state.compare(&other), plain.compare(&other_plain));
            let delta = other.delta(state);
            assert_eq!(json(&delta), json(&other_plain.delta(plain)));
            let incoming = if rng.bool() { &delta } else { &other };
            assert_eq!(state.join_assign(incoming), plain.join_assign(&other_plain));
            assert_eq!(json(state), json(plain));
            assert_eq!(state.irreducible_count(), plain.irreducible_count());
            assert_eq!(&serde_json::from_str::<T>(&json(plain)).unwrap(), state);
            assert!(reads_alike(state, plain), "{state:?}");
        }
    }
}

#[test]
fn an_epoch_map_is_a_map_to_versioned_values() {
    check::<EpochMap<u8, Set<u8>>, Map<u8, Lex<Max<u64>, Set<u8>>>>(
        |map, plain, _, rng| {
            let key = rng.u8(..12);
            let element = rng.u8(..3);
            if rng.bool() {
                map.update(key, |set| set.insert(element));
                plain.update(key, |Lex(_, set)| set.insert(element));
            } else if map.contains_key(&key) {
                map.remove(&key);
                plain.update(key, |entry| *entry = Lex(Max(entry.0.0 + 1), Set::new()));
            }
        },
        |map, plain| {
            let present = plain.iter().map(|(key, Lex(_, set))| (key, set));
            map.iter().eq(present.filter(|(_, set)| !set.is_empty()))
                && map.len() == map.iter().count()
        },
    );
}

#[test]
fn a_last_writer_map_is_a_map_to_registers() {
    check::<LWWMap<u8, u8>, Map<u8, LWWRegister<Vec<u8>>>>(
        |map, plain, me, rng| {
            let key = rng.u8(..12);
            let time = rng.u64(..5);
            let value = rng.bool().then(|| rng.u8(..));
            match value {
                Some(value) => map.insert_at(me, time, key, value),
                None => map.remove_at(me, time, &key),
            }
            plain.update(key, |register| {
                register.set_at(me, time, Vec::from_iter(value))
            });
        },
        |map, plain| {
            let present = plain
                .iter()
                .filter_map(|(key, register)| Some((key, register.get()?.first()?)));
            map.iter().eq(present) && map.len() + map.removed_keys().count() == plain.len()
        },
    );
}

#[test]
fn a_two_phase_set_is_two_sets() {
    check::<TwoPSet<u8>, (Set<u8>, Set<u8>)>(
        |set, (inserted, removed), _, rng| {
            let element = rng.u8(..80);
            if rng.bool() {
                set.insert(element);
                inserted.insert(element);
            } else {
                set.remove(&element);
                removed.insert(element);
            }
        },
        |set, (inserted, removed)| set.iter().eq(inserted.difference(removed)),
    );
}

#[test]
fn a_remove_wins_set_is_a_map_to_concurrent_writes() {
    check::<RWSet<u8>, ORMap<u8, nested::MVRegister<bool>>>(
        |set, plain, me, rng| {
            let element = rng.u8(..6);
            let is_insert = rng.bool();
            if rng.u8(..30) == 0 {
                set.clear();
                return plain.clear();
            }
            match is_insert {
                true => set.insert(me, element),
                false => set.remove(me, &element),
            }
            plain.update(element, |writes| writes.set(me, is_insert));
        },
        |set, plain| {
            let present = plain
                .iter()
                .filter(|(_, writes)| writes.values().all(|inserts| *inserts));
            set.iter().eq(present.map(|(element, _)| element))
        },
    );
}

#[test]
fn the_holders_of_a_bounded_counter_are_those_with_rights() {
    let mut rng = Rng::with_seed(1);
    let mut counter = BoundedCounter::new();
    for _ in 0..300 {
        let [me, other] = [(); 2].map(|()| ReplicaId::new(rng.u64(..6)));
        let amount = rng.u64(..5);
        let _ = match rng.u8(..3) {
            0 => counter.dec_by(me, amount),
            1 => counter.transfer(me, other, amount),
            _ => {
                counter.inc_by(me, amount / 2);
                Ok(())
            }
        };
        let rights = (0..6)
            .map(ReplicaId::new)
            .map(|id| (id, counter.rights(id)));
        assert!(
            counter
                .holders()
                .eq(rights.filter(|(_, rights)| *rights > 0))
        );
    }
}
