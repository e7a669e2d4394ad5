use alloc::collections::BTreeMap;
use core::num::NonZeroU64;

use super::*;
use crate::ReplicaId;

type Plain = BTreeMap<Dot, u32>;

/// Dense in places, and with paths that part at every digit, up to both ends of both halves.
fn random_dot(rng: &mut fastrand::Rng, spread: u64) -> Dot {
    let mut half = |spread: u64| match rng.u8(..8) {
        0 => u64::MAX - rng.u64(..spread),
        1 => 1 << rng.u32(..64),
        _ => rng.u64(..spread),
    };
    Dot {
        replica: ReplicaId::new(half(2)),
        counter: NonZeroU64::new(half(spread)).unwrap_or(NonZeroU64::MIN),
    }
}

fn entries(map: &DotMap<u32>, first: Dot, last: Dot) -> Vec<(Dot, u32)> {
    let mut entries = Vec::new();
    map.all_between(first, last, &mut |dot, value| {
        entries.push((dot, *value));
        true
    });
    entries
}

fn assert_holds(map: &DotMap<u32>, plain: &Plain) {
    assert!(
        entries(map, Dot::MIN, Dot::MAX)
            .into_iter()
            .eq(plain.clone())
    );
    for passed in [0, 1, plain.len() / 3, plain.len() + 1] {
        let mut rest = Vec::new();
        map.for_each_past(&Skip::new(passed), &mut |dot, value| {
            rest.push((dot, *value))
        });
        assert!(rest.into_iter().eq(plain.clone().into_iter().skip(passed)));
    }
    assert_eq!(map.is_empty(), plain.is_empty());
    assert_compact(map);
}

/// What bounds the memory: a node has two items or more, and room for only a few times as many.
fn assert_compact(map: &DotMap<u32>) {
    let Some(node) = map.node() else { return };
    let (len, capacity) = match &node.items {
        Items::Values(values) => (values.len(), values.capacity()),
        Items::Children(children) => {
            assert!(!children.iter().any(DotMap::is_empty));
            children.iter().for_each(assert_compact);
            (children.len(), children.capacity())
        }
    };
    assert!(
        len >= 2 && capacity <= (4 * len).min(64),
        "{len} of {capacity}"
    );
}

/// `all_against` may leave out only what `other` has too, and must tell the truth of the rest.
fn assert_against(map: &DotMap<u32>, plain: &Plain, other: &DotMap<u32>, other_plain: &Plain) {
    let mut left_out = plain.clone();
    let mut previous = None;
    map.all_against(other, &mut |dot, mine, theirs| {
        assert!(previous.replace(dot) < Some(dot));
        assert_eq!(left_out.remove(&dot), Some(*mine));
        assert_eq!(theirs, other_plain.get(&dot));
        true
    });
    assert!((left_out.iter()).all(|(dot, value)| other_plain.get(dot) == Some(value)));
}

#[test]
fn behaves_as_a_btree_map() {
    let mut rng = fastrand::Rng::with_seed(1);
    for spread in [3, 70, 300, 10_000] {
        let mut map = DotMap::EMPTY;
        let mut plain = Plain::new();
        let mut snapshot = (map.clone(), plain.clone());
        for step in 0..6000 {
            let dot = random_dot(&mut rng, spread);
            let floor = plain
                .range(..=dot)
                .next_back()
                .map(|(dot, value)| (*dot, *value));
            assert_eq!(map.get(dot), plain.get(&dot));
            assert_eq!(map.floor(dot).map(|(dot, value)| (dot, *value)), floor);
            if let Some((found, value)) = map.lone_floor_mut(dot) {
                assert_eq!(Some((found, *value)), floor);
                *value = step;
                plain.insert(found, step);
            }

            // The map grows and drains by turns, so that nodes both fork and give way.
            let is_growing = step / 1000 % 2 == 0;
            if is_growing == (rng.u8(..8) > 0) {
                map.insert(dot, step);
                plain.insert(dot, step);
            } else {
                let dot = floor
                    .filter(|_| rng.u8(..8) > 0)
                    .map_or(dot, |(held, _)| held);
                assert_eq!(map.remove(dot), plain.remove(&dot));
            }

            if rng.u8(..40) == 0 {
                let last = random_dot(&mut rng, spread).max(dot);
                let expected = plain.range(dot..=last).map(|(dot, value)| (*dot, *value));
                assert!(entries(&map, dot, last).into_iter().eq(expected));
                assert_holds(&map, &plain);
                assert_holds(&snapshot.0, &snapshot.1);
                assert_against(&map, &plain, &snapshot.0, &snapshot.1);
                assert_against(&snapshot.0, &snapshot.1, &map, &plain);
                let rebuilt = DotMap::from_sorted(plain.clone().into_iter().collect());
                assert_holds(&rebuilt, &plain);
                snapshot = (
                    if rng.bool() { map.clone() } else { rebuilt },
                    plain.clone(),
                );
            }
        }
    }
}

#[test]
fn a_comparison_skips_what_is_shared_and_a_miss_copies_nothing() {
    let dot = |counter| Dot::MIN.at(NonZeroU64::new(counter).unwrap());
    let old = DotMap::from_sorted((1..20_000).map(|half| (dot(2 * half), 0)).collect());
    let mut new = old.clone();
    assert_eq!(new.remove(dot(777)), None);
    assert!(new.shares_root(&old));

    // Another writer puts a new root above the shared nodes.
    new.insert(Dot::MAX, 1);
    new.insert(dot(777), 1);
    for (mine, theirs) in [(&old, &new), (&new, &old)] {
        let mut visits = 0;
        mine.all_against(theirs, &mut |_, _, _| {
            visits += 1;
            true
        });
        assert!(visits <= 64, "{visits}");
    }
}
