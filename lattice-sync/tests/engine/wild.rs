//! Mutators that do whatever compiles. Each is refused or faithful, and the replicas end equal.

use std::{collections::BTreeMap, mem};

use fastrand::Rng;
use lattice_core::{List, Rewrite, Root, Text, prelude::*};
use lattice_sync::sim::{At, Chaos, Faults, InMemory, Simulator, Topology};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
struct Card {
    title: nested::LWWRegister<u8>,
    votes: nested::Counter,
    tags: nested::RWSet<u8>,
    parts: nested::ORMap<u8, nested::ORSet<u8>>,
    lines: nested::List<nested::Text>,
}

#[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
enum Offer {
    Highest(nested::Max<u8>),
    Lowest(nested::Optional<nested::Min<u8>>),
}

/// One of each type that names its writes.
#[derive(Clone, Debug, Default, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Goods {
    set: ORSet<u8>,
    last: LWWRegister<u8>,
    all: MVRegister<u8>,
    flag: EWFlag,
    prices: LWWMap<u8, u8>,
    cards: ORMap<u8, Card>,
    labelled: Lex<LWWRegister<u8>, ORSet<u8>>,
    offer: Root<nested::OneOf<Offer>>,
    text: Text,
    list: List<u8>,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
enum Order {
    Open(Goods),
    Placed(Box<Goods>),
    #[lattice(lexicographic)]
    Shipped {
        attempt: Max<u8>,
        goods: Goods,
    },
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct World {
    pair: [Goods; 2],
    versioned: Lex<Max<u32>, Goods>,
    order: Order,
    by_day: EpochMap<u8, Goods>,
    plain: BTreeMap<u8, Option<(Goods,)>>,
}

impl Goods {
    fn write(&mut self, me: ReplicaId, rng: &mut Rng) {
        let key = rng.u8(..2);
        let value = rng.u8(..);
        match rng.u8(..20) {
            0 | 1 => self.set.insert(me, value),
            2 => self.set.clear(),
            3 => self.last.set(me, value),
            4 => self.all.set(me, value),
            5 => self.flag.enable(me),
            6 => self.prices.insert(me, key, value),
            7 => self.prices.remove(me, &key),
            8 => self.cards.update(key, |card| card.title.set(me, value)),
            9 => self.cards.update(key, |card| {
                card.votes.inc_by(me, value.into());
                card.tags.insert(me, value);
            }),
            10 => (self.cards).update(key, |card| {
                card.parts.update(value % 2, |set| set.insert(me, value))
            }),
            11 => _ = self.cards.rename(me, &key, 1 - key),
            12 => self.labelled.0.set(me, value),
            13 => self
                .offer
                .edit(|offer| offer.set_highest(me, |bid| bid.raise(me, value))),
            14 => self.offer.edit(|offer| {
                offer.set_lowest(me, |bid| bid.update(me, |bid| bid.lower(me, value)))
            }),
            15 => {
                let at = rng.usize(..=self.text.len());
                let removed = usize::from(key).min(self.text.len() - at);
                self.text.splice(me, at, removed, &value.to_string());
            }
            16 => self.list.insert(me, rng.usize(..=self.list.len()), value),
            17 => match (value % 3, self.list.len()) {
                (_, 0) => {}
                (0, len) => self.list.move_to(me, rng.usize(..len), 0),
                (1, len) => self.list.set(me, rng.usize(..len), value),
                (_, len) => self.list.remove(rng.usize(..len)),
            },
            18 => self.cards.update(key, |card| {
                let at = rng.usize(..=card.lines.len());
                card.lines
                    .insert(me, at, |line| line.push_str(me, &value.to_string()));
            }),
            _ => self.labelled.1.insert(me, value),
        }
    }

    /// Takes one field of `other`, or all of them.
    fn assign(&mut self, other: Self, rng: &mut Rng) {
        match rng.u8(..9) {
            0 => self.set = other.set,
            1 => self.last = other.last,
            2 => self.cards = other.cards,
            3 => self.prices = other.prices,
            4 => self.offer = other.offer,
            5 => self.text = other.text,
            6 => self.list = other.list,
            _ => *self = other,
        }
    }
}

impl World {
    fn at<R>(&mut self, place: u8, edit: impl FnOnce(&mut Goods) -> R) -> R {
        match (place, &mut self.order) {
            (0 | 1, _) => edit(&mut self.pair[usize::from(place)]),
            (2, _) => edit(&mut self.versioned.1),
            (3, Order::Open(goods) | Order::Shipped { goods, .. }) => edit(goods),
            (3, Order::Placed(goods)) => edit(goods),
            (4 | 5, _) => self.by_day.update(place, edit),
            _ => edit(&mut self.plain.entry(0).or_default().get_or_insert_default().0),
        }
    }

    fn run_wild(&mut self, me: ReplicaId, seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        for _ in 0..rng.u8(1..3) {
            let place = rng.u8(..7);
            let other = rng.u8(..7);
            let copy = self.at(other, |goods| goods.clone());
            match rng.u8(..20) {
                0 => self.at(place, |goods| goods.assign(copy, rng)),
                1 | 2 => self.at(place, |goods| _ = goods.join_assign(&copy)),
                3 => self.at(place, |goods| goods.join_rewritten(me, &copy)),
                4 => {
                    let swapped = self.at(place, |goods| mem::replace(goods, copy));
                    self.at(other, |goods| *goods = swapped);
                }
                5 => {
                    let mut refilled = Goods::default();
                    (0..rng.u8(..30)).for_each(|_| refilled.write(me, rng));
                    self.at(place, |goods| goods.assign(refilled, rng));
                }
                6 => self.versioned.0.0 += 1,
                7 => self.versioned = Lex(Max(self.versioned.0.0 + 1), Goods::default()),
                8 => self.versioned = Lex(Max(self.versioned.0.0 + 1), copy),
                9 => self.advance_order(rng.bool()),
                10 => self.by_day.remove(&(4 + place % 2)),
                11 => _ = self.by_day.rename(me, &(4 + place % 2), 4 + other % 2),
                _ => self.at(place, |goods| (0..6).for_each(|_| goods.write(me, rng))),
            }
        }
    }

    fn advance_order(&mut self, carries: bool) {
        let goods = if carries {
            self.at(3, mem::take)
        } else {
            Goods::default()
        };
        self.order = match self.order {
            Order::Open(_) => Order::Placed(Box::new(goods)),
            Order::Placed(_) => Order::Shipped {
                attempt: Max(0),
                goods,
            },
            Order::Shipped { attempt, .. } => Order::Shipped {
                attempt: Max(attempt.0 + 1),
                goods,
            },
        };
    }
}

/// Runs a wild mutation on a node, and returns whether it was refused.
fn is_refused<C>(sim: &mut Simulator<World, C>, node: usize, seed: u64) -> bool {
    let before = sim.state(node).clone();
    let mut plain = before.clone();
    plain.run_wild(sim.replica(node).engine().id(), seed);
    let outcome = sim.at(node).mutate(|world, me| world.run_wild(me, seed));
    let expected = if outcome.is_ok() { &plain } else { &before };
    assert_eq!(sim.state(node), expected, "mutation {seed}");
    outcome.is_err()
}

fn converges<C: lattice_sync::codec::Codec<World> + Clone>(
    seeds: std::ops::Range<u64>,
    codec: impl Fn() -> C,
) {
    let mut refusals = 0;
    let mut disputes = 0;
    for seed in seeds.clone() {
        let mut rng = Rng::with_seed(seed);
        let topology = [Topology::ring(4), Topology::tree(4), Topology::full(3)];
        let topology = &topology[seed as usize % 3];
        let mut sim =
            Simulator::<World, C>::with_codec(topology, Default::default(), seed, codec());
        sim.set_faults(Faults::default().loss(0.2).repeats(0.1).delay(5));
        for _ in 0..120 {
            match rng.u8(..20) {
                0 => sim.partition(&[rng.usize(..3)]),
                1 => sim.heal(),
                _ => refusals += u64::from(is_refused(&mut sim, rng.usize(..3), rng.u64(..))),
            }
            sim.run([0, 0, 2, 20][rng.usize(..4)]).unwrap();
        }
        sim.heal();
        sim.settle().unwrap();
        for node in sim.running() {
            assert_eq!(sim.state(node), sim.state(0), "seed {seed}");
        }
        disputes += sim.disputes().len() as u64;
    }
    // Or the test would prove little.
    let runs = seeds.end - seeds.start;
    assert!(
        refusals > runs && disputes > runs,
        "{refusals} refusals, {disputes} disputes"
    );
}

#[test]
fn each_mutation_is_refused_or_faithful_and_all_replicas_end_equal() {
    converges(0..24, lattice_sync::codec::MessagePack::default);
}

#[test]
fn so_it_is_without_serde() {
    converges(100..106, InMemory::default);
}

fn survives_chaos(seeds: std::ops::Range<u64>) {
    for seed in seeds {
        let mutate =
            |node: At<'_, World>, random| _ = node.mutate(|world, me| world.run_wild(me, random));
        Chaos::new(seed).run(mutate).unwrap();
    }
}

#[test]
fn so_it_is_through_restarts_and_old_backups() {
    survives_chaos(0..6);
}

#[test]
#[ignore = "takes minutes"]
fn so_it_is_for_many_seeds() {
    converges(1000..2000, lattice_sync::codec::MessagePack::default);
    survives_chaos(1000..1300);
}
