//! Work follows runs and bytes, and not characters. It is counted in allocations.

use allocation_counter::measure;
use lattice_core::{List, Text, View, prelude::*};

use crate::support::*;

#[test]
fn a_large_paste_and_its_removal_cost_by_blocks() {
    const LEN: usize = 2_000_000;
    let paste = "0123456789".repeat(LEN / 10);
    let mut text = text_of("<>");
    let pasting = measure(|| _ = text.join_assign(&text.splice_delta(BO, 1, 0, &paste)));
    assert_eq!(text.len(), LEN + 2);
    assert!(pasting.count_total < LEN as u64 / 25, "{pasting:?}");
    assert!(pasting.bytes_current < LEN as i64 * 5 / 4, "{pasting:?}");

    let mut removal = Text::new();
    let removing = measure(|| {
        removal = text.splice_delta(BO, 1, LEN, "");
        text.join_assign(&removal);
    });
    assert!(removing.count_total < LEN as u64 / 25, "{removing:?}");
    assert_eq!(text.to_string(), "<>");
    for small in [removal, text] {
        assert!(serde_json::to_string(&small).unwrap().len() < 150);
    }
}

/// The bytes allocated for one edit, its δ, its join and its diff, while a snapshot lives.
fn edit_bytes<T: Decompose + View>(mut state: T, delta_mutator: impl Fn(&T) -> T) -> u64 {
    let snapshot = state.clone();
    let work = measure(|| {
        state.join_assign(&delta_mutator(&state));
        assert_ne!(T::diff(&snapshot, &state), T::Diff::default());
    });
    work.bytes_total
}

#[test]
fn an_edit_and_its_diff_do_not_copy_the_state() {
    let scattered = |len: usize| {
        let mut text = Text::new();
        (0..len).for_each(|typed| text.splice(ANN, typed * 7919 % (typed + 1), 0, "x"));
        text
    };
    let [small, large] = [200, 20_000].map(|len| {
        let text = edit_bytes(scattered(len), |text| {
            text.splice_delta(BO, len / 2, 1, "y")
        });
        let list = edit_bytes(list_of(0..len), |list: &List<_>| {
            list.move_to_delta(BO, 1, len / 2)
        });
        [text, list]
    });
    assert!(
        large[0] < 4 * small[0] && large[1] < 4 * small[1],
        "{small:?} {large:?}"
    );
}

#[test]
fn always_splitting_the_middle_takes_linear_room() {
    const LEN: usize = 2000;
    let mut text = Text::new();
    let heap = measure(|| (0..LEN).for_each(|len| text.splice(ANN, len / 2, 0, "x")));
    assert!(heap.bytes_current < 200 * LEN as i64, "{heap:?}");
    let json = serde_json::to_string(&text).unwrap();
    assert!(json.len() < 30 * LEN);
    let mut decoded = Text::new();
    let heap = measure(|| decoded = serde_json::from_str(&json).unwrap());
    assert!(heap.bytes_max < 300 * LEN as u64, "{heap:?}");
    assert_eq!(decoded, text);
}
