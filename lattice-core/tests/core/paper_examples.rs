//! The paper's worked examples of decompositions.

use lattice_core::prelude::*;

const A: ReplicaId = ReplicaId::new(1);
const B: ReplicaId = ReplicaId::new(2);

fn counter(a: u64, b: u64) -> GCounter {
    let mut counter = GCounter::new();
    counter.inc_by(A, a);
    counter.inc_by(B, b);
    counter
}

fn set(elements: &str) -> GSet<char> {
    elements.chars().collect()
}

fn is_irreducible<T: Decompose>(state: &T) -> bool {
    state.decompose() == [state.clone()]
}

#[test]
fn example_1_tells_irreducible_states_from_others() {
    assert_eq!(
        [counter(5, 0), counter(0, 6), counter(5, 7)]
            .each_ref()
            .map(is_irreducible),
        [true, true, false]
    );
    assert_eq!(
        [set(""), set("a"), set("ab")]
            .each_ref()
            .map(is_irreducible),
        [false, true, false]
    );
}

/// Whether the candidate joins to `state`, has no redundant member, and has only irreducible ones.
fn judge<T: Decompose>(state: &T, candidate: &[T]) -> [bool; 3] {
    let join_without = |skipped| {
        (0..candidate.len())
            .filter(|at| Some(*at) != skipped)
            .fold(T::bottom(), |all, at| all.join(&candidate[at]))
    };
    let whole = join_without(None);
    [
        whole == *state,
        (0..candidate.len()).all(|at| join_without(Some(at)) != whole),
        candidate.iter().all(is_irreducible),
    ]
}

#[test]
fn example_2_has_one_irredundant_decomposition_each() {
    let p = counter(5, 7);
    assert_eq!(
        judge(&p, &[counter(5, 0), counter(0, 6)]),
        [false, true, true]
    );
    assert_eq!(
        judge(&p, &[counter(5, 0), counter(0, 6), counter(0, 7)]),
        [true, false, true]
    );
    assert_eq!(
        judge(&p, &[counter(5, 6), counter(0, 7)]),
        [true, true, false]
    );
    assert_eq!(p.decompose(), [counter(5, 0), counter(0, 7)]);

    let s = set("abc");
    assert_eq!(judge(&s, &["b", "c"].map(set)), [false, true, true]);
    assert_eq!(judge(&s, &["ab", "b", "c"].map(set)), [true, false, false]);
    assert_eq!(judge(&s, &["ab", "c"].map(set)), [true, true, false]);
    assert_eq!(s.decompose(), ["a", "b", "c"].map(set));
}

#[test]
fn the_appendix_decomposes_a_pn_counter() {
    let entry = |id, up, down| {
        let mut counter = PNCounter::new();
        counter.inc_by(id, up);
        counter.dec_by(id, down);
        counter
    };
    assert_eq!(
        entry(A, 2, 3).join(&entry(B, 5, 5)).decompose(),
        [
            entry(A, 2, 0),
            entry(A, 0, 3),
            entry(B, 5, 0),
            entry(B, 0, 5)
        ]
    );
}

#[test]
fn adding_a_present_element_has_no_delta() {
    assert_eq!(
        (set("ab").insert_delta('c'), set("ab").insert_delta('a')),
        (set("c"), set(""))
    );
}
