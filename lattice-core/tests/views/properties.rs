//! The laws of views, on random histories of three replicas.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt::Debug,
};

use fastrand::Rng;
use lattice_core::{Root, Text, View, laws::Histories, prelude::*, view::Diff};

use crate::subjects::{
    ANN, Basket, Block, Card, Dice, Note, Offer, OneWay, Order, Page, Shop, Subject, Tree,
};

const SEEDS: u64 = 60;

/// The states that three replicas pass through as they edit and merge.
fn history<T: Subject + Decompose>(rng: &mut Rng) -> Vec<T> {
    let mut replicas = [T::bottom(), T::bottom(), T::bottom()];
    let mut states = vec![T::bottom()];
    for _ in 0..16 {
        let index = rng.usize(..3);
        if rng.u8(..4) == 0 {
            let other = replicas[rng.usize(..3)].clone();
            replicas[index].join_assign(&other);
        } else {
            // A writer that appears only in the history, so that `ANN` can edit any state of it.
            let me = ReplicaId::new(2 + index as u64);
            replicas[index] = edited(&replicas[index], &mut Dice::new(me, rng.fork()));
        }
        states.push(replicas[index].clone());
    }
    states
}

/// A draft of `state` after a few direct edits.
fn edited<T: Subject + Decompose>(state: &T, dice: &mut Dice) -> T {
    let mut draft = state.draft();
    for _ in 0..dice.rng.usize(1..=4) {
        draft.step(dice);
    }
    draft
}

/// A host that checks each mutation as a replica does, and keeps its δ.
struct Recorder<T> {
    state: T,
    delta: T,
}

impl<T: Decompose> Host for &mut Recorder<T> {
    type State = T;

    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        let (delta, output) = mutator(&host.state, ANN);
        host.state.join_assign(&delta);
        host.delta = delta;
        output
    }
}

fn reconciled<T: Decompose + View>(state: &T, before: &T::View, after: &T::View) -> Recorder<T> {
    let mut host = Recorder {
        state: state.clone(),
        delta: T::bottom(),
    };
    let outcome = host.try_mutate(|state, me| state.reconcile(me, before, after));
    outcome.unwrap_or_else(|error| panic!("{error}: from {before:?} to {after:?}"));
    host
}

fn check_diffs<T: View + Debug>(old: &T, new: &T) {
    let diff = T::diff(old, new);
    let mut view = old.view();
    assert_eq!(
        diff.is_empty(),
        view == new.view(),
        "{old:?} {new:?} {diff:?}"
    );
    assert_eq!(diff.is_empty(), diff == T::Diff::default(), "{diff:?}");
    T::apply(&mut view, &diff);
    assert_eq!(view, new.view(), "{old:?} {diff:?}");
}

fn check<T: Subject + Decompose + View + Debug>() {
    assert_eq!(T::initial(), T::bottom());
    for seed in 0..SEEDS {
        let rng = &mut Rng::with_seed(seed);
        let states = history::<T>(rng);
        for state in &states {
            let other = &states[rng.usize(..states.len())];
            check_diffs(state, other);

            let mut dice = Dice::new(ANN, rng.fork());
            let direct = edited(state, &mut dice);
            check_diffs(state, &direct);
            check_diffs(&direct, state);

            let before = state.view();
            let host = reconciled(state, &before, &direct.view());
            assert_eq!(
                host.state.view(),
                direct.view(),
                "seed {seed}, from {before:?}"
            );
            let least = direct.delta(state);
            assert!(
                host.delta.irreducible_count() <= least.irreducible_count() + dice.allowance,
                "seed {seed}: {:#?} is larger than {least:#?}",
                host.delta,
            );

            let later = state.join(other);
            assert!(reconciled(&later, &before, &before).delta.is_bottom());
            check_any_edit(&later, &before, &other.view());

            // A diff may come with a request, and fit the view in no way.
            T::apply(&mut other.view(), &T::diff(state, &direct));
        }
    }
}

/// An edit between any two views grows the state, or fails and changes nothing.
fn check_any_edit<T: Decompose + View + Debug>(state: &T, before: &T::View, after: &T::View) {
    let mut plain = state.clone();
    match plain.reconcile(ANN, before, after) {
        Ok(()) => assert_eq!(reconciled(state, before, after).state.view(), plain.view()),
        Err(_) => assert_eq!(&plain, state),
    }
}

macro_rules! checks {
    ($($test:ident: $($ty:ty),+;)+) => {
        $(#[test]
        fn $test() {
            $(check::<$ty>();)+
        })+
    };
}

checks! {
    extremes: Max<u8>, Min<i8>, Antichain<Offer>;
    counters: GCounter, PNCounter, LexCounter, BoundedCounter;
    registers_and_flags: LWWRegister<u8>, MVRegister<u8>, EWFlag, DWFlag;
    sets: Set<u8>, GSet<u8>, TwoPSet<u8>, ORSet<u8>, RWSet<u8>;
    maps: Map<u8, (PNCounter, ORSet<u8>)>, GMap<u8, BoundedCounter>, LWWMap<u8, u8>, EpochMap<u8, Max<u8>>;
    standard_collections: BTreeSet<u8>, HashSet<u8>, BTreeMap<u8, LexCounter>, HashMap<u8, Max<u8>>;
    compositions: Option<Box<[EWFlag; 2]>>, Lex<Max<u8>, ORSet<u8>>;
    derived_lattices: Shop, Order, Basket, EpochMap<u8, Order>, Tree<u8, PNCounter>;
    derived_dot_stores: ORMap<u8, Card>, EpochMap<u8, Root<Card>>, Root<Page>, ORMap<u8, Page>, ORMap<u8, Note>;
    entries_that_start_again: EpochMap<u8, OneWay>, EpochMap<u8, (EpochMap<u8, Max<u8>>, EWFlag)>;
    text: Text;
    nested_counterparts: Root<nested::Max<u8>>, Root<nested::Min<u8>>, Root<nested::Optional<Card>>, Root<nested::OneOf<Block>>;
}

/// The kit also fails a mutator that can give one name to two writes.
#[test]
fn reconciling_passes_the_law_kit() {
    fn kit<T: Subject + Decompose + View + Debug>() {
        let reconcile = |state: &mut T, me, &seed: &u64| {
            let after = edited(state, &mut Dice::new(me, Rng::with_seed(seed))).view();
            state.reconcile(me, &state.view(), &after)
        };
        Histories::new(0..1000_u64, reconcile)
            .cases(24)
            .check()
            .unwrap();
    }
    kit::<Order>();
    kit::<Basket>();
    kit::<EpochMap<u8, Root<Card>>>();
}

#[test]
fn the_new_dot_stores_pass_the_law_kit() {
    fn kit<T: Subject + Decompose + Debug>() {
        let edit = |state: &mut T, me, &seed: &u64| {
            let rng = Rng::with_seed(seed);
            state.step(&mut Dice::new(me, rng));
        };
        Histories::new(0..1000_u64, edit).cases(48).check().unwrap();
    }
    kit::<Root<nested::Max<u8>>>();
    kit::<Root<nested::Min<u8>>>();
    kit::<Root<nested::Optional<Card>>>();
    kit::<Root<nested::OneOf<Block>>>();
    kit::<ORMap<u8, Page>>();
}

#[test]
fn the_new_dot_stores_encode_and_rewrite() {
    for state in (0..SEEDS).flat_map(|seed| history::<Root<Page>>(&mut Rng::with_seed(seed))) {
        let json = serde_json::to_string(&state).unwrap();
        assert_eq!(serde_json::from_str::<Root<Page>>(&json).unwrap(), state);
        assert_eq!(
            lattice_core::Rewrite::rewrite(&state, ANN).view(),
            state.view()
        );
    }
}
