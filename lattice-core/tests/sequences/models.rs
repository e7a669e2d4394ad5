//! One writer, against `String` and `Vec`.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use lattice_core::{List, Text, prelude::*};

use crate::support::*;

fn check_reads(text: &Text, model: &[char], rng: &mut Rng) {
    let string = String::from_iter(model);
    assert_eq!(text.to_string(), string);
    assert_eq!(text.len(), model.len());
    assert_eq!(text.len_utf8(), string.len());
    assert_eq!(text.len_utf16(), string.encode_utf16().count());

    let at = rng.usize(..=model.len());
    let end = rng.usize(at..=model.len());
    assert_eq!(text.get(at), model.get(at).copied());
    assert_eq!(
        String::from_iter(text.chunks(at..end)),
        String::from_iter(&model[at..end])
    );

    let utf8 = model[..at].iter().map(|char| char.len_utf8()).sum();
    let utf16 = model[..at].iter().map(|char| char.len_utf16()).sum();
    assert_eq!(
        (text.char_to_utf8(at), text.char_to_utf16(at)),
        (utf8, utf16)
    );
    assert_eq!(
        (text.utf8_to_char(utf8), text.utf16_to_char(utf16)),
        (at, at)
    );
    if let Some(char) = model.get(at) {
        assert_eq!(text.utf8_to_char(utf8 + char.len_utf8() - 1), at);
        assert_eq!(text.utf16_to_char(utf16 + char.len_utf16() - 1), at);
    }
}

#[test]
fn a_text_behaves_as_a_string() {
    for seed in 0..6 {
        let mut rng = Rng::with_seed(seed);
        let mut edited = Text::new();
        let mut joined = Text::new();
        let mut model = Vec::new();
        for step in 0..800 {
            let me = ReplicaId::new(rng.u64(..=seed));
            let (at, removed) = any_range(&mut rng, model.len());
            let inserted = any_string(&mut rng);
            model.splice(at..at + removed, inserted.chars());
            edited.splice(me, at, removed, &inserted);
            let delta = joined.splice_delta(me, at, removed, &inserted);
            assert_eq!(
                delta.irreducible_count(),
                removed + inserted.chars().count()
            );
            joined.join_assign(&delta);
            if step % 8 == 0 {
                assert_eq!(joined, edited);
                check_reads(&joined, &model, &mut rng);
            }
        }
    }
}

#[test]
fn a_list_behaves_as_a_vector() {
    let mut rng = Rng::with_seed(1);
    let mut list = List::new();
    let mut model = Vec::new();
    for value in 0..2500 {
        let me = ReplicaId::new(rng.u64(..3));
        let len = model.len();
        let [at, to] = [(); 2].map(|()| rng.usize(..len.max(1)));
        let delta = match rng.u8(..if len == 0 { 1 } else { 5 }) {
            0 => {
                model.push(value);
                list.push_delta(me, value)
            }
            1 => {
                model.insert(at, value);
                list.insert_delta(me, at, value)
            }
            2 => {
                model[at] = value;
                list.set_delta(me, at, value)
            }
            3 => {
                let moved = model.remove(at);
                model.insert(to, moved);
                list.move_to_delta(me, at, to)
            }
            _ => {
                model.remove(at);
                list.remove_delta(at)
            }
        };
        list.join_assign(&delta);
        assert_eq!(
            (list.len(), list.get(at), list.last()),
            (model.len(), model.get(at), model.last())
        );
        if value % 50 == 0 {
            assert!(list.iter().eq(&model) && list.iter().rev().eq(model.iter().rev()));
        }
    }
    list.clear();
    assert!(list.is_empty() && !list.is_bottom());
}

#[test]
fn a_cursor_stays_between_its_surviving_neighbours() {
    let mut rng = Rng::with_seed(1);
    let mut text = text_of("start");
    // Each cursor, with the least and the greatest index that it may have.
    let mut cursors = Vec::new();
    for _ in 0..400 {
        let at = rng.usize(..=text.len());
        cursors.extend([text.cursor(at), text.cursor_left(at)].map(|cursor| (cursor, at)));
        let (at, removed) = any_range(&mut rng, text.len());
        let inserted = any_string(&mut rng);
        let added = inserted.chars().count();
        text.splice(ANN, at, removed, &inserted);
        for (cursor, index) in &mut cursors {
            let now = text.index_of(cursor);
            match *index {
                old if old < at => assert_eq!(now, old),
                old if old > at + removed => assert_eq!(now, old - removed + added),
                _ => assert!(now == at || now == at + added),
            }
            *index = now;
        }
    }
}

#[test]
fn a_cursor_keeps_to_its_side_on_every_replica() {
    let mut text = text_of("ab");
    let cursors = [0, 1, 2].map(|at| [text.cursor_left(at), text.cursor(at)]);
    let cursors: [[lattice_core::Cursor; 2]; 3] =
        serde_json::from_str(&serde_json::to_string(&cursors).unwrap()).unwrap();
    let indices = |text: &Text| {
        cursors
            .each_ref()
            .map(|pair| pair.each_ref().map(|cursor| text.index_of(cursor)))
    };
    assert_eq!(indices(&Text::new()), [[0, 0]; 3]);
    for at in [2, 1, 0] {
        text.splice(BO, at, 0, "__");
    }
    assert_eq!(indices(&text), [[0, 2], [3, 5], [6, 8]]);
    text.splice(BO, 2, 1, "");
    assert_eq!(indices(&text), [[0, 2], [2, 4], [5, 7]]);
}

/// The message of the panic of `edit`, which must leave `state` as it was.
fn panic_of<T: Lattice + std::fmt::Debug>(state: &T, edit: impl FnOnce(&mut T)) -> String {
    let mut edited = state.clone();
    let panic = catch_unwind(AssertUnwindSafe(|| edit(&mut edited))).unwrap_err();
    assert_eq!(&edited, state);
    *panic.downcast().unwrap()
}

#[test]
fn an_index_out_of_range_panics_and_changes_nothing() {
    let text = text_of("a🦀");
    let list = list_of([1, 2]);
    let messages = [
        panic_of(&text, |text| text.splice(ANN, 3, 0, "x")),
        panic_of(&text, |text| text.splice(ANN, 1, 2, "x")),
        panic_of(&text, |text| text.splice(ANN, 1, usize::MAX, "")),
        panic_of(&text, |text| _ = text.cursor(3)),
        panic_of(&text, |text| _ = text.char_to_utf16(3)),
        panic_of(&list, |list| list.insert(ANN, 3, 0)),
        panic_of(&list, |list| list.set(ANN, 2, 0)),
        panic_of(&list, |list| list.remove(2)),
        panic_of(&list, |list| list.move_to(ANN, 2, 0)),
        panic_of(&list, |list| list.move_to(ANN, 0, 2)),
        panic_of(&list, |list| _ = list[2]),
    ];
    assert!(
        messages
            .iter()
            .all(|message| message.ends_with("len (is 2)")),
        "{messages:#?}"
    );
    assert_eq!(
        messages[5],
        "insertion index (is 3) should be <= len (is 2)"
    );
    assert!(panic_of(&text, |text| _ = text.utf16_to_char(4)).ends_with("len (is 3)"));
}

#[test]
fn prints_as_plain_data_and_shows_its_dots_on_request() {
    let text = text_of("a\"b");
    assert_eq!(format!("{text:>4}|{text:?}"), r#" a"b|"a\"b""#);
    assert_eq!(format!("{:?}", list_of([1, 2])), "[1, 2]");
    assert!(format!("{text:#?}").contains("#1:1"));
    assert!(format!("{:#?}", list_of([7])).contains("#1:2"));
}

#[test]
fn a_draft_of_another_text_does_not_pass_for_an_edit() {
    /// A host that only judges mutations.
    struct Judge(Text);

    impl Host for Judge {
        type State = Text;

        fn commit<R>(host: Self, mutator: impl FnOnce(&Text, ReplicaId) -> (Text, R)) -> R {
            mutator(&host.0, ANN).1
        }
    }

    let assign = |other| Judge(text_of("abc")).mutate(|text, _| *text = text_of(other).draft());
    assert!(assign("abcd").is_ok() && assign("abx").is_err());
}
