//! Work follows the change and not the state. It is counted in comparisons and copies of keys.

use std::{cell::Cell, cmp::Ordering, rc::Rc};

use lattice_core::prelude::*;

thread_local!(static WORK: Cell<u64> = const { Cell::new(0) });

#[derive(Debug, PartialEq, Eq, serde::Serialize)]
struct Key(u32);

impl Clone for Key {
    fn clone(&self) -> Self {
        WORK.set(WORK.get() + 1);
        Self(self.0)
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Self) -> Ordering {
        WORK.set(WORK.get() + 1);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

const ME: ReplicaId = ReplicaId::new(1);

/// The work of making a δ and absorbing it, without and with a clone kept before each write.
fn work<T: Decompose>(mut state: T, size: u32, delta_mutator: impl Fn(&T, u32) -> T) -> [u64; 2] {
    [false, true].map(|keeps_clones| {
        let before = WORK.get();
        let mut clones = Vec::new();
        for write in 0..100 {
            clones.extend(keeps_clones.then(|| state.clone()));
            let delta = delta_mutator(&state, size / 200 * (2 * write + u32::from(keeps_clones)));
            assert!(!state.absorb(delta).is_bottom());
        }
        WORK.get() - before
    })
}

/// Five hundred times the entries more than doubles their logarithm; nodes that are fuller add the rest.
fn assert_logarithmic(work_at: impl Fn(u32) -> [u64; 2]) {
    let small = work_at(200);
    let large = work_at(100_000);
    assert!(
        large[0] <= 3 * small[0] && large[1] <= 3 * small[1],
        "{small:?} at 200 and {large:?} at 100,000"
    );
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Scores(Map<Key, Map<Key, Max<u32>>>);

#[mutators]
impl Scores {
    #[mutator]
    fn raise(&mut self, outer: u32, inner: u32) {
        self.0.update(Key(outer), |scores| {
            scores.update(Key(inner), |score| score.raise(score.0 + 1))
        });
    }
}

#[test]
fn a_write_to_a_nested_map() {
    let row = |len| (0..len).map(|inner| (Key(inner), Max(1))).collect();
    assert_logarithmic(|size| {
        work(
            Scores(Map::from([(Key(0), row(size))])),
            size,
            |scores, at| scores.raise_delta(0, at),
        )
    });
    assert_logarithmic(|size| {
        work(
            Scores((0..size).map(|outer| (Key(outer), row(1))).collect()),
            size,
            |scores, at| scores.raise_delta(at, 1),
        )
    });
}

#[test]
fn adds_and_removals_deep_in_a_map() {
    assert_logarithmic(|size| {
        let mut map = ORMap::<Key, nested::ORSet<Key>>::new();
        (0..size)
            .for_each(|element| map.update(Key(element % 2), |set| set.insert(ME, Key(element))));
        // Four adds and a removal.
        work(map, size, |map, at| {
            let edit = |set: &mut nested::ORSetEdit<'_, Key>| {
                set.remove(&Key(at));
                (0..4).for_each(|more| set.insert(ME, Key(size + 4 * at + more)));
            };
            map.update_delta(Key(at % 2), edit).0
        })
    });
}

#[test]
fn a_set_does_not_remember_its_history() {
    let size = |set: &ORSet<Key>| serde_json::to_vec(set).unwrap().len();
    let mut fresh = ORSet::new();
    (0..1000).for_each(|element| fresh.insert(ME, Key(element)));
    let mut in_order = fresh.clone();
    let mut at_random = fresh.clone();
    let mut rng = fastrand::Rng::with_seed(1);
    for turn in 0..50_000 {
        for (set, element) in [
            (&mut in_order, turn % 1000),
            (&mut at_random, rng.u32(..1000)),
        ] {
            set.remove(&Key(element));
            set.insert(ME, Key(element));
        }
    }
    assert!(size(&in_order) <= size(&fresh) + 20);
    // Each gap between live dots takes two numbers.
    assert!(size(&at_random) <= 2 * size(&fresh));
    let mut pieces = 0;
    at_random.for_each_piece(&mut |_| pieces += 1);
    assert!(pieces <= 2001);

    let removals = |set| work(set, 1000, |set: &ORSet<Key>, at| set.remove_delta(&Key(at)))[0];
    assert!(removals(at_random) <= 2 * removals(fresh));
}

#[test]
fn equality_skips_what_two_states_share() {
    assert_logarithmic(|size| {
        let state: Map<u32, Counted> = (0..size).map(|key| (key, Counted(Max(1)))).collect();
        [Map::clone, Map::draft].map(|copy| {
            let before = WORK.get();
            for write in 0..100 {
                let [mut a, mut b] = [copy(&state), copy(&state)];
                a.update(size / 100 * write, |value| value.0.raise(2));
                assert!(a != b);
                b.update(size / 100 * write, |value| value.0.raise(2));
                assert!(a == b);
            }
            WORK.get() - before
        })
    });
}

/// Counts the times that it is compared for equality.
#[derive(Clone, Lattice, Decompose)]
struct Counted(Max<u8>);

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        WORK.set(WORK.get() + 1);
        self.0 == other.0
    }
}

#[test]
fn a_map_keeps_its_key_twice_however_many_dots_are_under_it() {
    #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
    struct Name(u8, #[serde(skip)] Rc<()>);
    type Busy = ORMap<Name, nested::Counter>;

    let copies = |map: &Busy| map.keys().map(|name| Rc::strong_count(&name.1)).max();
    let mut here = Busy::new();
    let mut there = Busy::new();
    let keys = [0, 1].map(|number| Name(number, Rc::new(())));
    for step in 0..1000 {
        let (delta, ()) = here.update_delta(keys[step % 2].clone(), |hits| hits.inc(ME));
        here.join_assign(&delta);
        there.join_assign(&delta);
    }
    // One in `keys`, and two in each map at most.
    assert!(copies(&here) <= Some(5));
    let decoded: Busy = serde_json::from_str(&serde_json::to_string(&here).unwrap()).unwrap();
    assert_eq!(copies(&decoded), Some(2));
}
