//! `Root`, the nested counterparts, and the methods of the removable maps.

use std::time::{SystemTime, UNIX_EPOCH};

use lattice_core::{Root, View, prelude::*};
use serde_json::{from_str, to_string};

use crate::subjects::{ANN, BO, Block, BlockView, Card, CardEdit};

type Blocks = Root<nested::OneOf<Block>>;

/// The merge of two concurrent edits of `state`.
fn race<T: Lattice>(state: &T, here: impl FnOnce(&mut T), there: impl FnOnce(&mut T)) -> T {
    let mut copies = [state.clone(), state.clone()];
    here(&mut copies[0]);
    there(&mut copies[1]);
    let merged = copies[0].join(&copies[1]);
    assert!(merged == copies[1].join(&copies[0]));
    merged
}

fn title(card: &mut CardEdit<'_>) {
    card.title.set(ANN, "Paint".into());
}

fn vote(card: &mut CardEdit<'_>) {
    card.votes.inc(BO);
}

#[test]
fn one_struct_is_a_document_and_a_value_under_either_rule() {
    let merged = race(
        &Root::<Card>::new(),
        |card| card.edit(title),
        |card| card.edit(vote),
    );
    assert_eq!(
        (merged.title.get().unwrap().as_str(), merged.votes.value()),
        ("Paint", 1)
    );

    let mut cards = ORMap::<u8, Card>::new();
    cards.update(7, title);
    let merged = race(
        &cards,
        |cards| cards.remove(&7),
        |cards| cards.update(7, vote),
    );
    assert_eq!(
        (merged[&7].title.get(), merged[&7].votes.value()),
        (None, 1)
    );

    let mut cards = EpochMap::<u8, Root<Card>>::new();
    cards.update(7, |card| card.edit(title));
    assert!(
        race(
            &cards,
            |cards| cards.remove(&7),
            |cards| cards.update(7, |card| card.edit(vote))
        )
        .is_empty()
    );
}

#[test]
fn a_failed_edit_of_a_root_changes_nothing() {
    let mut card = Root::<Card>::new();
    let fail = |card: &mut CardEdit<'_>| {
        vote(card);
        Err::<(), _>("no")
    };
    assert!(card.try_edit(fail).is_err() && card.is_bottom());
}

#[test]
fn a_removal_of_the_best_uncovers_a_concurrent_write() {
    let mut here = ORMap::<u8, nested::Max<u8>>::new();
    let mut there = here.clone();
    here.update(1, |best| best.raise(ANN, 9));
    there.update(1, |best| best.raise(BO, 4));
    there.update(1, |best| best.raise(BO, 3));
    assert_eq!(here.join(&there)[&1].get(), Some(&9));
    here.remove(&1);
    assert_eq!(here.join(&there)[&1].get(), Some(&4));

    let lower = |me, value| {
        move |first: &mut Root<nested::Min<u8>>| first.edit(|first| first.lower(me, value))
    };
    assert_eq!(
        race(&Root::new(), lower(ANN, 9), lower(BO, 4)).get(),
        Some(&4)
    );
}

#[test]
fn an_optional_struct_is_there_while_blank_and_an_edit_beats_its_removal() {
    let mut card = Root::<nested::Optional<Card>>::new();
    assert_eq!(card.edit(|card| card.update_existing(vote)), None);
    assert!(card.is_bottom());
    card.edit(|card| card.update(ANN, |_| {}));
    assert!(card.get().unwrap().is_blank());

    let merged = race(
        &card,
        |card| card.edit(|card| card.clear()),
        |card| _ = card.edit(|card| card.update_existing(vote)),
    );
    assert_eq!(merged.get().unwrap().votes.value(), 1);
}

fn poll(block: &mut Blocks, me: ReplicaId) {
    block.edit(|block| block.set_poll(me, |votes, _| votes.inc(me)));
}

fn rule(block: &mut Blocks) {
    block.edit(|block| block.set_rule(ANN));
}

fn votes(block: &Blocks) -> Option<i128> {
    match block.get()? {
        Block::Poll { votes, .. } => Some(votes.value()),
        _ => None,
    }
}

#[test]
fn concurrent_choices_merge_or_the_later_variant_shows() {
    assert_eq!(
        votes(&race(
            &Blocks::new(),
            |block| poll(block, ANN),
            |block| poll(block, BO)
        )),
        Some(2)
    );
    assert_eq!(
        votes(&race(&Blocks::new(), rule, |block| poll(block, BO))),
        Some(1)
    );
}

#[test]
fn a_removal_of_the_variant_that_shows_uncovers_the_other() {
    let mut here = Blocks::new();
    let mut there = Blocks::new();
    rule(&mut here);
    poll(&mut there, BO);
    here.join_assign(&there);
    there.edit(|block| block.clear());
    assert_eq!(here.join(&there).view(), Some(BlockView::Rule));
}

#[test]
fn a_choice_beats_an_edit_of_the_old_variant_which_then_starts_blank() {
    let mut block = Blocks::new();
    poll(&mut block, ANN);
    let mut merged = race(&block, rule, |block| poll(block, BO));
    assert_eq!(merged.view(), Some(BlockView::Rule));
    poll(&mut merged, ANN);
    assert_eq!(votes(&merged), Some(1));
}

#[derive(Clone, Debug, PartialEq, DotStore, serde::Serialize, serde::Deserialize)]
enum Reordered {
    Tally(nested::Counter),
    Rule,
}

#[test]
fn variants_that_moved_are_refused_and_can_be_converted() {
    let mut block = Blocks::new();
    rule(&mut block);
    let error =
        from_str::<Root<nested::OneOf<Reordered>>>(&to_string(&block).unwrap()).unwrap_err();
    assert!(error.to_string().contains("add variants only at the end"));

    let convert = |block: &Blocks| {
        block.convert(|block| {
            block.convert(|variant| match variant {
                Block::Poll { votes, .. } => Reordered::Tally(votes.clone()),
                _ => Reordered::Rule,
            })
        })
    };
    let old = convert(&block);
    assert_eq!(old.get(), Some(&Reordered::Rule));
    poll(&mut block, BO);
    assert!(
        matches!(old.join(&convert(&block)).get(), Some(Reordered::Tally(votes)) if votes.value() == 1)
    );
}

#[test]
fn retain_removes_as_remove_does() {
    let mut cards = ORMap::<u8, nested::ORMap<u8, nested::EWFlag>>::new();
    let mut counts = EpochMap::<u8, GCounter>::new();
    let mut names = LWWMap::<u8, u8>::new();
    for key in 0..3 {
        cards.update(key, |inner| {
            (0..2).for_each(|key| inner.update(key, |flag| flag.enable(ANN)))
        });
        counts.update(key, |count| count.inc_by(ANN, u64::from(key) + 1));
        names.insert(ANN, key, key);
    }
    assert_eq!(
        cards.retain_delta(|key, _| *key != 1),
        cards.remove_delta(&1)
    );
    assert_eq!(
        counts.retain_delta(|_, count| count.value() != 2),
        counts.remove_delta(&1)
    );
    assert_eq!(
        names.retain_delta(BO, |_, name| *name != 1),
        names.remove_delta(BO, &1)
    );
    assert_eq!(
        cards.update_delta(0, |inner| inner.retain(|key, _| *key == 0)),
        cards.update_delta(0, |inner| inner.remove(&1)),
    );
}

#[test]
fn update_existing_never_makes_a_key() {
    let mut cards = ORMap::<u8, Card>::new();
    let mut counts = EpochMap::<u8, GCounter>::new();
    let mut names = LWWMap::<u8, u8>::new();
    cards.update(1, title);
    counts.update(1, |count| count.inc(ANN));
    names.insert(ANN, 1, 10);
    for expected in [Some(()), None] {
        assert_eq!(cards.update_existing(&1, vote), expected);
        assert_eq!(counts.update_existing(&1, |count| count.inc(BO)), expected);
        assert_eq!(names.update_existing(BO, &1, |name| *name += 1), expected);
        let held = (
            cards.get(&1).map(|card| card.votes.value()),
            counts.get(&1).map(GCounter::value),
            names.get(&1),
        );
        assert_eq!(
            held,
            expected.map_or((None, None, None), |()| (Some(1), Some(2), Some(&11)))
        );
        cards.remove(&1);
        counts.remove(&1);
        names.remove(ANN, &1);
    }
}

#[test]
fn a_write_at_the_wall_clock_has_its_time() {
    let now = || {
        SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .unwrap()
            .as_millis() as u64
    };
    let start = now();
    let mut name = LWWRegister::new();
    name.set_now(ANN, 1);
    let mut card = Root::<Card>::new();
    card.edit(|card| card.title.set_now(ANN, "Paint".into()));
    let mut saved = LWWRegister::new();
    saved.reconcile_now(ANN, &None, &Some(1)).unwrap();
    for time in [name.time(), card.title.time(), saved.time()] {
        // A minute either way, in case the clock is set meanwhile.
        assert!(time.unwrap().abs_diff(start) < 60_000);
    }

    let earlier = |names: &mut LWWMap<u8, u8>| {
        (0..2).for_each(|key| names.insert_at(BO, start - 60_000, key, 0))
    };
    let later = |names: &mut LWWMap<u8, u8>| {
        names.insert_now(ANN, 0, 1);
        names.remove_now(ANN, &1);
    };
    assert_eq!(race(&LWWMap::new(), earlier, later).view(), [(0, 1)].into());
}

#[test]
fn states_diffs_and_errors_can_go_to_other_threads() {
    fn is_shared<T: Send + Sync + Unpin + 'static>() {}
    fn with_its_view<T: View<View: Send + Sync, Diff: Send + Sync> + Send + Sync>() {}

    with_its_view::<Root<crate::subjects::Page>>();
    with_its_view::<(lattice_core::Text, lattice_core::List<String>)>();
    with_its_view::<Root<nested::List<nested::Text>>>();
    is_shared::<lattice_core::Cursor>();
    is_shared::<lattice_core::ReconcileError>();
}
