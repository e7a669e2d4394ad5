//! Sequences as strings and vectors.

use std::fmt::Debug;

use fastrand::Rng;
use lattice_core::{
    List, Text, View,
    prelude::*,
    view::{Diff, ListChange, TextSplice, ValueDiff},
};

use crate::support::*;

fn check_diff<T: View>(old: &T, new: &T) {
    let diff = T::diff(old, new);
    let mut view = old.view();
    assert_eq!(diff.is_empty(), view == new.view(), "{diff:?}");
    T::apply(&mut view, &diff);
    assert_eq!(view, new.view(), "{diff:?}");
    // It does not fit this one, which must not panic.
    T::apply(&mut T::initial().view(), &diff);
    T::apply(&mut view, &diff);
}

fn check_views<T: Decompose + View + Debug>(edit: fn(&mut T, ReplicaId, &mut Rng)) {
    let mut unrelated = T::bottom();
    for seed in 0..40 {
        let mut earlier = T::bottom();
        let mut step = 0;
        let end = history(seed, 60, edit, |before, after| {
            check_diff(before, after);
            step += 1;
            if step % 10 == 0 {
                check_diff(after, &earlier);
                let mut reconciled = after.clone();
                reconciled
                    .reconcile(BO, &after.view(), &earlier.view())
                    .unwrap();
                assert_eq!(reconciled.view(), earlier.view());
                assert!(after.leq(&reconciled));
                earlier = after.clone();
            }
        });
        check_diff(&unrelated, &end);
        unrelated = end;
    }
}

#[test]
fn diffs_and_reconciling_lead_from_any_view_to_any_other() {
    check_views(edit_text);
    check_views(edit_list);
    check_views(edit_pages);
}

#[test]
fn a_text_diff_is_its_splices() {
    let old = text_of("tea at four 🦀!");
    let mut new = old.clone();
    new.splice(BO, 13, 1, "?");
    new.splice(BO, 0, 6, "coffee at");
    let splice = |at, removed: &str, inserted: &str| TextSplice {
        at,
        removed: removed.into(),
        inserted: inserted.into(),
    };
    assert_eq!(
        Text::diff(&old, &new).splices,
        [splice(0, "tea", "coffee"), splice(16, "!", "?")]
    );

    let mut rotated = text_of("aaa");
    rotated.splice(BO, 0, 1, "");
    rotated.push_str(BO, "a");
    assert!(Text::diff(&text_of("aaa"), &rotated).is_empty());
    // The same dots, with other characters.
    check_diff(&text_of("milk"), &text_of("rice"));
}

#[test]
fn a_list_diff_is_its_splices_moves_and_updates() {
    let old = list_of("abcde".chars());
    let mut new = old.clone();
    new.move_to(BO, 0, 4);
    new.set(BO, 4, 'A');
    new.remove(1);
    new.insert(BO, 1, 'x');
    let expected = [
        ListChange::Splice {
            at: 2,
            removed: vec!['c'],
            inserted: vec!['x'],
        },
        ListChange::Move { from: 0, to: 4 },
        ListChange::Update {
            at: 4,
            diff: ValueDiff::between('a', 'A'),
        },
    ];
    assert_eq!(List::diff(&old, &new).changes, expected);
}

fn longest_common(old: &[char], new: &[char]) -> usize {
    let mut row = vec![0; new.len() + 1];
    for char in old {
        let above = row.clone();
        for at in 0..new.len() {
            row[at + 1] = if *char == new[at] {
                above[at] + 1
            } else {
                row[at].max(above[at + 1])
            };
        }
    }
    row[new.len()]
}

#[test]
fn reconciling_a_text_writes_a_shortest_script() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let [old, new] =
            [(); 2].map(|()| Vec::from_iter((0..rng.usize(..40)).map(|_| rng.char('a'..='d'))));
        let start = text_of(&String::from_iter(&old));
        let mut text = start.clone();
        text.reconcile(BO, &start.view(), &String::from_iter(&new))
            .unwrap();
        let shortest = old.len() + new.len() - 2 * longest_common(&old, &new);
        assert_eq!(text.delta(&start).irreducible_count(), shortest);
    }
}

#[test]
fn reconciling_one_edit_of_a_list_makes_that_edit() {
    let start = list_of(0..10);
    let edits = [
        start.insert_delta(BO, 3, 30),
        start.set_delta(BO, 3, 30),
        start.remove_delta(3),
        start.move_to_delta(BO, 3, 7),
        start.move_to_delta(BO, 7, 0),
    ];
    for delta in edits {
        let mut list = start.clone();
        list.reconcile(BO, &start.view(), &start.join(&delta).view())
            .unwrap();
        assert_eq!(list.delta(&start), delta);
    }
}

/// Among equal items, the view does not say which was edited. The answer with the least δ is the likeliest.
#[test]
fn new_values_among_equal_items_cost_no_more_than_the_direct_edits() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let start = list_of(vec![0; rng.usize(1..8)]);
        let mut direct = start.clone();
        for value in 1..=rng.usize(1..=4) {
            let len = direct.len();
            match rng.u8(..if len == 0 { 1 } else { 4 }) {
                0 => direct.insert(BO, rng.usize(..=len), value),
                1 => direct.remove(rng.usize(..len)),
                _ => direct.set(BO, rng.usize(..len), value),
            }
        }
        let mut list = start.clone();
        list.reconcile(BO, &start.view(), &direct.view()).unwrap();
        assert_eq!(list.view(), direct.view());
        let [made, least] = [&list, &direct].map(|end| end.delta(&start).irreducible_count());
        assert!(made <= least, "from {start:?} to {direct:?}");
    }
}

#[test]
fn a_late_save_of_a_text_keeps_what_others_typed() {
    let mut text = text_of("one two three");
    let before = text.view();
    text.splice(ANN, 0, 3, "1");
    text.splice(ANN, 3, 0, "--");
    text.reconcile(BO, &before, &"one three four".to_owned())
        .unwrap();
    assert_eq!(text.to_string().replace("--", ""), "1 three four");
    assert!(text.to_string().contains("--"));
}

#[test]
fn a_late_save_of_a_list_keeps_what_others_wrote() {
    let mut list = list_of("abcde".chars());
    let before = list.view();
    list.insert(ANN, 0, '<');
    list.move_to(ANN, 2, 5);
    list.remove(4);
    list.insert(ANN, 4, 'y');
    assert_eq!(String::from_iter(&list), "<acdyb");
    // Their `y` stands where `e` stood, and is not to be taken for it.
    for (after, expected) in [
        ("aBcd", "<acdyB"),
        ("abcdE", "<acdEyb"),
        ("abxcde", "<axcdyb"),
    ] {
        let mut list = list.clone();
        list.reconcile(BO, &before, &after.chars().collect())
            .unwrap();
        assert_eq!(String::from_iter(&list), expected);
    }
}

#[test]
fn a_late_edit_finds_its_item_among_others_edits() {
    let mut pages = Pages::new();
    pages.update(0, |lines| {
        lines.push(ANN, |line| line.push_str(ANN, "paint the shed"))
    });
    let before = pages.view();
    pages.update(0, |lines| {
        lines.update(0, |line| line.push_str(ANN, " red"));
        lines.insert(ANN, 0, |line| line.push_str(ANN, "buy brushes"));
    });
    let mut after = before.clone();
    after.get_mut(&0).unwrap()[0].insert_str(0, "re");
    pages.reconcile(BO, &before, &after).unwrap();
    assert_eq!(pages.view()[&0], ["buy brushes", "repaint the shed red"]);
}

/// A shortest script for these would take too long to find.
#[test]
fn reconciling_unrelated_sequences_ends_with_the_right_view() {
    let mut rng = Rng::with_seed(1);
    let [old, new] =
        [(); 2].map(|()| String::from_iter((0..5000).map(|_| rng.char('\u{4e00}'..='\u{9fff}'))));
    let mut text = text_of(&old);
    text.reconcile(BO, &old, &new).unwrap();
    assert_eq!(text.to_string(), new);
}

#[test]
fn a_recursive_outline_reads_writes_and_encodes() {
    #[derive(Clone, Debug, PartialEq, DotStore, View, serde::Serialize, serde::Deserialize)]
    #[view(derive(serde::Serialize, serde::Deserialize))]
    struct Outline {
        title: nested::Text,
        parts: nested::List<Outline>,
    }

    let json = serde_json::json!({
        "title": "book",
        "parts": [{"title": "", "parts": [{"title": "one", "parts": []}]}, {"title": "", "parts": []}],
    });
    let mut book = lattice_core::Root::<Outline>::new();
    book.reconcile(
        ANN,
        &book.view(),
        &serde_json::from_value(json.clone()).unwrap(),
    )
    .unwrap();
    assert_eq!(serde_json::to_value(book.view()).unwrap(), json);
    check_diff(&View::initial(), &book);
    let encoded = serde_json::to_string(&book).unwrap();
    assert_eq!(book, serde_json::from_str(&encoded).unwrap());
}

#[test]
fn a_late_save_takes_no_letters_from_what_others_typed() {
    // The text, the splice that someone makes, the form, and the outcome.
    let cases = [
        (
            "Price: 10",
            (7, 0, "1500 or "),
            "Price: ",
            "Price: 1500 or ",
        ),
        (
            "Ship it. Maybe not.",
            (8, 0, " Mary did."),
            "Ship it.",
            "Ship it. Mary did.",
        ),
        ("red fox", (3, 0, " frog or"), "red", "red frog or"),
        (
            "buy milk",
            (0, 8, "call mum quickly"),
            "buy",
            "call mum quickly",
        ),
        ("one two", (3, 4, " three words"), "one", "one three words"),
        (
            "the cat sat",
            (0, 0, "the cat and "),
            "the dog sat",
            "the cat and the dog sat",
        ),
        ("hi", (2, 0, " there"), "Hi", "Hi there"),
        ("abc def ghi", (0, 4, ""), "abc ghi", "ghi"),
    ];
    // Between long passages, only the part that differs is aligned.
    let passage = String::from_iter((0..300).map(|number| format!("{number},")));
    for ((start, (at, removed, inserted), form, outcome), padding) in cases
        .into_iter()
        .flat_map(|case| [(case, ""), (case, &*passage)])
    {
        let padded = |text| format!("{padding}{text}{padding}");
        for writer in [ANN, BO] {
            let mut text = text_of(&padded(start));
            text.splice(writer, padding.len() + at, removed, inserted);
            text.reconcile(ReplicaId::new(3), &padded(start), &padded(form))
                .unwrap();
            assert_eq!(text.to_string(), padded(outcome), "{start}");
        }
    }
}

#[test]
fn a_late_removal_of_words_is_as_if_made_in_time() {
    let mut rng = Rng::with_seed(1);
    let words = [
        "a ", "an ", "and ", "the ", "then ", "there ", "tea ", "ten ", "eat ", "near ",
    ];
    for _ in 0..500 {
        let sentence = rng.choose_multiple(words, 6);
        let offset = |words: usize| sentence[..words].concat().len();
        let start = text_of(&sentence.concat());
        let typed = String::from_iter((0..3).map(|_| rng.choice(words).unwrap()));
        let mut text = start.join(&start.splice_delta(BO, offset(rng.usize(..=6)), 0, &typed));

        let gone = rng.usize(..6);
        let form = start.join(&start.splice_delta(ANN, offset(gone), sentence[gone].len(), ""));
        let mut in_time = start.clone();
        in_time.reconcile(ANN, &start.view(), &form.view()).unwrap();
        in_time.join_assign(&text);
        text.reconcile(ANN, &start.view(), &form.view()).unwrap();
        assert!(text.to_string().contains(&typed));
        assert_eq!(text.view(), in_time.view());
    }
}

#[test]
fn a_late_save_keeps_an_item_that_replaces_a_removed_one() {
    let mut list = list_of(["milk", "eggs"]);
    let form = list.view();
    list.remove(1);
    list.reconcile(BO, &form, &vec!["milk", "bread"]).unwrap();
    assert_eq!(list.view(), ["milk", "bread"]);
}

#[test]
fn reordering_a_list_through_its_view_compares_each_item_a_few_times() {
    thread_local!(static COMPARISONS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

    #[derive(Clone, Debug)]
    struct Counted(usize);

    impl PartialEq for Counted {
        fn eq(&self, other: &Self) -> bool {
            COMPARISONS.set(COMPARISONS.get() + 1);
            self.0 == other.0
        }
    }

    const LEN: usize = 2000;
    let start = list_of((0..LEN).map(Counted));
    let reversed = Vec::from_iter((0..LEN).rev().map(Counted));
    let replaced = Vec::from_iter((LEN..2 * LEN).map(Counted));
    // All but one item move, or each gets a value in place of its old one.
    for (after, writes) in [(reversed, LEN - 1), (replaced, 2 * LEN)] {
        let mut list = start.clone();
        COMPARISONS.set(0);
        list.reconcile(BO, &start.view(), &after).unwrap();
        assert!(COMPARISONS.get() < 300 * LEN, "{}", COMPARISONS.get());
        assert_eq!(list.view(), after);
        assert_eq!(list.delta(&start).irreducible_count(), writes);
    }
}
