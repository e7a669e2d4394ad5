//! A diff of two snapshots costs what changed. The measure is comparisons and copies of keys.

use std::{cell::Cell, cmp::Ordering};

use lattice_core::{Root, View, prelude::*, view::Diff};

use crate::subjects::{ANN, Card};

thread_local!(static TOUCHES: Cell<usize> = const { Cell::new(0) });

#[derive(Debug)]
struct Key(u32);

impl Key {
    fn touch(&self) -> u32 {
        TOUCHES.set(TOUCHES.get() + 1);
        self.0
    }
}

impl Clone for Key {
    fn clone(&self) -> Self {
        Self(self.touch())
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        self.touch().cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Key {}

/// Fills a state with `insert`, and joins the δ of `change` into it as a host would.
fn check<T: Decompose + View>(insert: impl Fn(&mut T, Key), change: impl Fn(&mut T, Key)) {
    let mut new = T::bottom();
    (0..10_000).for_each(|key| insert(&mut new, Key(2 * key)));
    let old = new.clone();
    let mut draft = old.draft();
    change(&mut draft, Key(7000));
    new.join_assign(&draft.delta(&old));

    TOUCHES.set(0);
    assert!(!T::diff(&old, &new).is_empty());
    let touches = TOUCHES.get();
    assert!(touches < 500, "{touches} in {}", std::any::type_name::<T>());
}

#[test]
fn one_change_among_many_entries() {
    check::<Set<Key>>(
        |set, key| _ = set.insert(key),
        |set, Key(key)| _ = set.insert(Key(key + 1)),
    );
    check::<ORSet<Key>>(|set, key| set.insert(ANN, key), |set, key| set.remove(&key));
    check::<RWSet<Key>>(
        |set, key| set.insert(ANN, key),
        |set, key| set.remove(ANN, &key),
    );
    check::<TwoPSet<Key>>(TwoPSet::insert, |set, key| set.remove(&key));
    check::<LWWMap<Key, u8>>(
        |map, key| map.insert(ANN, key, 1),
        |map, key| map.remove(ANN, &key),
    );
    let count = |map: &mut Map<Key, GCounter>, key| map.update(key, |count| count.inc(ANN));
    check(count, count);
    check::<ORMap<Key, Card>>(
        |map, key| map.update(key, |card| card.votes.inc(ANN)),
        |map, key| map.remove(&key),
    );
    check::<EpochMap<Key, Root<Card>>>(
        |map, key| map.update(key, |card| card.edit(|card| card.votes.inc(ANN))),
        |map, key| map.remove(&key),
    );
    check::<ORMap<u8, nested::ORSet<Key>>>(
        |map, key| map.update(key.0 as u8 % 4, |set| set.insert(ANN, key)),
        |map, key| map.update(0, |set| set.remove(&key)),
    );
}
