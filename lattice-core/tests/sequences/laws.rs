//! Sequences keep every law, and equal ones cannot be told apart.

use std::fmt::Debug;

use fastrand::Rng;
use lattice_core::{List, Rewrite, Text, laws::Histories, prelude::*};
use serde::{Serialize, de::DeserializeOwned};

use crate::support::*;

#[test]
fn a_text_keeps_the_laws() {
    let resolve = |text: &Text, &(at, removed, len): &(usize, usize, usize)| {
        let at = at % (text.len() + 1);
        (
            at,
            removed.min(text.len() - at),
            &"aé🦀"[..[0, 1, 3, 7][len]],
        )
    };
    let operations = (0..6_usize, 0..3_usize, 0..4_usize);
    Histories::new(operations, |text: &mut Text, me, operation| {
        let (at, removed, inserted) = resolve(text, operation);
        text.splice(me, at, removed, inserted);
    })
    .delta_mutator(|text, me, operation| {
        let (at, removed, inserted) = resolve(text, operation);
        text.splice_delta(me, at, removed, inserted)
    })
    .cases(16)
    .check()
    .unwrap();
}

#[test]
fn a_list_keeps_the_laws() {
    let edit =
        |list: &mut List<u8>, me, seed: &u64| edit_list(list, me, &mut Rng::with_seed(*seed));
    Histories::new(0..1000_u64, edit).cases(12).check().unwrap();
}

#[test]
fn nested_sequences_keep_the_laws() {
    let edit = |pages: &mut Pages, me, &(kind, at): &(u8, usize)| {
        pages.update(0, |lines| match (kind, lines.len()) {
            (0, len) | (_, len @ 0) => {
                lines.insert(me, at % (len + 1), |line| line.push_str(me, "ab"))
            }
            (1, len) => lines.update(at % len, |line| line.splice(me, 0, 1, "c")),
            (2, len) => lines.move_to(me, at % len, 0),
            (_, len) => lines.remove(at % len),
        });
    };
    Histories::new((0..4_u8, 0..3_usize), edit)
        .cases(8)
        .check()
        .unwrap();
}

fn pieces<T: Decompose>(state: &T) -> Vec<T> {
    let mut pieces = Vec::new();
    state.for_each_piece(&mut |piece| pieces.push(piece()));
    pieces
}

/// Catch-up hashes pieces, so neither they nor the bytes may depend on how a state came about.
fn check_histories<T>(edit: fn(&mut T, ReplicaId, &mut Rng))
where
    T: Decompose + Debug + Serialize + DeserializeOwned + lattice_core::View,
{
    let json = |state: &T| serde_json::to_string(state).unwrap();
    for seed in 0..12 {
        let end = history(seed, 200, edit, |before, after| {
            if before == after && seed % 4 == 0 {
                assert_eq!(json(before), json(after));
            }
        });
        let mut shuffled = pieces(&end);
        Rng::with_seed(seed).shuffle(&mut shuffled);
        let rejoined = shuffled
            .iter()
            .fold(T::bottom(), |all, piece| all.join(piece));
        let decoded: T = serde_json::from_str(&json(&end)).unwrap();
        for twin in [rejoined, decoded] {
            assert_eq!((&twin, twin.view()), (&end, end.view()));
            assert_eq!(pieces(&twin), pieces(&end));
            assert_eq!(json(&twin), json(&end));
        }
    }
}

#[test]
fn equal_states_have_equal_pieces_and_bytes() {
    check_histories(edit_text);
    check_histories(edit_list);
    check_histories(edit_pages);
}

#[test]
fn a_rewrite_reads_alike_and_has_only_new_writes() {
    let me = ReplicaId::new(9);
    for seed in 0..5 {
        let text = history(seed, 100, edit_text, |_, _| {});
        assert_eq!(
            text.rewrite(me),
            Text::new().push_str_delta(me, &text.to_string())
        );

        let list = history(seed, 100, edit_list, |_, _| {});
        let mut pushed = List::new();
        list.iter().for_each(|value| pushed.push(me, *value));
        assert_eq!(list.rewrite(me), pushed);

        let pages = history(seed, 100, edit_pages, |_, _| {});
        let rewritten = pages.rewrite(me);
        for key in pages.keys() {
            assert_eq!(format!("{:?}", rewritten[key]), format!("{:?}", pages[key]));
        }
        assert_eq!(rewritten.delta(&pages), rewritten);
    }
}

#[test]
fn converted_lists_merge_as_the_originals_do() {
    let convert = |list: &List<u8>| list.convert(u8::to_string);
    let end = history(1, 100, edit_list, |before, after| {
        let delta = after.delta(before);
        assert_eq!(
            convert(before).join(&convert(&delta)),
            convert(&before.join(after))
        );
    });
    assert!(convert(&end).into_iter().eq(end.iter().map(u8::to_string)));

    let pages = history(1, 100, edit_pages, |_, _| {});
    assert_eq!(
        pages.convert(u8::clone, |lines| lines.convert(nested::Text::clone)),
        pages
    );
}

#[test]
fn a_key_with_an_empty_list_outlives_a_rewrite() {
    let mut start = Pages::new();
    start.update(0, |lines| lines.push(ANN, |_| {}));
    let (edit, ()) = start.update_delta(0, |lines| lines.update(0, |line| line.push_str(BO, "x")));
    start.remove(&0);
    let pages = start.join(&edit);
    assert!(pages[&0].is_empty() && pages.rewrite(ANN)[&0].is_empty());
}
