//! `convert` gives the state that the same history would have made of the new type.

use std::fmt::Debug;

use lattice_core::prelude::*;

/// Three replicas make seeded edits and merges, on `Old` and on `New` in step.
fn check<Old: Decompose + Debug, New: Decompose + Debug>(
    edit_old: impl Fn(&mut Old, ReplicaId, bool, u8, u8),
    edit_new: impl Fn(&mut New, ReplicaId, bool, u8, u8),
    convert: impl Fn(&Old) -> New,
) {
    for seed in 0..50 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut replicas = vec![<(Old, New)>::bottom(); 3];
        for _ in 0..40 {
            let here = random.usize(..3);
            let there = replicas[random.usize(..3)].clone();
            let me = ReplicaId::new(here as u64);
            let state = &mut replicas[here];
            let adds = random.u8(..3) > 0;
            let key = random.u8(..4);
            let value = random.u8(..4);
            edit_old(&mut state.0, me, adds, key, value);
            edit_new(&mut state.1, me, adds, key, value);
            assert_eq!(convert(&state.0), state.1, "seed {seed}");

            // A converted state must also merge as one that was written.
            let merged = convert(&state.0).join(&convert(&there.0));
            assert_eq!(merged, state.1.join(&there.1), "seed {seed}");
            if random.bool() {
                state.join_assign(&there);
            }
        }
    }
}

/// Reverses the order, so that nothing can rely on it.
fn negated(number: &u8) -> i16 {
    -i16::from(*number)
}

/// The edit is written once, and sees the numbers as each type holds them.
macro_rules! converts {
    ($test:ident: $old:ty => $new:ty, $convert:expr, |$state:ident, $me:ident, $key:ident, $value:ident| $add:expr, $remove:expr) => {
        #[test]
        fn $test() {
            check(
                |$state: &mut $old, $me, adds, $key, $value| if adds { $add } else { $remove },
                |$state: &mut $new, $me, adds, key, value| {
                    let ($key, $value) = (negated(&key), negated(&value));
                    if adds { $add } else { $remove }
                },
                $convert,
            );
        }
    };
}

converts!(lww_register: LWWRegister<u8> => LWWRegister<i16>, |old| old.convert(negated),
    |register, me, a, b| register.set(me, a), register.set_at(me, 2, b));
converts!(mv_register: MVRegister<u8> => MVRegister<i16>, |old| old.convert(negated),
    |register, me, a, _b| register.set(me, a), register.clear());
converts!(or_set: ORSet<u8> => ORSet<i16>, |old| old.convert(negated),
    |set, me, a, _b| set.insert(me, a), set.remove(&a));
converts!(rw_set: RWSet<u8> => RWSet<i16>, |old| old.convert(negated),
    |set, me, a, _b| set.insert(me, a), set.remove(me, &a));
converts!(two_p_set: TwoPSet<u8> => TwoPSet<i16>, |old| old.convert(negated),
    |set, _me, a, _b| set.insert(a), set.remove(&a));
converts!(lww_map: LWWMap<u8, u8> => LWWMap<i16, i16>, |old| old.convert(negated, negated),
    |map, me, a, b| map.insert(me, a, b), map.remove(me, &a));
converts!(epoch_map: EpochMap<u8, ORSet<u8>> => EpochMap<i16, ORSet<i16>>,
    |old| old.convert(negated, |set| set.convert(negated)),
    |map, me, a, b| map.update(a, |set| set.insert(me, b)), map.remove(&a));

#[derive(Clone, Debug, PartialEq, DotStore)]
struct Card<T> {
    title: nested::LWWRegister<T>,
    lists: nested::ORMap<T, nested::ORSet<T>>,
}

converts!(or_map: ORMap<u8, Card<u8>> => ORMap<i16, Card<i16>>,
    |old| old.convert(negated, |card| Card {
        title: card.title.convert(negated),
        lists: card.lists.convert(negated, |list| list.convert(negated)),
    }),
    |map, me, a, b| map.update(a, |card| {
        card.title.set(me, b);
        card.lists.update(b, |list| list.insert(me, a));
    }),
    map.remove(&a));

fn two_cards() -> ORMap<u8, Card<u8>> {
    let (me, mut cards) = (ReplicaId::new(1), ORMap::<u8, Card<u8>>::new());
    cards.update(1, |card| card.title.set(me, 10));
    cards.update(2, |card| card.lists.update(0, |list| list.insert(me, 20)));
    cards
}

#[test]
fn a_part_that_is_left_out_is_removed() {
    let titles = two_cards().convert(|key| *key, |card| card.title.clone());
    assert!(titles.keys().eq(&[1]));
    assert_eq!(format!("{titles:?}"), "{1: Some(10)} less 1 removed");
}

#[test]
fn keys_that_become_equal_share_a_value() {
    let mut cards = two_cards().convert(|_| 0, Clone::clone);
    assert_eq!(cards[&0].title.get(), Some(&10));
    assert!(cards[&0].lists[&0].contains(&20));
    let removal = cards.remove_delta(&0);
    cards.join_assign(&removal);
    assert!(cards.is_empty());
}

#[test]
#[should_panic = "not copy one"]
fn a_write_cannot_be_copied() {
    #[derive(Clone, PartialEq, DotStore)]
    struct Twice(nested::LWWRegister<u8>, nested::LWWRegister<u8>);

    let _ = two_cards().convert(
        |key| *key,
        |card| Twice(card.title.clone(), card.title.clone()),
    );
}

#[test]
#[should_panic = "made two keys equal"]
fn the_keys_of_an_lww_map_stay_distinct() {
    let mut map = LWWMap::new();
    (0..2).for_each(|key| map.insert(ReplicaId::new(1), key, key));
    let _ = map.convert(|_| 0, |value| *value);
}

#[test]
#[should_panic = "made two keys equal"]
fn the_keys_of_an_epoch_map_stay_distinct_also_when_removed() {
    let mut map = EpochMap::<u8, Max<u8>>::new();
    (0..2).for_each(|key| map.update(key, |value| value.raise(1)));
    map.remove(&0);
    let _ = map.convert(|_| 0, |value| *value);
}
