//! One name, one write: what hosts refuse, the safe ways to move a value, and what the law kit finds.

use std::{collections::BTreeMap, convert::Infallible, fmt::Debug, mem};

use lattice_core::{
    NotInflation, Rewrite,
    laws::{self, Histories, Law},
    prelude::*,
};

const A: ReplicaId = ReplicaId::new(1);
const B: ReplicaId = ReplicaId::new(2);

struct Plain<'a, T>(&'a mut T);

impl<T: Decompose> Host for Plain<'_, T> {
    type State = T;

    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        let (delta, output) = mutator(host.0, A);
        host.0.join_assign(&delta);
        output
    }
}

#[track_caller]
fn refusal<T: Decompose + Debug>(state: &T, edit: impl FnOnce(&mut T)) -> NotInflation {
    let mut kept = state.clone();
    let refusal = Plain(&mut kept).mutate(|state, _| edit(state)).unwrap_err();
    assert_eq!(&kept, state);
    refusal
}

fn set_of(me: ReplicaId, elements: impl IntoIterator<Item = u32>) -> ORSet<u32> {
    let mut set = ORSet::new();
    elements
        .into_iter()
        .for_each(|element| set.insert(me, element));
    set
}

#[derive(Clone, Debug, Default, PartialEq, Lattice, Decompose)]
struct Day {
    orders: PNCounter,
    note: LWWRegister<u8>,
}

#[derive(Clone, Debug, Default, PartialEq, Lattice, Decompose)]
struct Shop {
    left: ORSet<u32>,
    right: ORSet<u32>,
    by_day: EpochMap<u8, Day>,
    stock: GMap<u8, BoundedCounter>,
    prices: LWWMap<u8, u8>,
    gone: TwoPSet<u8>,
}

fn shop() -> Shop {
    let mut shop = Shop {
        left: set_of(A, 0..500),
        right: set_of(A, (0..499).chain([999])),
        ..Shop::default()
    };
    shop.by_day.update(1, |day| {
        day.orders.inc(A);
        day.note.set(A, 1);
    });
    shop.stock.update(1, |stock| stock.inc(A));
    shop.prices.insert(A, 1, 1);
    shop.gone.remove(&1);
    shop
}

#[test]
fn a_mutation_that_reuses_a_name_is_refused() {
    let blame = |edit: fn(&mut Shop)| {
        let refusal = refusal(&shop(), edit);
        assert!(
            refusal.to_string().contains("names of other writes"),
            "{refusal}"
        );
        refusal.field().unwrap().to_owned()
    };
    assert_eq!(blame(|shop| shop.left = set_of(A, 1..600)), "left");
    assert_eq!(
        blame(|shop| mem::swap(&mut shop.left, &mut shop.right)),
        "left"
    );
    assert_eq!(blame(|shop| shop.right = shop.left.clone()), "right");
    assert_eq!(
        blame(|shop| shop.prices = LWWMap::new().insert_delta(A, 1, 2)),
        "prices"
    );
    let rewind = |shop: &mut Shop| {
        shop.by_day
            .update(1, |day| day.note = LWWRegister::new().set_delta(A, 2))
    };
    assert_eq!(blame(rewind), "by_day.note");
}

#[test]
fn a_lowered_field_is_named_as_the_user_wrote_it() {
    let blame = |edit: fn(&mut Shop)| refusal(&shop(), edit).field().unwrap().to_owned();
    assert_eq!(blame(|shop| shop.left = ORSet::new()), "left");
    assert_eq!(blame(|shop| shop.gone = TwoPSet::from_iter([1])), "gone");
    assert_eq!(blame(|shop| shop.by_day = EpochMap::new()), "by_day");
    let lower = |shop: &mut Shop| {
        shop.by_day
            .update(1, |day| day.orders = PNCounter::new().dec_delta(A))
    };
    assert_eq!(blame(lower), "by_day.orders");
    let lower = |shop: &mut Shop| {
        shop.stock
            .update(1, |stock| *stock = BoundedCounter::new().inc_delta(B))
    };
    assert_eq!(blame(lower), "stock");
    assert_eq!(
        refusal(&set_of(A, [1]), |set| *set = ORSet::new()).field(),
        None
    );
}

#[test]
fn keeping_a_payload_and_importing_a_state_stay_allowed() {
    let mut basket = Lex(Max(0_u8), set_of(B, 0..100));
    Plain(&mut basket)
        .mutate(|basket, _| basket.0.raise(1))
        .unwrap();
    assert_eq!(basket, Lex(Max(1), set_of(B, 0..100)));
    Plain(&mut basket)
        .mutate(|basket, _| basket.1 = set_of(B, 0..200))
        .unwrap();
    assert_eq!(basket.1.len(), 200);
}

#[derive(Clone, Debug, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<u8>,
    all: nested::MVRegister<u8>,
    votes: nested::Counter,
    tags: nested::RWSet<u8>,
    parts: nested::ORMap<u8, nested::EWFlag>,
}

fn cards(me: ReplicaId, value: u8) -> ORMap<u8, Card> {
    let mut cards = ORMap::<u8, Card>::new();
    cards.update(1, |card| {
        card.title.set(me, value);
        card.all.set(me, value);
        card.votes.inc_by(me, value.into());
        card.tags.insert(me, value);
        card.tags.remove(me, &1);
        card.parts.update(value, |flag| flag.enable(me));
    });
    cards
}

/// What a reader sees, but for the count of removals.
fn read(value: &impl Debug) -> String {
    let text = format!("{value:?}");
    text.split(" less ").next().unwrap().into()
}

#[test]
fn a_rewritten_value_reads_the_same_and_has_only_new_names() {
    let both = cards(A, 1).join(&cards(B, 2));
    let me = ReplicaId::new(9);
    let copy = both.rewrite(me);
    assert_eq!(read(&copy), read(&both));
    let names = format!("{copy:#?}");
    assert!(
        names.contains("#9:1") && !names.contains("#1:") && !names.contains("#2:"),
        "{names}"
    );

    assert_eq!(set_of(B, [3, 1, 2]).rewrite(A), set_of(A, [1, 2, 3]));
    let copy = shop().rewrite(B);
    assert_eq!(format!("{copy:?}"), format!("{:?}", shop()));
    assert_eq!(copy.stock, shop().stock);
    assert_eq!(copy.by_day[&1].note, LWWRegister::new().set_delta(B, 1));
}

#[test]
fn a_value_joins_a_place_that_has_used_its_names() {
    let mut place = shop();
    place.left.clear();
    place.by_day.remove(&1);
    place.prices.remove(A, &1);
    Plain(&mut place)
        .mutate(|place, me| place.join_rewritten(me, &shop()))
        .unwrap();
    assert!(place.left.iter().eq(&shop().left));
    assert_eq!(
        (place.by_day[&1].note.get(), place.prices.get(&1)),
        (Some(&1), Some(&1))
    );
}

#[test]
fn a_renamed_value_replaces_the_one_at_its_new_key() {
    let mut map = cards(B, 2);
    map.update(2, |card| card.votes.inc(A));
    let moved = read(&map[&1]);
    assert!(map.rename(A, &1, 2) && map.rename(A, &2, 2) && !map.rename(A, &1, 2));
    assert!(map.keys().eq(&[2]));
    assert_eq!(read(&map[&2]), moved);

    let mut map = EpochMap::from_iter([(1, set_of(B, [10])), (2, set_of(B, [20]))]);
    let old = map.clone();
    assert!(map.rename(A, &1, 2) && map.rename(A, &2, 2) && !map.rename(A, &1, 2));
    assert!(map.join(&old).iter().eq([(&2, &set_of(A, [10]))]));
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Basket {
    checkout: Max<u64>,
    items: ORSet<u8>,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
enum Order {
    Open { items: ORSet<u8> },
    Placed { items: ORSet<u8> },
}

/// Histories in which one operation of five moves a value by `carry`, and the others add or remove.
fn verdict<T: Decompose + Debug>(
    seed: u64,
    items: fn(&mut T) -> &mut ORSet<u8>,
    carry: impl Fn(&mut T, ReplicaId),
) -> Result<(), laws::Violation> {
    let mutator = |state: &mut T, me, &(kind, item): &(u8, u8)| match kind {
        0 => carry(state, me),
        1 | 2 => items(state).insert(me, item),
        _ => items(state).remove(&item),
    };
    Histories::new((0..5_u8, 0..3_u8), mutator)
        .seed(seed)
        .check()
}

#[track_caller]
fn assert_disputes(field: &str, verdict: impl Fn(u64) -> Result<(), laws::Violation>) {
    for seed in 0..3 {
        let violation = verdict(seed).unwrap_err();
        let text = violation.to_string();
        assert_eq!(violation.law(), Law::OneName, "{text}");
        assert!(
            [field, "`rewrite`", "beside the head"]
                .iter()
                .all(|words| text.contains(words)),
            "{text}"
        );
    }
}

#[test]
fn the_kit_fails_a_payload_that_is_kept_under_a_raised_head() {
    assert_disputes("`items`", |seed| {
        verdict::<Basket>(
            seed,
            |basket| &mut basket.items,
            |basket, _| basket.checkout.0 += 1,
        )
    });
    let rewrites = |basket: &mut Basket, me| {
        basket.checkout.0 += 1;
        basket.items = basket.items.rewrite(me);
    };
    verdict(0, |basket: &mut Basket| &mut basket.items, rewrites).unwrap();
}

#[test]
fn the_kit_fails_a_set_that_is_carried_into_the_next_variant() {
    fn items(order: &mut Order) -> &mut ORSet<u8> {
        let (Order::Open { items } | Order::Placed { items }) = order;
        items
    }
    let place = |carry: fn(&mut ORSet<u8>, ReplicaId) -> ORSet<u8>| {
        move |order: &mut Order, me| {
            if let Order::Open { items } = order {
                *order = Order::Placed {
                    items: carry(items, me),
                };
            }
        }
    };
    assert_disputes("`items`", |seed| {
        verdict(seed, items, place(|items, _| mem::take(items)))
    });
    verdict(0, items, place(|items, me| items.rewrite(me))).unwrap();
}

#[test]
fn the_kit_fails_one_field_that_is_joined_into_another() {
    type Lists = (ORSet<u8>, ORSet<u8>);
    let check = |seed, finish: fn(&mut Lists, ReplicaId)| {
        let mutator = |lists: &mut Lists, me, &(kind, item): &(u8, u8)| match kind {
            0 => finish(lists, me),
            1 => lists.0.insert(me, item),
            _ => lists.1.insert(me, item),
        };
        Histories::new((0..3_u8, 0..3_u8), mutator)
            .seed(seed)
            .check()
    };
    assert_disputes("`1`", |seed| {
        check(seed, |(todo, done), _| _ = done.join_assign(todo))
    });
    check(0, |(todo, done), me| done.join_rewritten(me, todo)).unwrap();
}

#[test]
fn the_kit_compares_what_a_reader_would_see() {
    let apart = [set_of(A, [1]), set_of(A, [2])];
    for violation in [laws::check(&apart), laws::check_lattice(&apart)] {
        assert!(violation.is_err());
    }
    let refill = |set: &mut ORSet<u32>| *set = set_of(A, [7, 8]);
    assert_eq!(
        laws::check_mutator(&apart[..1], refill).unwrap_err().law(),
        Law::Inflation
    );

    let touch = |map: &mut Option<BTreeMap<u8, Max<u8>>>, _, &(key, value): &(u8, u8)| {
        map.get_or_insert_default()
            .entry(key)
            .or_default()
            .raise(value);
        Ok::<(), Infallible>(())
    };
    Histories::new((0..3_u8, 0..2_u8), touch).check().unwrap();
}

#[test]
fn unequal_states_print_differently_in_full() {
    #[track_caller]
    fn check<T: Debug>(write: impl Fn(ReplicaId) -> T) {
        let [a, b] = [A, B].map(write);
        assert_eq!(format!("{a:?}"), format!("{b:?}"));
        assert_ne!(format!("{a:#?}"), format!("{b:#?}"));
    }
    check(|me| set_of(me, [1]));
    check(|me| set_of(me, [1]).clear_delta());
    check(|me| RWSet::new().insert_delta(me, 1));
    check(|me| LWWRegister::new().set_delta(me, 1));
    check(|me| MVRegister::new().set_delta(me, 1));
    check(|me| EWFlag::new().enable_delta(me));
    check(|me| DWFlag::new().disable_delta(me));
    check(|me| LWWMap::<u8, u8>::new().remove_at_delta(me, 0, &1));
    check(|me| BoundedCounter::new().inc_delta(me));
    check(|me| {
        ORMap::<u8, nested::Counter>::new()
            .update_delta(1, |votes| votes.inc(me))
            .0
    });
    check(|me| {
        ORMap::<u8, nested::LWWRegister<u8>>::new()
            .update_delta(1, |last| last.set(me, 1))
            .0
    });
    check(|me| EpochMap::from_iter([(me, Max(1_u8))]).remove_delta(&me));
}

#[test]
fn the_kit_fails_a_carry_even_if_the_two_writes_look_alike() {
    type Tally = Lex<Max<u8>, ORMap<(), nested::Counter>>;
    let count = |Lex(round, steps): &mut Tally, me, &raises: &bool| match raises {
        true => round.0 += 1,
        false => steps.update((), |steps| steps.inc(me)),
    };
    assert_disputes("`1`", |seed| {
        Histories::new(proptest::bool::ANY, count)
            .seed(seed)
            .check()
    });

    type Reading = Lex<Max<u8>, LWWRegister<(f64, u8)>>;
    let measure = |Lex(round, last): &mut Reading, me, &value: &u8| match value {
        0 => round.0 += 1,
        _ => last.set(me, (f64::NAN, value)),
    };
    assert_disputes("`1`", |seed| {
        Histories::new(0..3_u8, measure).seed(seed).check()
    });
}

#[test]
fn a_nan_does_not_hide_a_reused_name() {
    let last = |value: u8| LWWRegister::new().set_delta(A, (f64::NAN, value));
    refusal(&(last(1), last(2)), |(a, b)| mem::swap(a, b));
    let all = |value: u8| MVRegister::new().set_delta(A, (f64::NAN, value));
    refusal(&(all(1), all(2)), |(a, b)| mem::swap(a, b));
    let list = |value: u8| lattice_core::List::new().push_delta(A, (f64::NAN, value));
    refusal(&(list(1), list(2)), |(a, b)| mem::swap(a, b));

    let alone = || LWWRegister::new().set_delta(A, f64::NAN);
    Plain(&mut alone())
        .mutate(|state, _| *state = alone())
        .unwrap();
}
