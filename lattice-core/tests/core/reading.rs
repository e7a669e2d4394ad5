//! Reads skip what has been removed, and every type has the usual traits.

use std::{collections::BTreeSet, fmt::Debug};

use lattice_core::prelude::*;

const ME: ReplicaId = ReplicaId::new(1);

fn both_ways<I: IntoIterator<IntoIter: DoubleEndedIterator> + Copy>(collection: I) -> Vec<I::Item> {
    collection
        .into_iter()
        .chain(collection.into_iter().rev())
        .collect()
}

#[test]
fn iteration_skips_removed_entries() {
    let mut two_phase = TwoPSet::new();
    let mut remove_wins = RWSet::new();
    let (mut last_writer, mut epochs) = (LWWMap::new(), EpochMap::<_, Max<u8>>::new());
    for key in 1..=3 {
        two_phase.insert(key);
        remove_wins.insert(ME, key);
        last_writer.insert(ME, key, Max(key));
        epochs.update(key, |value| value.raise(key));
    }
    two_phase.remove(&2);
    remove_wins.remove(ME, &2);
    last_writer.remove(ME, &2);
    epochs.remove(&2);

    assert_eq!(
        [both_ways(&two_phase), both_ways(&remove_wins)],
        [[&1, &3, &3, &1]; 2]
    );
    let first = (&1, &Max(1));
    let last = (&3, &Max(3));
    assert_eq!(
        [both_ways(&last_writer), both_ways(&epochs)],
        [[first, last, last, first]; 2]
    );
    assert_eq!(
        [
            two_phase.len(),
            remove_wins.len(),
            last_writer.len(),
            epochs.len()
        ],
        [2; 4]
    );
    assert!(last_writer.range(2..).eq([last]) && epochs.range(..3).eq([first]));
    assert!(last_writer.removed_keys().eq(&[2]));
    assert_eq!(format!("{epochs:?}"), "{1: Max(1), 3: Max(3)}");

    assert_eq!(
        [
            two_phase.first(),
            two_phase.last(),
            remove_wins.first(),
            remove_wins.last()
        ],
        [1, 3, 1, 3].each_ref().map(Some)
    );
    assert!(two_phase.range(2..).eq(&[3]) && remove_wins.range(..3).eq(&[1]));
    assert_eq!(
        (epochs.first_key_value(), last_writer.last_key_value()),
        (Some(first), Some(last))
    );
    assert_eq!(
        (epochs.get_key_value(&2), last_writer.get_key_value(&3)),
        (None, Some(last))
    );
    assert_eq!(
        format!(
            "{two_phase:?} {:?} {:?}",
            two_phase.iter(),
            remove_wins.iter()
        ),
        "{1, 3} less 1 removed [1, 3] [1, 3]"
    );

    assert!(two_phase.into_iter().eq([1, 3]) && remove_wins.into_iter().eq([1, 3]));
    let entries = [(1, Max(1)), (3, Max(3))];
    assert!(last_writer.into_iter().eq(entries) && epochs.into_iter().eq(entries));
}

#[test]
fn collections_collect_extend_and_give_back() {
    fn check<C, T>(items: [T; 3])
    where
        C: FromIterator<T> + Extend<T> + IntoIterator<Item = T>,
        T: Copy + PartialEq,
    {
        let mut collection = C::from_iter([items[2], items[0]]);
        collection.extend([items[1], items[0]]);
        assert!(collection.into_iter().eq(items));
    }

    check::<Set<_>, _>([1, 2, 3]);
    check::<GSet<_>, _>([1, 2, 3]);
    check::<TwoPSet<_>, _>([1, 2, 3]);
    let entries = [(1, Max(1_u8)), (2, Max(2)), (3, Max(3))];
    check::<Map<_, _>, _>(entries);
    check::<GMap<_, _>, _>(entries);
    check::<EpochMap<_, _>, _>(entries);

    let (mut set, mut map) = (ORSet::new(), ORMap::<_, nested::Counter>::new());
    set.insert(ME, 7);
    map.update(7, |count| count.inc_by(ME, 2));
    assert!(set.into_iter().eq([7]));
    assert!(
        map.into_iter()
            .map(|(key, count)| (key, count.value()))
            .eq([(7, 2)])
    );
}

#[test]
fn a_counter_shows_its_value() {
    let mut counters = <(GCounter, PNCounter, LexCounter, BoundedCounter)>::bottom();
    counters.0.inc(ME);
    counters.1.dec_by(ME, 2);
    counters.2.dec_by(ME, 3);
    counters.3.inc_by(ME, 4);
    assert_eq!(format!("{counters:?}"), "(1, -2, -3, 4)");
}

#[test]
fn a_nested_register_picks_the_winner_that_a_plain_one_picks() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut replicas =
            [(); 3].map(|()| <(LWWRegister<u8>, ORMap<(), nested::LWWRegister<u8>>)>::bottom());
        for value in 0..20 {
            let at = rng.usize(..3);
            let other = replicas[rng.usize(..3)].clone();
            let me = ReplicaId::new(at as u64);
            let time = rng.u64(..4);
            let replica = &mut replicas[at];
            replica.0.set_at(me, time, value);
            replica
                .1
                .update((), |nested| nested.set_at(me, time, value));
            replica.join_assign(&other);
            let plain = &replica.0;
            let nested = &replica.1[&()];
            assert_eq!((plain.get(), plain.time()), (nested.get(), nested.time()));
        }
    }
}

#[test]
fn the_default_is_bottom() {
    fn check<
        T: Decompose
            + Debug
            + Default
            + Eq
            + Send
            + Sync
            + serde::Serialize
            + serde::de::DeserializeOwned,
    >() {
        assert_eq!(T::default(), T::bottom());
    }

    check::<(
        Max<i64>,
        Min<u8>,
        Set<u8>,
        Map<u8, Max<u8>>,
        Lex<Max<u8>, Set<u8>>,
        Antichain<Set<u8>>,
    )>();
    check::<(
        GCounter,
        PNCounter,
        LexCounter,
        BoundedCounter,
        EWFlag,
        DWFlag,
    )>();
    check::<(
        GSet<u8>,
        TwoPSet<u8>,
        ORSet<u8>,
        RWSet<u8>,
        LWWRegister<u8>,
        MVRegister<u8>,
    )>();
    check::<(
        GMap<u8, GCounter>,
        LWWMap<u8, u8>,
        EpochMap<u8, GCounter>,
        ORMap<u8, nested::Counter>,
    )>();
}

/// The unit tests of the tree use tiny nodes, and this one the real ones, filled to the brim.
#[test]
fn large_sets_merge_as_the_standard_ones_do() {
    fn check<K: Ord + Clone + Debug>(key: impl Fn(u32) -> K) {
        let mut rng = fastrand::Rng::with_seed(1);
        for (len, spread) in [(120, 1 << 20), (9_000, 12_000), (9_000, 1 << 20)] {
            let [a, b] =
                [(); 2].map(|()| BTreeSet::from_iter((0..len).map(|_| key(rng.u32(..spread)))));
            let [mut ours, theirs] = [&a, &b].map(|set| Set::from_iter(set.iter().cloned()));
            assert!(ours.delta(&theirs).iter().eq(a.difference(&b)));
            assert!(ours.absorb(theirs).iter().eq(b.difference(&a)));
            assert!(ours.iter().eq(a.union(&b)) && ours.iter().rev().eq((&a | &b).iter().rev()));
            assert!(a.iter().chain(&b).all(|element| ours.contains(element)));
        }
    }

    check(|key| key);
    check(|key| key.to_string());
}
