//! The sorted map against `BTreeMap`, under random edits, clones and drafts of one another.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::{cell::Cell, cmp::Ordering, ops::Bound};

use fastrand::Rng;

use super::SortedMap;

type Model = BTreeMap<u16, u32>;

fn entries(map: &SortedMap<u16, u32>) -> Vec<(u16, u32)> {
    map.iter().map(|(&key, &value)| (key, value)).collect()
}

fn assert_reads_alike(map: &SortedMap<u16, u32>, model: &Model, keys: u16, rng: &mut Rng) {
    map.base.assert_balanced();
    map.edits.assert_balanced();
    assert_eq!(map.len(), model.len());
    let mut edits = map.edits.iter();
    let mut removals = 0;
    while let Some((.., mark)) = edits.pop_edit() {
        removals += usize::from(mark.is_removal());
    }
    assert!(removals <= super::entry::MAX_OVERLAID_REMOVALS);
    assert!(map.iter().eq(model.iter()));

    let low = rng.u16(..keys);
    let high = rng.u16(..keys);
    assert_eq!(map.get(&low), model.get(&low));
    assert_eq!(map.floor(&low), model.range(..=low).next_back());

    let mut bound =
        |key| [Bound::Unbounded, Bound::Included(key), Bound::Excluded(key)][rng.usize(..3)];
    let range = (bound(low.min(high)), bound(low.max(high) + 1));
    let mut ours = map.range(range);
    let mut theirs = model.range(range);
    let mut ends = 0;
    while ends < 3 {
        let (got, expected) = if rng.bool() {
            (ours.next(), theirs.next())
        } else {
            (ours.next_back(), theirs.next_back())
        };
        assert_eq!(got, expected);
        ends += usize::from(got.is_none());
    }
    assert_eq!(map.range(low + 1..low).next(), None);
}

fn edit(map: &mut SortedMap<u16, u32>, model: &mut Model, key: u16, growing: bool, rng: &mut Rng) {
    let value = rng.u32(..100);
    match rng.u8(..8) {
        0 => {
            if let Some(mut entry) = map.floor_entry(&key) {
                *entry.get_mut().unwrap() = value;
            }
            if let Some((_, stored)) = model.range_mut(..=key).next_back() {
                *stored = value;
            }
        }
        1 => {
            let mut entry = map.entry(&key);
            assert_eq!(entry.get(), model.get_key_value(&key));
            entry.insert(key, 0);
            *entry.get_mut().unwrap() = value;
            model.insert(key, value);
        }
        roll if growing == (roll < 7) => {
            map.insert(key, value);
            model.insert(key, value);
        }
        _ => assert_eq!(map.remove(&key), model.remove(&key)),
    }
}

fn raise(mine: &mut u32, theirs: &u32) -> Option<u32> {
    (*theirs > *mine).then(|| {
        *mine = *theirs;
        *theirs
    })
}

#[test]
fn behaves_as_a_plain_map() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let keys = [6, 40, 400][seed as usize % 3];
        let mut pool = vec![(SortedMap::new(), Model::new()); 4];
        for step in 0..400 {
            let (other, other_model) = pool[rng.usize(..4)].clone();
            let (map, model) = &mut pool[rng.usize(..4)];
            let beyond: Vec<_> = (other_model.iter())
                .filter(|(key, value)| model.get(key).is_none_or(|mine| mine < value))
                .map(|(&key, &value)| (key, value))
                .collect();
            let minus = other.minus(map, |theirs, mine| (theirs > mine).then_some(*theirs));
            assert_eq!(entries(&minus), beyond, "seed {seed}");
            minus.base.assert_balanced();
            assert_eq!(*map == other, *model == other_model);

            match rng.u8(..16) {
                0 => (*map, *model) = (other, other_model),
                1..=3 => (*map, *model) = (other.draft(u32::clone), other_model),
                4 => {
                    let grew = map.union(&other, |mine, theirs| raise(mine, theirs).is_some());
                    assert_eq!(grew, !beyond.is_empty());
                    model.extend(beyond);
                }
                5 => {
                    assert_eq!(entries(&map.absorb(other, raise)), beyond);
                    model.extend(beyond);
                }
                6 => {
                    let mut shuffled = map.clone().into_entries();
                    shuffled.extend_from_within(..shuffled.len() / 2);
                    rng.shuffle(&mut shuffled);
                    *map = if rng.bool() {
                        SortedMap::from_unsorted(shuffled, |_, _| {})
                    } else {
                        let sorted = rng.usize(..=shuffled.len());
                        shuffled[..sorted].sort_unstable();
                        SortedMap::from_mostly_sorted(shuffled, |_, _| {})
                    };
                }
                _ => {
                    drop(other);
                    let start = rng.u16(..keys);
                    let growing = step % 100 < 50;
                    for offset in 0..rng.u16(1..keys / 2) {
                        let key = if step % 2 == 0 {
                            (start + offset) % keys
                        } else {
                            rng.u16(..keys)
                        };
                        edit(map, model, key, growing, &mut rng);
                    }
                }
            }
            let (map, model) = &pool[step % 4];
            assert_reads_alike(map, model, keys, &mut rng);
        }
    }
}

#[test]
fn a_clone_of_a_draft_becomes_plain_at_its_first_write() {
    let origin = SortedMap::from_sorted((0..100).map(|key| (key, 0)).collect());
    let mut draft = origin.draft(u32::clone);
    draft.insert(200_u16, 0);
    let mut state = draft.clone();
    state.insert(201, 0);
    assert!(state.edits.is_empty() && !draft.edits.is_empty());
    assert_eq!((origin.len(), draft.len(), state.len()), (100, 101, 102));
}

#[test]
fn equality_holds_between_relatives_that_made_the_same_edits() {
    let mut rng = Rng::with_seed(1);
    let entries = (0..300).map(|key| (2 * key, 0));
    let origin = (
        SortedMap::from_sorted(entries.clone().collect()),
        Model::from_iter(entries),
    );
    for _ in 0..3000 {
        let edits: Vec<_> = (0..3).map(|_| (rng.u16(..600), rng.u8(..3))).collect();
        let [(a, model_a), (b, model_b)] = [(); 2].map(|()| {
            let (mut map, mut model) = origin.clone();
            if rng.bool() {
                map = map.draft(u32::clone);
            }
            for &(key, kind) in edits.iter().filter(|_| rng.u8(..8) > 0) {
                match kind {
                    0 => assert_eq!(map.remove(&key), model.remove(&key)),
                    value => {
                        map.insert(key, u32::from(value - 1));
                        model.insert(key, u32::from(value - 1));
                    }
                }
            }
            (map, model)
        });
        assert_eq!(a == b, model_a == model_b);
    }
}

#[test]
fn the_delta_of_one_edit_joins_into_any_map() {
    let mut rng = Rng::with_seed(2);
    let random_map = |rng: &mut Rng| {
        let len = rng.usize(1..150);
        let model: Model = (0..len).map(|_| (rng.u16(..200), 5)).collect();
        let map = SortedMap::from_sorted(model.clone().into_iter().collect());
        (map, model)
    };
    for _ in 0..3000 {
        let (origin, origin_model) = random_map(&mut rng);
        let key = rng.u16(..200);
        let value = rng.u32(3..8);
        let mut draft = origin.draft(u32::clone);
        draft.insert(key, value);
        let delta = if rng.bool() {
            draft.minus(&origin, |mine, theirs| (mine > theirs).then_some(*mine))
        } else {
            draft.minus_whole(&origin, |mine, theirs| mine > theirs)
        };
        let is_new = origin_model.get(&key).is_none_or(|old| value > *old);
        assert_eq!(
            entries(&delta),
            Vec::from_iter(is_new.then_some((key, value)))
        );

        // The δ may share its node with the draft, and its guess fits only the origin.
        draft.insert(key, 99);
        for (mut map, mut model) in [(origin, origin_model), random_map(&mut rng)] {
            map.union(&delta, |mine, theirs| raise(mine, theirs).is_some());
            if is_new {
                raise(model.entry(key).or_insert(value), &value);
            }
            assert_reads_alike(&map, &model, 200, &mut rng);
        }
    }
}

#[test]
fn a_draft_that_edited_one_key_compares_as_a_plain_map() {
    let mut rng = Rng::with_seed(7);
    for _ in 0..3000 {
        let before: Model = (0..rng.usize(1..30)).map(|_| (rng.u16(..30), 5)).collect();
        let origin = SortedMap::from_sorted(before.clone().into_iter().collect());
        let mut draft = origin.draft(u32::clone);
        let mut after = before.clone();
        let key = rng.u16(..30);
        for _ in 0..rng.usize(1..4) {
            if rng.bool() {
                assert_eq!(draft.remove(&key), after.remove(&key));
            } else {
                let value = rng.u32(3..8);
                draft.insert(key, value);
                after.insert(key, value);
            }
        }

        let has_grown = |key: &u16, old: &u32, new: Option<&u32>| match new {
            Some(new) if new >= old => Ok(()),
            _ => Err((*key, *old, new.copied())),
        };
        assert_eq!(
            origin.try_against(&draft, has_grown),
            (before.iter()).try_for_each(|(key, old)| has_grown(key, old, after.get(key)))
        );

        let delta = draft.minus(&origin, |new, old| (new > old).then_some(*new));
        after.retain(|key, new| before.get(key).is_none_or(|old| *new > *old));
        assert_eq!(entries(&delta), Vec::from_iter(after));
    }
}

#[test]
fn adopting_a_newcomer_is_inserting_it() {
    let mut rng = Rng::with_seed(3);
    let random_map = |rng: &mut Rng| {
        let len = [0, 1, 150][rng.usize(..3)];
        let model: Model = (0..len).map(|_| (rng.u16(..200), 5)).collect();
        let map = SortedMap::from_sorted(model.clone().into_iter().collect());
        (map, model)
    };
    let mut adoptions = 0;
    for _ in 0..3000 {
        let (origin, origin_model) = random_map(&mut rng);
        let mut draft = origin.draft(u32::clone);
        let mut draft_model = origin_model.clone();
        let key = rng.u16(..200);
        for _ in 0..rng.u8(..3) {
            edit(&mut draft, &mut draft_model, key, rng.bool(), &mut rng);
        }
        let Some((&key, &value)) = draft.newcomer() else {
            continue;
        };
        assert_eq!(draft_model.get(&key), Some(&value));

        let mut delta = SortedMap::new();
        assert!(delta.try_adopt(&draft));
        // The δ shares its node with the draft, and its guess fits only the origin.
        draft.insert(key, 999);
        let sibling = (origin.draft(u32::clone), origin_model.clone());
        for (mut map, mut model) in [sibling, (origin, origin_model), random_map(&mut rng)] {
            if map.try_adopt(&delta) {
                assert_eq!(model.insert(key, value), None);
                adoptions += 1;
            }
            assert_reads_alike(&map, &model, 200, &mut rng);
        }
    }
    assert!(adoptions > 2000, "{adoptions}");
}

#[test]
fn a_hint_removes_the_wanted_entry_of_any_map_or_nothing() {
    let mut rng = Rng::with_seed(4);
    let mut removals = [0; 3];
    for _ in 0..1000 {
        // The maps start alike, so that a hint often fits one of another height.
        let [origin, other] = [(); 2].map(|()| {
            let model: Model = (0..1 << rng.u8(..8)).map(|key| (key, key.into())).collect();
            let map = SortedMap::from_sorted(model.clone().into_iter().collect());
            (map, model)
        });
        let key = rng.u16(..origin.0.len() as u16);
        let mut draft = origin.0.draft(u32::clone);
        draft.remove(&key);
        let sibling = (origin.0.draft(u32::clone), origin.1.clone());
        for ((mut map, mut model), count) in [sibling, origin, other].into_iter().zip(&mut removals)
        {
            for _ in 0..2 {
                if map.try_remove_at(draft.hint(), |value| *value == u32::from(key)) {
                    assert!(model.remove(&key).is_some());
                    *count += 1;
                }
                assert_reads_alike(&map, &model, 200, &mut rng);
            }
        }
    }
    assert!(matches!(removals, [0, (500..), (100..)]), "{removals:?}");
}

#[test]
fn a_map_of_any_size_is_built_balanced() {
    for len in 0..900 {
        let sorted: Vec<_> = (0..len).map(|key| (key, 0)).collect();
        let map = SortedMap::from_sorted(sorted.clone());
        map.base.assert_balanced();
        assert_eq!(entries(&map), sorted);
    }
}

#[test]
fn the_values_of_a_repeated_key_are_combined_in_their_order() {
    let repeated = vec![(1, 1), (3, 2), (3, 3), (1, 4), (2, 5), (3, 6)];
    let append: fn(&mut u32, &u32) = |digits, digit| *digits = *digits * 10 + digit;
    for map in [
        SortedMap::from_unsorted(repeated.clone(), append),
        SortedMap::from_mostly_sorted(repeated, append),
    ] {
        assert_eq!(entries(&map), [(1, 14), (2, 5), (3, 236)]);
    }
}

/// A key with a tag that its order ignores, and a count of its comparisons.
#[derive(Clone, Copy)]
struct Probe<'a> {
    key: u16,
    tag: u32,
    comparisons: &'a Cell<usize>,
}

impl Ord for Probe<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.comparisons.update(|count| count + 1);
        self.key.cmp(&other.key)
    }
}

impl PartialOrd for Probe<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Probe<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Probe<'_> {}

#[test]
#[expect(clippy::mutable_key_type, reason = "the order ignores the count")]
fn a_draft_keeps_the_keys_that_a_plain_map_keeps() {
    let comparisons = &Cell::new(0);
    let probe = |key, tag| Probe {
        key,
        tag,
        comparisons,
    };
    let tags = |map: &SortedMap<Probe<'_>, u32>| Vec::from_iter(map.iter().map(|(key, _)| key.tag));
    let mut rng = Rng::with_seed(3);
    for _ in 0..300 {
        let mut model: BTreeMap<_, _> = (0..5).map(|key| (probe(key, 0), 0)).collect();
        let origin = SortedMap::from_sorted(model.clone().into_iter().collect());
        let mut draft = origin.draft(u32::clone);
        for tag in 1..12 {
            let key = probe(rng.u16(..7), tag);
            if rng.bool() {
                draft.insert(key, tag);
                model.insert(key, tag);
            } else {
                assert_eq!(draft.remove(&key), model.remove(&key));
            }
            let expected = Vec::from_iter(model.keys().map(|key| key.tag));
            assert_eq!(tags(&draft), expected);
            assert!(
                draft
                    .iter()
                    .rev()
                    .map(|(key, _)| key.tag)
                    .eq(expected.iter().rev().copied())
            );
            let tag_of = |(key, _): (&Probe<'_>, &u32)| key.tag;
            assert_eq!(
                draft.get_key_value(&key).map(tag_of),
                model.get_key_value(&key).map(tag_of)
            );
            let mut settled = draft.clone();
            settled.settle();
            assert_eq!(tags(&settled), expected);
        }
    }
}

#[test]
fn a_comparison_with_a_busy_draft_does_not_pay_for_its_edits() {
    const EDITS: u16 = 3000;
    let comparisons = &Cell::new(0);
    let probe = |key| Probe {
        key,
        tag: 0,
        comparisons,
    };
    let origin = SortedMap::one(probe(0), ());
    let mut busy = origin.draft(|()| ());
    (1..=EDITS).for_each(|key| busy.insert(probe(2 * key), ()));
    let mut redrafted = busy.draft(|()| ());
    redrafted.insert(probe(1001), ());

    for later in [SortedMap::one(probe(1001), ()), redrafted] {
        comparisons.set(0);
        let new = later.minus(&busy, |(), ()| None);
        assert!(new.iter().map(|(new, ())| new.key).eq([1001]));
        assert!(
            comparisons.get() < usize::from(EDITS) / 3,
            "{comparisons:?}"
        );
    }
}

#[test]
fn a_panic_in_a_merge_leaves_a_sound_map() {
    extern crate std;
    use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

    let mut map = SortedMap::from_sorted(vec![(0, 0), (5000, 0)]);
    let mut model = Model::from_iter(entries(&map));
    // Each merge adds to the last leaf, and then panics at the key that both have.
    for round in 0..200 {
        let added = [3 * round + 1, 3 * round + 2, 3 * round + 3];
        let keys = added.into_iter().chain([5000]);
        let other = SortedMap::from_sorted(keys.map(|key| (key, 0)).collect());
        let join = |_: &mut u32, _: &u32| resume_unwind(alloc::boxed::Box::new(()));
        assert!(catch_unwind(AssertUnwindSafe(|| map.union(&other, join))).is_err());
        model.extend(added.map(|key| (key, 0)));
        assert_eq!(map.len(), model.len());
    }
    assert!(map.iter().eq(model.iter()));
    assert!(model.keys().all(|key| map.get(key).is_some()));
}
