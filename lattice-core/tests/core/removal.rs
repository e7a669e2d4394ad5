//! Faults in removal that users of other libraries have reported, each with the right result.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lattice_core::prelude::*;

const A: ReplicaId = ReplicaId::new(1);
const B: ReplicaId = ReplicaId::new(2);

/// Runs a δ-mutator, joins its δ, and returns it.
fn apply<T: Lattice>(state: &mut T, delta_mutator: impl FnOnce(&T) -> T) -> T {
    let delta = delta_mutator(state);
    state.join_assign(&delta);
    delta
}

fn elements(set: &ORSet<char>) -> String {
    set.iter().collect()
}

#[test]
fn a_delta_says_nothing_of_earlier_dots() {
    let mut a = ORSet::new();
    a.insert(A, 'p');
    let b = apply(&mut a, |a| a.insert_delta(A, 'q'));
    assert_eq!(elements(&a.join(&b)), "pq");
}

#[test]
fn a_removal_says_nothing_of_other_elements() {
    let a = ORSet::new().insert_delta(A, 'p');
    let mut b = a.clone();
    b.insert(B, 'q');
    let c = b.remove_delta(&'q');
    assert_eq!(
        (elements(&c.join(&a)), elements(&a.join(&c))),
        ("p".into(), "p".into())
    );
}

#[test]
fn an_add_and_its_removal_cancel_in_any_order() {
    let add = ORSet::new().insert_delta(A, 'k');
    let removal = add.remove_delta(&'k');
    let other = ORSet::new().insert_delta(B, 'z');
    for state in [
        other.join(&add).join(&removal),
        other.join(&removal).join(&add),
        other.join(&add.join(&removal)),
    ] {
        assert_eq!(elements(&state), "z");
    }
}

#[test]
fn equal_contexts_do_not_hide_a_removal() {
    let mut b = ORSet::new().insert_delta(A, 'p');
    let mut a = b.clone();
    a.remove(&'p');
    assert_eq!(b.absorb(a).irreducible_count(), 1);
    assert!(b.is_empty());
}

#[test]
fn crossed_snapshots_do_not_bring_an_element_back() {
    let [saved_a, saved_b] = [A, B].map(|me| ORSet::new().insert_delta(me, 'k'));
    let [a, b] = [(&saved_a, &saved_b), (&saved_b, &saved_a)]
        .map(|(own, other)| own.join(&own.remove_delta(&'k')).join(other));
    assert!(a.contains(&'k') && b.contains(&'k') && a.join(&b).is_empty());
}

#[test]
fn a_key_that_is_removed_and_written_again_keeps_concurrent_writes() {
    let mut a = ORMap::<char, nested::ORSet<&str>>::new();
    a.update('k', |set| set.insert(A, "old"));
    let mut b = a.clone();
    a.remove(&'k');
    a.update('k', |set| set.insert(A, "new"));
    b.update('k', |set| set.insert(B, "side"));
    assert!(a.join(&b)[&'k'].iter().eq(&["new", "side"]));
}

#[test]
fn a_removal_resets_a_counter_exactly() {
    let mut a = ORMap::<char, nested::Counter>::new();
    a.update('k', |counter| counter.inc_by(A, 10));
    let removal = a.remove_delta(&'k');
    a.update('k', |counter| counter.inc(A));
    assert_eq!(a.join(&removal)[&'k'].value(), 1);
}

#[derive(Clone, Debug, PartialEq, DotStore)]
struct Folder {
    kept: nested::EWFlag,
    files: nested::ORSet<char>,
}

#[test]
fn an_empty_folder_stays_if_the_user_says_so() {
    for keep in [false, true] {
        let mut root = ORMap::<&str, Folder>::new();
        root.update("docs", |folder| {
            folder.files.insert(A, 'f');
            if keep {
                folder.kept.enable(A);
            }
        });
        root.update("docs", |folder| folder.files.remove(&'f'));
        assert_eq!(root.contains_key("docs"), keep);
    }
}

#[test]
fn a_removal_spares_the_write_that_it_did_not_see() {
    let (mut a, mut b) = (
        ORMap::<char, nested::LWWRegister<u8>>::new(),
        ORMap::<_, nested::LWWRegister<u8>>::new(),
    );
    a.update('k', |register| register.set(A, 1));
    a.update('k', |register| register.set(A, 2));
    a.remove(&'k');
    b.update('k', |register| register.set(B, 3));
    assert_eq!(
        (a.join(&b)[&'k'].get(), b.join(&a)[&'k'].get()),
        (Some(&3), Some(&3))
    );
}

#[test]
fn a_removal_names_only_what_it_removes() {
    let mut set = ORSet::new();
    for _ in 0..1000 {
        set.insert(A, 'k');
        assert_eq!(
            apply(&mut set, |set| set.remove_delta(&'k')).irreducible_count(),
            1
        );
    }
    assert!(set.remove_delta(&'k').is_bottom());
}

#[test]
fn a_panic_in_an_edit_leaves_a_legal_map() {
    let mut root = ORMap::<u8, Folder>::new();
    for (key, writes_first) in [(1, false), (2, true)] {
        let edit = |folder: &mut FolderEdit<'_>| {
            if writes_first {
                folder.files.insert(A, 'f');
            }
            std::panic::resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(AssertUnwindSafe(|| root.update(key, edit))).is_err());
    }
    assert!(root.keys().eq(&[2]));
    lattice_core::laws::check(&[root]).unwrap();
}
