//! What holds when several replicas write at once.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use lattice_core::{List, Text, prelude::*};

use crate::support::*;

/// Fails if two observed orders disagree on two elements.
#[derive(Default)]
struct Orders(BTreeSet<(u32, u32)>);

impl Orders {
    fn observe(&mut self, elements: &[u32]) {
        for (at, earlier) in elements.iter().enumerate() {
            for later in &elements[at + 1..] {
                assert!(earlier != later && !self.0.contains(&(*later, *earlier)));
                self.0.insert((*earlier, *later));
            }
        }
    }
}

#[test]
fn two_characters_never_change_their_order() {
    for seed in 0..30 {
        let mut fresh = '\u{4e00}'..;
        let mut kept = BTreeSet::new();
        let mut orders = Orders::default();
        let edit = |text: &mut Text, me, rng: &mut Rng| {
            let (at, removed) = any_range(rng, text.len());
            let inserted: String = fresh.by_ref().take(rng.usize(..4)).collect();
            text.chars()
                .skip(at)
                .take(removed)
                .for_each(|char| _ = kept.remove(&char));
            kept.extend(inserted.chars());
            text.splice(me, at, removed, &inserted);
        };
        let observe =
            |_: &Text, text: &Text| orders.observe(&Vec::from_iter(text.chars().map(u32::from)));
        let end = history(seed, 60, edit, observe);
        assert_eq!(BTreeSet::from_iter(end.chars()), kept);
    }
}

#[test]
fn an_item_is_never_doubled_or_lost_and_only_a_move_reorders() {
    for seed in 0..60 {
        // A value is the item's number and a version.
        let mut kept = BTreeSet::new();
        let mut moved = BTreeSet::new();
        let mut seen = Vec::new();
        let mut next = 0;
        let edit = |list: &mut List<(u32, u32)>, me, rng: &mut Rng| {
            let len = list.len();
            let at = rng.usize(..len.max(1));
            next += 1;
            match rng.u8(..if len == 0 { 1 } else { 7 }) {
                0..3 => {
                    kept.insert(next);
                    list.insert(me, rng.usize(..=len), (next, 0));
                }
                3 => list.set(me, at, (list[at].0, next)),
                4 | 5 => {
                    moved.insert(list[at].0);
                    list.move_to(me, at, rng.usize(..len));
                }
                _ => {
                    kept.remove(&list[at].0);
                    list.remove(at);
                }
            }
        };
        let numbers = |list: &List<(u32, u32)>| Vec::from_iter(list.iter().map(|item| item.0));
        let end = history(seed, 80, edit, |_, list| seen.push(numbers(list)));
        assert_eq!(BTreeSet::from_iter(numbers(&end)), kept);
        let mut orders = Orders::default();
        for mut numbers in seen {
            assert_eq!(BTreeSet::from_iter(&numbers).len(), numbers.len());
            numbers.retain(|number| !moved.contains(number));
            orders.observe(&numbers);
        }
    }
}

/// Three writers each type a burst at one place of a text with a history, which they had a part in.
fn check_bursts(seed: u64, next_offset: fn(&mut Rng, usize) -> usize) {
    let mut rng = Rng::with_seed(seed);
    let ids = [(); 4].map(|()| ReplicaId::new(rng.u64(..)));
    let mut start = Text::new();
    for _ in 0..rng.usize(..25) {
        let at = rng.usize(..=start.len());
        let removed = rng.usize(..=1.min(start.len() - at));
        start.splice(ids[rng.usize(..4)], at, removed, &"..."[..rng.usize(..4)]);
    }
    let at = rng.usize(..=start.len());
    let mut merged = start.clone();
    for (me, letter) in ids.into_iter().zip(["a", "b", "c"]) {
        let mut text = start.clone();
        for typed in 0..6 {
            text.splice(me, at + next_offset(&mut rng, typed), 0, letter);
        }
        merged.join_assign(&text);
    }
    let merged = merged.to_string();
    for burst in ["aaaaaa", "bbbbbb", "cccccc"] {
        assert!(merged[at..at + 18].contains(burst), "seed {seed}: {merged}");
    }
}

#[test]
fn what_is_typed_at_one_place_does_not_interleave() {
    for seed in 0..1000 {
        check_bursts(seed, |_, typed| typed);
        check_bursts(seed, |_, _| 0);
        check_bursts(seed, |rng, typed| rng.usize(..=typed));
    }
}

#[test]
fn items_added_at_one_place_do_not_interleave() {
    for offsets in [[0, 1, 2], [0, 0, 0]] {
        let start = list_of(['<', '>']);
        let [here, there] = [(ANN, 'a'), (BO, 'b')].map(|(me, value)| {
            let mut list = start.clone();
            offsets
                .iter()
                .for_each(|offset| list.insert(me, 1 + offset, value));
            list
        });
        let merged = String::from_iter(&here.join(&there));
        assert!(merged == "<aaabbb>" || merged == "<bbbaaa>", "{merged}");
    }
}

#[test]
fn an_edit_follows_a_move_and_a_removal_beats_both() {
    let start = list_of(['a', 'b', 'c']);
    let moved = start.move_to_delta(ANN, 0, 2);
    let set = start.set_delta(BO, 0, 'A');
    assert_eq!(values(&start.join(&moved).join(&set)), ['b', 'c', 'A']);

    let removed = start.join(&start.remove_delta(0));
    let mut all = removed.join(&moved).join(&set);
    assert_eq!(values(&all), ['b', 'c']);

    // The next write sweeps what the move and the edit have left.
    assert!(format!("{all:#?}").contains("'A'"));
    all.push(ANN, 'd');
    let shown = format!("{all:#?}");
    assert!(!shown.contains("'A'") && !shown.contains("Move"), "{shown}");
}

#[test]
fn a_write_that_overtakes_its_item_is_kept() {
    let born = list_of(['a']);
    let mut early = born.set_delta(ANN, 0, 'A');
    early.push(BO, 'x');
    early.clear();
    assert_eq!(values(&early.join(&born)), ['A']);
}

#[test]
fn a_replaced_value_leaves_the_state() {
    let mut list = list_of(["secret"]);
    for _ in 0..100 {
        list.set(ANN, 0, "public");
    }
    let json = serde_json::to_string(&list).unwrap();
    assert!(!json.contains("secret") && json.len() < 100, "{json}");
}

#[test]
fn edits_of_one_nested_item_merge_and_follow_its_move() {
    let mut start = Pages::new();
    start.update(0, |lines| {
        lines.push(ANN, |line| line.push_str(ANN, "one"));
        lines.push(ANN, |_| {});
    });
    let mut here = start.clone();
    let mut there = start;
    here.update(0, |lines| {
        lines.update(0, |line| line.push_str(ANN, ">"));
        lines.move_to(ANN, 0, 1);
    });
    there.update(0, |lines| {
        lines.update(0, |line| line.splice(BO, 0, 0, "<"))
    });
    let lines = |pages: &Pages| {
        BTreeMap::from_iter(
            pages
                .iter()
                .map(|(key, lines)| (*key, format!("{lines:?}"))),
        )
    };
    assert_eq!(lines(&here.join(&there))[&0], r#"["", "<one>"]"#);

    here.update(0, |lines| lines.remove(1));
    assert_eq!(lines(&here.join(&there))[&0], r#"[""]"#);
}
