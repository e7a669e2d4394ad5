//! One name with two payloads: hosts settle it, and say so.

use std::{collections::HashMap, fmt::Debug};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Event, Replica,
    sim::{InMemory, Simulator, Topology, ViolationKind},
};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::pair::{Pair, State};

const WRITER: ReplicaId = ReplicaId::new(7);

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(lexicographic)]
struct Basket {
    checkout: Max<u64>,
    items: ORSet<String>,
}

fn disputed_fields<T: State>(replica: &mut Replica<T>) -> Vec<Option<String>> {
    let field = |event| match event {
        Event::Disputed(dispute) => Some(dispute.field),
        _ => None,
    };
    std::iter::from_fn(|| replica.poll_event())
        .filter_map(field)
        .collect()
}

/// Two states that one id wrote apart, after they have met in a catch-up.
fn met<T: State + Debug>(write_a: impl Fn(&mut T), write_b: impl Fn(&mut T)) -> Pair<T> {
    let mut a = T::bottom();
    let mut b = T::bottom();
    write_a(&mut a);
    write_b(&mut b);
    let mut pair = Pair::new(a, b, &Config::default(), 0);
    pair.exchange();
    assert!(pair.is_caught_up() && pair.errors.is_empty());
    pair
}

#[test]
fn a_kept_basket_and_a_reset_one_keep_both_writes() {
    let mut pair = Pair::<Basket>::connected(&Config::default());
    pair.b
        .mutate(|basket, me| basket.items.insert(me, "milk".into()))
        .unwrap();
    pair.exchange();
    pair.a.mutate(|basket, _| basket.checkout.raise(1)).unwrap();
    let reset = |basket: &mut Basket, me| {
        *basket = Basket {
            checkout: Max(1),
            items: ORSet::new(),
        };
        basket.items.insert(me, "rice".into());
    };
    pair.b.mutate(reset).unwrap();
    pair.exchange();

    assert_eq!(pair.a.state(), pair.b.state());
    assert!(pair.a.state().items.iter().eq(["milk", "rice"]));
    assert_eq!(disputed_fields(&mut pair.a), [Some("items".into())]);
    // Both settled at once, and made the same δ: one removal and two writes.
    assert_eq!(disputed_fields(&mut pair.b), [Some("items".into())]);
    assert_eq!(pair.a.state().irreducible_count(), 3);
}

#[test]
fn large_states_that_were_left_apart_heal_by_digest() {
    let fill = |last| {
        move |set: &mut ORSet<u32>| (0..5000).chain([last]).for_each(|n| set.insert(WRITER, n))
    };
    let pair = met(fill(10_000), fill(20_000));
    assert_eq!(pair.a.state(), pair.b.state());
    assert!(pair.a.state().range(5000..).eq(&[10_000, 20_000]));
}

#[test]
fn a_dot_in_two_places_comes_back_in_both() {
    #[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
    struct Votes {
        up: nested::Counter,
        down: nested::Counter,
    }
    type Poll = ORMap<u8, Votes>;

    let up = |key| move |poll: &mut Poll| poll.update(key, |votes| votes.up.inc(WRITER));
    let pair = met(up(1), |poll| poll.update(1, |votes| votes.down.inc(WRITER)));
    assert_eq!(pair.a.state(), pair.b.state());
    let votes = &pair.a.state()[&1];
    assert_eq!([votes.up.value(), votes.down.value()], [1, 1]);

    let pair = met(up(1), up(2));
    assert_eq!(pair.a.state(), pair.b.state());
    assert!(pair.a.state().keys().eq(&[1, 2]));
}

#[test]
fn a_register_keeps_the_greater_encoding_until_a_write_that_saw_either() {
    let set = |value| move |register: &mut LWWRegister<u8>| register.set(WRITER, value);
    for (a, b) in [(1, 2), (2, 1)] {
        let mut pair = met(set(a), set(b));
        assert_eq!([pair.a.state().get(), pair.b.state().get()], [Some(&2); 2]);

        let mut later = LWWRegister::new();
        later.set(WRITER, 1);
        later.set(ReplicaId::new(0), 0);
        pair.a.mutate_delta(|_, _| later);
        pair.exchange();
        assert_eq!(pair.b.state().get(), Some(&0));
    }
}

/// Lets two forged states meet, from either side, in a catch-up and as δs. They must end equal.
/// Returns that state, and whether the greatest stamp was reported.
fn forged<T: State + Debug>(forge: impl Fn(usize) -> Value) -> (T, bool) {
    let state = |side| serde_json::from_value::<T>(forge(side)).unwrap();
    let mut outcomes = Vec::new();
    for (a, b) in [(0, 1), (1, 0)] {
        let mut live = Pair::<T>::connected(&Config::default());
        live.a.mutate_delta(|_, _| state(a));
        live.b.mutate_delta(|_, _| state(b));
        for mut pair in [live, Pair::new(state(a), state(b), &Config::default(), 0)] {
            pair.exchange();
            assert_eq!(pair.a.state(), pair.b.state());
            let is_reported =
                std::iter::from_fn(|| pair.a.poll_event().or_else(|| pair.b.poll_event()))
                    .any(|event| matches!(event, Event::Disputed(it) if it.is_at_greatest_stamp));
            outcomes.push((pair.a.state().clone(), is_reported));
        }
    }
    assert!(outcomes.iter().all(|outcome| *outcome == outcomes[0]));
    outcomes.remove(0)
}

#[test]
fn a_mesh_with_many_values_at_the_greatest_stamp_reports_them_and_falls_silent() {
    for seed in 0..10 {
        let mut sim =
            Simulator::<LWWRegister<usize>>::new(&Topology::ring(5), Config::default(), seed);
        for node in 0..5 {
            let forged = json!([u64::MAX, u64::MAX, u64::MAX, node]);
            sim.restart(node, serde_json::from_value(forged).unwrap());
        }
        // A δ-group may hide the winner from a replica further on.
        if let Err(violation) = sim.settle() {
            assert!(violation.round < 50, "{violation}");
            assert!(matches!(violation.kind, ViolationKind::Diverged { .. }));
        }
        assert!(sim.disputes().iter().any(|it| it.is_at_greatest_stamp));
    }
}

#[test]
fn values_at_the_greatest_stamp_converge_and_are_reported() {
    const MAX: u64 = u64::MAX;
    let last = |value: Value| json!([MAX, MAX, MAX, value]);

    assert!(forged::<LWWRegister<u8>>(|side| last(json!(side))).1);
    // Settling these reaches the greatest stamp.
    forged::<LWWRegister<u8>>(|side| json!([MAX, MAX, MAX - 1, side]));
    let hashed = |side| Value::from_iter((0..9).map(|key| (key.to_string(), side)));
    assert!(forged::<LWWRegister<HashMap<String, u8>>>(|side| last(hashed(side))).1);

    // Some of these are removals.
    let (map, is_reported) = forged::<LWWMap<usize, u8>>(|side| {
        let disputed = (0..20).map(|key| {
            let value = Vec::from_iter(Some((side + key) % 3).filter(|value| *value > 0));
            json!([key, last(json!(value))])
        });
        disputed
            .chain([json!([100 + side, [0, 0, 1, [1]]])])
            .collect()
    });
    assert!(is_reported && (100..102).all(|key| map.contains_key(&key)));

    let epochs = |side| json!([[1, [MAX, last(json!(side))]]]);
    assert!(forged::<EpochMap<u8, LWWRegister<u8>>>(epochs).1);
    let keyed = |side| json!([[1, last(json!(side))], [2 + side, last(json!(0))]]);
    assert!(forged::<GMap<u8, Option<LWWRegister<u8>>>>(keyed).1);
    let headed = |side| json!([last(json!(side)), [side]]);
    let (Lex(_, tails), is_reported) = forged::<Lex<LWWRegister<u8>, Set<u8>>>(headed);
    assert!(is_reported && tails.len() == 2);
}

#[test]
fn values_at_the_greatest_dot_all_come_back_and_can_be_overwritten() {
    const MAX: u64 = u64::MAX;
    let dot = json!([[MAX, [MAX - 1, 1]]]);
    let me = ReplicaId::new(MAX);

    let (mut set, _) = forged::<ORSet<u8>>(|side| json!([[dot, [side]], dot]));
    set.insert(me, 2);
    assert!(set.iter().eq(&[0, 1, 2]));

    let (mut map, _) = forged::<ORMap<u8, nested::LWWRegister<u8>>>(|side| {
        json!([[[1, [dot, [[MAX, MAX, side]]]]], dot])
    });
    map.update(1, |register| register.set(me, 9));
    assert_eq!(map[&1].get(), Some(&9));

    // No seen dots, and then one run: a position at the counter 2^64 - 1, and one letter.
    let letter = |side| json!([&[0, 0x10, 3], &[0xff; 8][..], &[1, b'a' + side as u8]].concat());
    let (mut text, _) = forged::<lattice_core::Text>(letter);
    text.splice(me, 2, 0, "z");
    let mut letters = Vec::from_iter(text.to_string().bytes());
    letters[..2].sort_unstable();
    assert_eq!(letters, b"abz");
}

#[test]
fn a_disputed_head_keeps_both_tails() {
    let write = |value| {
        move |Lex(label, items): &mut Lex<LWWRegister<u8>, Set<u8>>| {
            label.set(WRITER, value);
            items.insert(value);
        }
    };
    let pair = met(write(1), write(2));
    assert_eq!(pair.a.state(), pair.b.state());
    let Lex(label, items) = pair.a.state();
    assert_eq!((label.get(), items), (Some(&2), &Set::from([1, 2])));
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Cached {
    text: String,
    #[serde(skip)]
    length: usize,
}

#[test]
fn a_skipped_field_or_a_hash_map_is_no_dispute() {
    let cached = |length| {
        move |register: &mut MVRegister<Cached>| {
            register.set(
                WRITER,
                Cached {
                    text: "tea".into(),
                    length,
                },
            )
        }
    };
    let mut pair = met(cached(3), cached(0));
    let own = pair.a.state().clone();
    let other = pair.b.state().clone();
    pair.a.mutate_delta(|_, _| other);
    pair.exchange();
    assert_eq!(pair.a.state(), &own);
    assert!(disputed_fields(&mut pair.a).is_empty() && disputed_fields(&mut pair.b).is_empty());

    let hashed = |register: &mut MVRegister<HashMap<u8, u8>>| {
        register.set(WRITER, (0..50).zip(0..).collect())
    };
    let mut pair = met(hashed, hashed);
    assert_eq!(pair.a.state().irreducible_count(), 1);
    assert!(disputed_fields(&mut pair.a).is_empty() && disputed_fields(&mut pair.b).is_empty());

    let mut sim = Simulator::<MVRegister<Cached>>::new(&Topology::ring(2), Config::default(), 0);
    sim.at(0).set(Cached {
        text: "tea".into(),
        length: 3,
    });
    sim.settle().unwrap();
}

#[test]
fn an_import_is_settled_too() {
    let one = |element| ORSet::new().insert_delta(WRITER, element);
    let mut sim = Simulator::with_codec(
        &Topology::ring(2),
        Config::default(),
        0,
        InMemory::default(),
    );
    sim.at(0).mutate_delta(|_, _| one('a'));
    sim.at(0).mutate_delta(|_, _| one('b'));
    sim.settle().unwrap();
    assert!(sim.state(1).iter().eq(&['a', 'b']));
    assert_eq!(sim.disputes().len(), 1);
}

/// Hides its names from hosts, which so cannot settle them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct ByHand(ORSet<char>);

impl Lattice for ByHand {
    fn bottom() -> Self {
        Self(ORSet::new())
    }

    fn is_bottom(&self) -> bool {
        self.0.is_bottom()
    }

    fn join_assign(&mut self, other: &Self) -> bool {
        self.0.join_assign(&other.0)
    }

    fn leq(&self, other: &Self) -> bool {
        self.0.leq(&other.0)
    }
}

impl Decompose for ByHand {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        self.0.for_each_irreducible(&mut |part| visit(Self(part)));
    }
}

#[test]
fn the_simulator_compares_what_a_reader_would_see() {
    let mut sim = Simulator::<ByHand>::new(&Topology::ring(2), Config::default(), 0);
    for (node, element) in [(0, 'a'), (1, 'b')] {
        sim.at(node)
            .mutate(|set, _| set.0.insert(WRITER, element))
            .unwrap();
    }
    let violation = sim.settle().unwrap_err();
    assert!(matches!(violation.kind, ViolationKind::Diverged { .. }));

    type Standard = Option<HashMap<u8, Max<u8>>>;
    let mut sim = Simulator::<Standard>::new(&Topology::ring(2), Config::default(), 0);
    sim.restart(0, Some(HashMap::from([(1, Max(0))])));
    sim.restart(1, Some(HashMap::new()));
    sim.settle().unwrap();
    assert_ne!(sim.state(0), sim.state(1));
}

/// Has all that makes a payload hard to compare.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Awkward {
    reading: f64,
    hashed: HashMap<u8, std::collections::HashSet<u8>>,
    #[serde(skip)]
    cache: u8,
}

#[test]
fn awkward_payloads_are_in_dispute_exactly_when_they_travel_differently() {
    type Both = (
        MVRegister<Awkward>,
        LWWRegister<Awkward>,
        ORMap<(), nested::LWWRegister<Awkward>>,
    );

    for (reading, sizes) in [
        (1.0, [6, 6]),
        (f64::NAN, [6, 6]),
        (1.0, [6, 7]),
        (f64::NAN, [6, 7]),
    ] {
        let mut sim = Simulator::<Both>::new(&Topology::full(4), Config::default(), 0);
        for (node, size) in sizes.into_iter().enumerate() {
            let hashed = (0..size).map(|key| (key, (0..6).collect())).collect();
            let payload = Awkward {
                reading,
                hashed,
                cache: 7,
            };
            let write = |(all, last, map): &mut Both, _| {
                all.set(WRITER, payload.clone());
                last.set(WRITER, payload.clone());
                map.update((), |last| last.set(WRITER, payload.clone()));
            };
            sim.at(node).mutate(write).unwrap();
        }
        sim.check_silence().unwrap();
        let is_dispute = sizes[0] != sizes[1];
        assert_eq!(sim.state(3).0.len(), 1 + usize::from(is_dispute));
        // Each node settles each field once at most.
        assert!(
            (usize::from(is_dispute)..=12 * usize::from(is_dispute))
                .contains(&sim.disputes().len())
        );
        let size = |node| sim.state(node).1.get().unwrap().hashed.len();
        assert!(sim.running().all(|node| size(node) == size(0)));
    }
}
