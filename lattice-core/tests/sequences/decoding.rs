//! Damaged bytes are refused, or give a state that works.

use std::fmt::Debug;

use allocation_counter::measure;
use fastrand::Rng;
use lattice_core::{Cursor, List, Text, View, prelude::*};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, from_value, json, to_value};

use crate::support::*;

const ID: [u8; 8] = [7, 0, 0, 0, 0, 0, 0, 0];
const MAX: [u8; 10] = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1];

fn refusal<T: DeserializeOwned + Debug>(value: Value) -> String {
    from_value::<T>(value).unwrap_err().to_string()
}

#[test]
fn each_fault_of_a_text_is_named() {
    // No dots listed; one lane entered, by a plain step with the counter 1.
    let start = [&[0, 0x10, 5][..], &ID].concat();
    let ab = [&start[..], &[2, b'a', b'b']].concat();
    assert_eq!(from_value::<Text>(json!(ab)).unwrap().to_string(), "ab");
    let cases: [(&[&[u8]], &str); 14] = [
        (&[&start, &[9, b'a']], "end early"),
        (&[&start, &MAX], "end early"),
        (&[&start, &[0xff; 11]], "too large"),
        (&[&start, &[0]], "is empty"),
        (&[&start, &[1, 0xff]], "not UTF-8"),
        (&[&[0, 0x10, 1], &ID, &[1, b'a']], "counter zero"),
        (&[&[0, 0x10, 3], &ID, &[2, b'a', b'b']], "beyond 2^64"),
        (&[&[0, 0x00]], "no steps"),
        (&[&ab, &[0x02]], "shares more steps"),
        (&[&ab, &[0x00, 0, 1, b'c']], "out of order"),
        (&[&ab, &[0x00, 1, 1, b'c']], "two parts"),
        (
            &[&ab, &[0x11, 4, 0, 4, 1, b'c']],
            "one dot is in two places",
        ),
        (&[&ab, &[0x11, 4, 2]], "has not named"),
        (
            &[&[1, 5], &ID, &[0, 0x10, 5, 2, b'a', b'b']],
            "outside its causal context",
        ),
    ];
    for (parts, message) in cases {
        let refusal = refusal::<Text>(json!(parts.concat()));
        assert!(refusal.contains(message), "{message}: {refusal}");
    }
    assert!(refusal::<Cursor>(json!([4])).contains("unknown kind"));
    assert!(refusal::<Cursor>(json!([0, 0])).contains("bytes follow"));
}

#[test]
fn a_list_names_what_it_has_seen_only_once_it_has_removed_some() {
    let mut list = list_of([1_u8, 2]);
    let no_dots = to_value(List::<u8>::new()).unwrap()[1].clone();
    for has_removed in [false, true] {
        let encoded = to_value(&list).unwrap();
        assert_eq!(encoded[1] != no_dots, has_removed);
        assert_eq!(from_value::<List<u8>>(encoded).unwrap(), list);
        list.remove(0);
    }
}

#[test]
fn the_two_kinds_of_list_refuse_each_other() {
    let plain = to_value(list_of([1])).unwrap();
    assert!(
        refusal::<nested::List<nested::Counter>>(plain[0].clone()).contains("values of a `List`")
    );
    let mut short = plain;
    short[0][1] = json!([]);
    assert!(refusal::<List<u8>>(short).contains("not one value"));
}

/// Changes one of the numbers in `value`, or drops or repeats some.
fn damage(value: &mut Value, rng: &mut Rng) {
    let Value::Array(parts) = value else {
        return *value = json!(
            rng.choice([0, 1, 2, 0x10, 0x11, 0x7f, 0xff]).unwrap() ^ (rng.u8(..) & rng.u8(..))
        );
    };
    if parts.is_empty() {
        return;
    }
    let at = rng.usize(..parts.len());
    match rng.u8(..12) {
        0 => _ = parts.remove(at),
        1 => parts.extend_from_within(at..),
        _ => damage(&mut parts[at], rng),
    }
}

fn check_damage<T>(edit: fn(&mut T, ReplicaId, &mut Rng))
where
    T: Decompose + View + Debug + Serialize + DeserializeOwned,
{
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    for seed in 0..30 {
        let sound = history(seed, 20, edit, |_, _| {});
        let encoded = to_value(&sound).unwrap();
        for _ in 0..60 {
            let mut damaged = encoded.clone();
            damage(&mut damaged, &mut rng);
            let len = damaged.to_string().len() as u64;
            let mut decoded = None;
            let heap = measure(|| decoded = from_value::<T>(damaged).ok());
            assert!(
                heap.bytes_max < 2000 + 100 * len,
                "{heap:?} for {len} bytes"
            );
            let Some(decoded) = decoded else { continue };
            accepted += 1;
            for mut state in [decoded.join(&sound), sound.join(&decoded), decoded] {
                edit(&mut state, ANN, &mut rng);
                let again: T = from_value(to_value(&state).unwrap()).unwrap();
                assert_eq!((&again, again.view()), (&state, state.view()));
            }
        }
    }
    assert!(
        accepted > 50,
        "only {accepted} damaged states were put to work"
    );
}

#[test]
fn damage_is_refused_or_harmless() {
    check_damage(edit_text);
    check_damage(edit_list);
    check_damage(edit_pages);
}
