//! A form that is saved late, and one that asks for what the type cannot do.

use std::collections::{BTreeMap, BTreeSet};

use lattice_core::{ReconcileError, Root, View, prelude::*};

use crate::subjects::{
    ANN, BO, Basket, Block, BlockView, Card, CardView, Order, OrderView, Page, Shop,
};

/// Ann opens a form on `state`, Bo edits `state`, and then Ann saves her `edit` of the form.
fn save_late<T: Lattice + View>(
    mut state: T,
    meanwhile: impl FnOnce(&mut T),
    edit: impl FnOnce(&mut T::View),
) -> T::View {
    let before = state.view();
    let mut after = before.clone();
    edit(&mut after);
    meanwhile(&mut state);
    state.reconcile(ANN, &before, &after).unwrap();
    state.view()
}

/// A state that Bo has written.
fn holding<T: Lattice + View>(edit: impl FnOnce(&mut T::View)) -> T {
    let mut state = T::bottom();
    let mut view = state.view();
    edit(&mut view);
    state.reconcile(BO, &state.view(), &view).unwrap();
    assert_eq!(state.view(), view);
    state
}

fn refusal<T: Lattice + View>(state: &T, edit: impl FnOnce(&mut T::View)) -> ReconcileError {
    let mut after = state.view();
    edit(&mut after);
    let mut tried = state.clone();
    let error = tried.reconcile(ANN, &state.view(), &after).unwrap_err();
    assert!(tried == *state);
    error
}

fn shop() -> Shop {
    holding::<Shop>(|shop| {
        shop.name = Some("Corner".into());
        shop.wishes.insert("jam".into());
        shop.sold.insert("tea".into(), 10);
        shop.record = 5;
    })
}

fn card(title: Option<&str>, votes: i128) -> CardView {
    CardView {
        title: title.map(String::from),
        votes,
        ..CardView::default()
    }
}

fn with_a_card<T: Lattice + View<View = BTreeMap<u8, CardView>>>() -> T {
    holding::<T>(|cards| _ = cards.insert(7, card(Some("Paint"), 2)))
}

#[test]
fn what_others_changed_stays() {
    let meanwhile = |shop: &mut Shop| {
        shop.name.set(BO, "Bo's".into());
        shop.wishes.insert(BO, "rye".into());
        shop.sold.update("tea".into(), |sold| sold.inc_by(BO, 5));
        shop.record.raise(9);
    };
    let saved = save_late(shop(), meanwhile, |form| {
        form.wishes = BTreeSet::from(["figs".into()]);
        form.sold.insert("tea".into(), 8);
        form.record = 6;
    });
    assert_eq!(saved.name.unwrap(), "Bo's");
    assert!(saved.wishes.iter().eq(["figs", "rye"]));
    assert_eq!((saved.sold["tea"], saved.record), (13, 9));
}

#[test]
fn an_or_map_lets_an_edit_beat_a_removal_whichever_is_late() {
    let vote = |cards: &mut ORMap<u8, Card>| cards.update(7, |card| card.votes.inc(BO));
    let removed_late = save_late(with_a_card(), vote, |form| form.clear());
    assert_eq!(removed_late, BTreeMap::from([(7, card(None, 1))]));

    let edited_late = save_late(with_a_card(), ORMap::<u8, Card>::clear, |form| {
        form.get_mut(&7).unwrap().votes += 1;
    });
    assert_eq!(edited_late, removed_late);
}

#[test]
fn a_late_removal_leaves_nothing_if_others_only_removed() {
    let untitle = |cards: &mut ORMap<u8, Card>| cards.update(7, |card| card.title.clear());
    assert!(save_late(with_a_card(), untitle, |form| form.clear()).is_empty());
    assert!(save_late(with_a_card(), ORMap::<u8, Card>::clear, |form| form.clear()).is_empty());
}

#[test]
fn an_epoch_map_lets_a_removal_beat_an_edit_whichever_is_late() {
    type Cards = EpochMap<u8, Root<Card>>;
    let vote = |cards: &mut Cards| cards.update(7, |card| card.edit(|card| card.votes.inc(BO)));
    assert!(save_late(with_a_card(), vote, |form| form.clear()).is_empty());

    let remove = |cards: &mut Cards| cards.remove(&7);
    assert!(
        save_late(with_a_card(), remove, |form| form
            .get_mut(&7)
            .unwrap()
            .votes += 1)
        .is_empty()
    );
}

type Scores = EpochMap<u8, (Max<u8>, PNCounter)>;

fn scores() -> Scores {
    holding::<Scores>(|scores| _ = scores.insert(1, (5, 10)))
}

fn play(scores: &mut Scores) {
    scores.update(1, |(_, games)| games.inc(BO));
}

#[test]
fn an_epoch_map_starts_an_entry_again_only_to_lower_it() {
    let mut there = scores();
    play(&mut there);
    for (best, games_after_merging) in [(7, 11), (3, 10)] {
        let mut here = scores();
        here.reconcile_entry(ANN, 1, Some(&(5, 10)), Some(&(best, 10)))
            .unwrap();
        assert_eq!(here.join(&there).view()[&1], (best, games_after_merging));
    }
}

#[test]
fn a_late_save_never_starts_again_an_entry_that_others_have_edited() {
    let mut played = scores();
    play(&mut played);
    let mut tried = played.clone();
    let error = tried
        .reconcile_entry(ANN, 1, Some(&(5, 10)), Some(&(3, 10)))
        .unwrap_err();
    assert_eq!(error.path(), "[1].0");
    assert!(error.reason().contains("edit a newer view"));
    assert_eq!(tried, played);
}

#[test]
fn an_entry_never_starts_again_to_spend_the_rights_of_others() {
    let stock = holding::<EpochMap<u8, BoundedCounter>>(|stock| _ = stock.insert(1, 5));
    let error = refusal(&stock, |form| _ = form.insert(1, 3));
    assert!(error.reason().contains("needs the rights to 2"));
}

#[test]
fn a_nested_max_is_lowered_without_losing_a_concurrent_write() {
    type Best = Root<nested::Max<u8>>;
    let best = holding::<Best>(|best| *best = Some(5));
    let raise = |best: &mut Best| best.edit(|best| best.raise(BO, 9));
    assert_eq!(
        save_late(best.clone(), raise, |form| *form = Some(3)),
        Some(9)
    );

    let mut there = best.clone();
    raise(&mut there);
    let mut here = best;
    here.reconcile(ANN, &Some(5), &Some(3)).unwrap();
    assert_eq!(here.view(), Some(3));
    assert_eq!(here.join(&there).view(), Some(9));
}

#[test]
fn a_multi_value_register_keeps_a_write_that_the_form_never_showed() {
    let register = holding::<MVRegister<u8>>(|values| values.push(1));
    let saved = save_late(register, |register| register.set(BO, 2), |form| form[0] = 3);
    assert_eq!(BTreeSet::from_iter(saved), BTreeSet::from([2, 3]));
}

#[test]
fn two_opposite_choices_in_one_conflict_leave_a_conflict() {
    let mut here = holding::<MVRegister<u8>>(|values| values.extend([1, 2]));
    let mut there = here.clone();
    here.reconcile(ANN, &vec![1, 2], &vec![1]).unwrap();
    there.reconcile(BO, &vec![1, 2], &vec![2]).unwrap();
    assert_eq!(here.join(&there).view(), [1, 2]);
}

#[test]
fn a_higher_head_beats_a_late_edit_and_an_equal_one_merges() {
    let next_round = |basket: &mut Basket| {
        (basket.round, basket.items) = (Max(1), ORSet::new());
        basket.items.insert(BO, 9);
    };
    let basket = holding::<Basket>(|basket| _ = basket.items.insert(1));
    let beaten = save_late(basket.clone(), next_round, |form| _ = form.items.insert(2));
    assert!(beaten.items.iter().eq(&[9]));
    let merged = save_late(basket, next_round, |form| form.round = 1);
    assert!(merged.items.iter().eq(&[1, 9]));

    let open = holding::<Order>(|order| *order = OrderView::Open([1].into()));
    let close = |order: &mut Order| *order = Order::Closed;
    let saved = save_late(open, close, |form| *form = OrderView::Open([2].into()));
    assert_eq!(saved, OrderView::Closed);
}

#[test]
fn a_choice_of_variant_beats_a_late_edit_and_a_late_removal() {
    type Blocks = Root<nested::OneOf<Block>>;
    let quote = holding::<Blocks>(|block| *block = Some(BlockView::Quote(Some(1))));
    let rule = |block: &mut Blocks| block.edit(|block| block.set_rule(BO));
    for form in [Some(BlockView::Quote(Some(2))), None] {
        assert_eq!(
            save_late(quote.clone(), rule, |late| *late = form),
            Some(BlockView::Rule)
        );
    }
}

#[test]
fn a_nan_is_not_written_again_and_does_not_hide_its_neighbour() {
    let mut reading = LWWRegister::new();
    reading.set(BO, (f64::NAN, 1));
    let untouched = save_late(reading.clone(), |reading| reading.set(BO, (2.0, 2)), |_| {});
    assert_eq!(untouched, Some((2.0, 2)));
    let edited = save_late(reading.clone(), |_| {}, |form| *form = Some((f64::NAN, 3)));
    assert_eq!(edited.unwrap().1, 3);
    assert!(View::diff(&reading, &reading).is_empty());
}

#[test]
fn registers_take_the_time_of_the_caller() {
    let mut shop = shop();
    let mut after = shop.view();
    after.name = Some("Late".into());
    shop.reconcile_at(ANN, 900, &shop.view(), &after).unwrap();
    assert_eq!(shop.name.time(), Some(900));
}

#[test]
fn a_refusal_names_the_field_and_changes_nothing() {
    let error = refusal(&shop(), |form| {
        form.wishes.clear();
        form.record = 4;
    });
    assert_eq!(
        error.to_string(),
        "cannot write `record`: a `Max` cannot be lowered; a register takes any value"
    );
    assert_eq!(
        refusal(&shop(), |form| form.name = None).field(),
        Some("name")
    );

    let error = refusal(&shop(), |form| form.sold.clear());
    assert_eq!(
        (error.field(), error.path()),
        (Some("sold"), r#"sold["tea"]"#)
    );

    let page = holding::<Root<Page>>(|page| page.kids.entry(3).or_default().best = Some(5));
    let error = refusal(&page, |form| {
        form.kids.get_mut(&3).unwrap().card.votes = i128::MAX
    });
    assert_eq!(
        (error.field(), error.path()),
        (Some("kids.card.votes"), "kids[3].card.votes")
    );
}

#[test]
fn each_type_refuses_what_it_cannot_do() {
    let mut stock = BoundedCounter::new();
    stock.inc_by(BO, 3);
    let mut banned = TwoPSet::new();
    banned.remove(&1_u8);
    let refusals = [
        (refusal(&stock, |stock| *stock = 2), "needs the rights to 1"),
        (refusal(&banned, |set| _ = set.insert(1)), "for ever"),
        (refusal(&Min(3_u8), |least| *least = 4), "cannot be raised"),
        (
            refusal(&holding::<GCounter>(|count| *count = 1), |count| *count = 0),
            "only goes up",
        ),
        (
            refusal(&PNCounter::new(), |count| *count = i128::MIN),
            "less than 2^72",
        ),
        (refusal(&Set::from([1_u8]), BTreeSet::clear), "only grows"),
        (
            refusal(&Antichain::from_iter([Max(2_u8)]), BTreeSet::clear),
            "supersedes",
        ),
        (
            refusal(&Some(Max(1_u8)), |option| *option = None),
            "back to `None`",
        ),
        (
            refusal(&Order::Closed, |order| *order = OrderView::Draft),
            "later variant",
        ),
        (
            refusal(&Map::<u8, GCounter>::new(), |map| _ = map.insert(1, 0)),
            "is empty",
        ),
        (
            refusal(&ORMap::<u8, nested::ORSet<u8>>::new(), |map| {
                _ = map.entry(1).or_default()
            }),
            "is empty",
        ),
    ];
    for (error, words) in refusals {
        assert!(error.reason().contains(words), "{error}");
    }
}

#[test]
fn an_emptied_entry_stays_or_the_save_is_refused() {
    let empty = |form: &mut BTreeMap<u8, BTreeSet<u8>>| _ = form.insert(1, [].into());
    let tags = holding::<ORMap<u8, nested::ORSet<u8>>>(|tags| _ = tags.insert(1, [2].into()));
    assert!(refusal(&tags, empty).reason().contains("is empty"));

    let tags =
        holding::<EpochMap<u8, Root<nested::ORSet<u8>>>>(|tags| _ = tags.insert(1, [2].into()));
    assert_eq!(save_late(tags, |_| {}, empty), [(1, [].into())].into());
}

#[test]
fn no_removal_is_made_up_to_keep_an_empty_entry() {
    // The view does not say which element was removed, and any guess would beat inserts of it.
    let mut banned = ORMap::<u8, nested::RWSet<u8>>::new();
    banned.update(1, |set| set.remove(BO, &7));
    let error = refusal(&ORMap::<u8, nested::RWSet<u8>>::new(), |form| {
        *form = banned.view()
    });
    assert!(error.reason().contains("is empty"));
}

#[test]
fn one_entry_is_reconciled_without_a_view_of_the_rest() {
    let mut cards: ORMap<u8, Card> = with_a_card();
    let first = card(Some("Sand"), 0);
    let second = card(Some("Sand"), 4);
    cards.reconcile_entry(ANN, 8, None, Some(&first)).unwrap();
    cards
        .reconcile_entry(ANN, 8, Some(&first), Some(&second))
        .unwrap();
    assert_eq!((cards.len(), cards[&8].view()), (2, second.clone()));
    cards.reconcile_entry(ANN, 8, Some(&second), None).unwrap();
    assert_eq!(cards.view(), with_a_card::<ORMap<u8, Card>>().view());
}
