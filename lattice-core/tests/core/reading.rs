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
    let (mut two_phase, mut remove_wins) = (TwoPSet::new(), RWSet::new());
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
    let (first, last) = ((&1, &Max(1)), (&3, &Max(3)));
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
