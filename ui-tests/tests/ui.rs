//! What the macros say when they refuse, and what the accepted code does when it runs.

use std::{fs, path::Path};

use lattice_core::prelude::*;
use lattice_sync::Replica;
use ui_tests::accepted::{
    derives::{self, Hides, Trie},
    hygiene::{Declared, DeclaredMutators},
    mutators::{self, Post, PostMutators, Seen, SeenLevel, SeenMutators, Tags, TagsMutators},
};

/// `TRYBUILD=overwrite cargo test -p ui-tests` renews the snapshots.
#[rustversion::attr(
    not(stable(1.95)),
    ignore = "the snapshots hold the wording of Rust 1.95"
)]
#[test]
fn mistakes_get_their_messages() {
    let cases = trybuild::TestCases::new();
    cases.compile_fail("tests/refused/*/*.rs");
    cases.compile_fail("tests/refused_by_serde/*.rs");
}

/// Here serde's own derive is on the user's type, and no macro of ours can see or silence it. It reports
/// each of its three uses of the field.
#[test]
fn each_error_of_serde_has_the_fix() {
    let snapshot = include_str!("refused_by_serde/generic_without_bounds.stderr");
    let errors: Vec<_> = snapshot.split("error[").skip(1).collect();
    assert_eq!(errors.len(), 3);
    assert!(
        errors
            .iter()
            .all(|error| error.contains("#[serde(bound(deserialize = "))
    );
}

#[test]
fn each_mistake_gets_one_error_and_not_at_the_derive() {
    let entries = |folder: &Path| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let cases = entries(Path::new("tests/refused")).flat_map(|topic| entries(&topic));
    let cases: Vec<_> = cases
        .filter(|path| path.extension().is_some_and(|extension| extension == "rs"))
        .collect();
    assert!(cases.len() >= 30);
    for case in cases {
        let snapshot = fs::read_to_string(case.with_extension("stderr")).unwrap();
        let reports = snapshot
            .lines()
            .filter(|line| line.starts_with("error") || line.starts_with("warning"));
        assert_eq!(reports.count(), 1, "{}", case.display());
        let location = snapshot.lines().find(|line| line.contains("-->")).unwrap();
        let line: usize = location.rsplit(':').nth(1).unwrap().parse().unwrap();
        let source = fs::read_to_string(&case).unwrap();
        assert!(
            !source.lines().nth(line - 1).unwrap().contains("#[derive"),
            "{}",
            case.display()
        );
    }
}

#[test]
fn local_items_work() {
    assert!(derives::all_start_at_bottom());
    assert_eq!(mutators::local_delta_size(), 1);
}

#[test]
fn a_map_struct_collects_and_iterates() {
    let trie: Trie = [('a', (Max(true), Trie::bottom())), ('b', Lattice::bottom())]
        .into_iter()
        .collect();
    assert!((&trie).into_iter().map(|(key, _)| *key).eq(['a']));
    assert!(Hides::<u8>::bottom().is_bottom());
}

#[test]
fn only_the_outermost_call_rolls_back() {
    let (me, mut post) = (ReplicaId::new(1), Post::bottom());
    let (delta, outcome) = post.tag_and_score_delta("news", me, "many");
    assert!(delta.is_bottom() && outcome.is_err());
    assert!(post.tag_and_score("news", me, "many").is_err() && post.tags.0.contains("news"));
    let (delta, outcome) = post.tag_and_score_delta("news", me, "2");
    assert_eq!(
        (delta.tags.is_bottom(), delta.score.value(), outcome),
        (true, 3, Ok(2))
    );
}

#[test]
fn hosts_have_the_mutators() {
    let me = ReplicaId::new(1);
    let mut post = Replica::<Post>::new(me);
    assert_eq!(post.tag_and_score("news", "2"), Ok(2));
    post.spread((1, 0), [2], 3, 0);
    assert_eq!(post.state().score.value(), 10);

    let mut tags = Replica::<Tags<u32>>::new(me);
    assert_eq!(tags.add_default::<u8, 2>(), 2);
    tags.add_all(&Tags(Set::from([5])));
    assert_eq!(tags.state().0, Set::from([0, 5]));

    let (element, mut seen) = (7, Replica::<Seen<'_, u8>>::new(me));
    seen.raise(*Replica::<Seen<'_, u8>>::new(me).see(&element));
    assert_eq!(seen.state().irreducible_count(), 1);

    let mut declared = Replica::<Declared<u8>>::new(me);
    declared.r#move(1);
    assert!(!declared.state().is_bottom());
}

#[test]
fn a_mutator_may_have_the_name_of_a_signpost() {
    use ui_tests::replicated::{Wrapper, WrapperMutators};

    let mut wrapper = Replica::<Wrapper>::new(ReplicaId::new(1));
    wrapper.reconcile();
    assert!(!wrapper.state().is_bottom());
}

/// The macros spell the hidden module from their own version, and `lattice-core` by hand.
#[test]
fn the_macros_and_their_hidden_module_have_one_version() {
    let version = env!("CARGO_PKG_VERSION");
    let module = format!("pub mod __private_{};", version.replace('.', "_"));
    assert!(include_str!("../../lattice-core/src/lib.rs").contains(&module));

    // Otherwise Cargo could pair a crate with hidden items of another version.
    let manifest = include_str!("../../Cargo.toml");
    for name in ["lattice-derive", "lattice-core"] {
        assert!(
            manifest.contains(&format!("{name} = {{ version = \"={version}\"")),
            "{name}"
        );
    }
}
