//! Types of every shape, each with random direct edits.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    marker::PhantomData,
};

use fastrand::Rng;
use lattice_core::{Poset, Rewrite, Root, prelude::*, replicated};

pub const ANN: ReplicaId = ReplicaId::new(1);
pub const BO: ReplicaId = ReplicaId::new(2);

/// A writer, and the dice for its edit.
pub struct Dice {
    pub me: ReplicaId,
    pub rng: Rng,
    /// Whether an edit may throw away a whole value, and so make what `reconcile` does in place
    /// with a smaller δ.
    pub may_discard: bool,
    /// Whether this edit has removed a key of an `EpochMap`. It then adds none, since a new value under
    /// that key could be lower, which `reconcile` refuses.
    pub has_ended_an_epoch: bool,
}

impl Dice {
    pub fn new(me: ReplicaId, rng: Rng, may_discard: bool) -> Self {
        Self {
            me,
            rng,
            may_discard,
            has_ended_an_epoch: false,
        }
    }

    fn pick(&mut self, choices: u8) -> u8 {
        self.rng.u8(..choices)
    }

    fn small(&mut self) -> u8 {
        self.pick(3)
    }
}

pub trait Subject {
    /// Calls one mutator.
    fn step(&mut self, dice: &mut Dice);
}

fn ignore<T>(_: T) {}

macro_rules! subjects {
    ($($([$($generics:tt)*])? impl $ty:ty: |$this:ident, $dice:ident| [$($edit:expr),+ $(,)?];)+) => {
        $(impl $(<$($generics)*>)? Subject for $ty {
            fn step(&mut self, dice: &mut Dice) {
                let edits: &[&dyn Fn(&mut Self, &mut Dice)] = &[$(&|$this, #[allow(unused_variables)] $dice| ignore($edit)),+];
                edits[dice.rng.usize(..edits.len())](self, dice);
            }
        })+
    };
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Offer(pub u8, pub u8);

impl Poset for Offer {
    fn is_covered_by(&self, other: &Self) -> bool {
        self.0 <= other.0 && self.1 <= other.1
    }
}

subjects! {
    impl Max<u8>: |it, d| [it.raise(d.pick(9))];
    impl Min<i8>: |it, d| [it.lower(d.rng.i8(-4..4))];
    impl GCounter: |it, d| [it.inc_by(d.me, d.small().into()), it.inc_by(d.me, u64::MAX)];
    impl PNCounter: |it, d| [it.inc(d.me), it.dec(d.me), it.dec_by(d.me, d.small().into())];
    impl LexCounter: |it, d| [it.inc(d.me), it.dec(d.me)];
    impl BoundedCounter: |it, d| [it.inc(d.me), it.dec(d.me), it.transfer(d.me, BO, 1)];
    impl LWWRegister<u8>: |it, d| [it.set(d.me, d.small()), it.set_at(d.me, d.small().into(), d.small())];
    impl MVRegister<u8>: |it, d| [it.set(d.me, d.small()), it.clear()];
    impl EWFlag: |it, d| [it.enable(d.me), it.disable()];
    impl DWFlag: |it, d| [it.enable(), it.disable(d.me)];
    impl Set<u8>: |it, d| [it.insert(d.pick(9))];
    impl GSet<u8>: |it, d| [it.insert(d.pick(9))];
    impl BTreeSet<u8>: |it, d| [it.insert(d.pick(9))];
    impl HashSet<u8>: |it, d| [it.insert(d.pick(9))];
    impl Antichain<Offer>: |it, d| [it.insert(Offer(d.pick(5), d.pick(5)))];
    impl TwoPSet<u8>: |it, d| [it.insert(d.pick(9)), it.remove(&d.pick(9))];
    impl ORSet<u8>: |it, d| [it.insert(d.me, d.small()), it.remove(&d.small()), it.clear()];
    impl RWSet<u8>: |it, d| [
        it.insert(d.me, d.small()),
        it.remove(d.me, &d.small()),
        d.may_discard.then(|| it.clear()),
    ];
    impl LWWMap<u8, u8>: |it, d| [it.insert(d.me, d.small(), d.small()), it.remove(d.me, &d.small())];
    [A: Subject + Lattice] impl Map<u8, A>: |it, d| [it.update(d.small(), |value| value.step(d))];
    [A: Subject + Lattice] impl GMap<u8, A>: |it, d| [it.update(d.small(), |value| value.step(d))];
    [A: Subject + Lattice] impl BTreeMap<u8, A>: |it, d| [it.entry(d.small()).or_insert_with(A::bottom).step(d)];
    [A: Subject + Lattice] impl HashMap<u8, A>: |it, d| [it.entry(d.small()).or_insert_with(A::bottom).step(d)];
    [A: Subject + Lattice] impl EpochMap<u8, A>: |it, d| [
        (!d.has_ended_an_epoch).then(|| it.update(d.small(), |value| value.step(d))),
        it.update_existing(&d.small(), |value| value.step(d)),
        (it.remove(&d.small()), d.has_ended_an_epoch = true),
    ];
    [A: Subject + Lattice] impl Option<A>: |it, d| [it.get_or_insert_with(A::bottom).step(d), it.get_or_insert_with(A::bottom)];
    [A: Subject] impl Box<A>: |it, d| [A::step(it, d)];
    [A: Subject] impl [A; 2]: |it, d| [it[0].step(d), it[1].step(d)];
    [A: Subject, B: Subject] impl (A, B): |it, d| [it.0.step(d), it.1.step(d)];
    [A: Subject + Lattice] impl Lex<Max<u8>, A>: |it, d| [it.1.step(d), *it = Lex(Max(it.0.0 + 1), A::bottom())];
}

#[replicated(dot_store, view)]
pub struct Card {
    pub title: nested::LWWRegister<String>,
    pub tags: nested::ORSet<u8>,
    pub votes: nested::Counter,
}

/// Every dot store, and itself in three ways.
#[replicated(dot_store, view)]
pub struct Page {
    pub card: Card,
    pub drafts: nested::MVRegister<u8>,
    pub is_open: nested::EWFlag,
    pub is_listed: nested::DWFlag,
    pub best: nested::Max<u8>,
    pub first: nested::Min<u8>,
    pub readers: nested::RWSet<u8>,
    pub next: nested::Optional<Box<Page>>,
    pub block: nested::OneOf<Block>,
    pub kids: nested::ORMap<u8, Self>,
}

#[replicated(dot_store, view)]
pub enum Block {
    Rule,
    Quote(nested::LWWRegister<u8>),
    Poll {
        votes: nested::Counter,
        options: nested::ORSet<u8>,
    },
    Folded(Box<nested::OneOf<Block>>),
}

subjects! {
    impl CardEdit<'_>: |it, d| [
        it.title.set(d.me, d.small().to_string()),
        it.title.clear(),
        it.tags.insert(d.me, d.small()),
        it.tags.remove(&d.small()),
        it.votes.inc(d.me),
        it.votes.dec(d.me),
    ];
    impl BlockEdit<'_>: |it, d| [
        it.set_rule(d.me),
        it.set_quote(d.me, |text| text.set(d.me, d.small())),
        it.set_poll(d.me, |votes, _| votes.inc(d.me)),
        it.set_poll(d.me, |_, options| options.insert(d.me, d.small())),
        it.set_folded(d.me, |inner| inner.step(d)),
        it.clear(),
    ];
    impl PageEdit<'_>: |it, d| [
        it.card.step(d),
        it.drafts.set(d.me, d.small()),
        if d.rng.bool() { it.is_open.enable(d.me) } else { it.is_open.disable() },
        if d.rng.bool() { it.is_listed.enable() } else { it.is_listed.disable(d.me) },
        // One value each, since `reconcile` refuses to lower what a removal and a new write could.
        (it.best.raise(d.me, 5), it.first.lower(d.me, 5)),
        it.readers.insert(d.me, d.small()),
        it.readers.first().copied().map(|reader| it.readers.remove(d.me, &reader)),
        it.next.update(d.me, |next| next.step(d)),
        d.may_discard.then(|| it.next.clear()),
        it.block.step(d),
        it.kids.update(d.small(), |kid| kid.step(d)),
        d.may_discard.then(|| it.kids.remove(&d.small())),
    ];
    impl Root<Card>: |it, d| [it.edit(|card| card.step(d))];
    impl Root<Page>: |it, d| [it.edit(|page| page.step(d))];
    impl Root<nested::OneOf<Block>>: |it, d| [it.edit(|block| block.step(d))];
    impl Root<nested::Optional<Card>>: |it, d| [
        it.edit(|card| card.update(d.me, |card| card.step(d))),
        it.edit(|card| card.update_existing(|card| card.step(d))),
        it.edit(|card| card.clear()),
    ];
    impl Root<nested::Max<u8>>: |it, d| [it.edit(|best| best.raise(d.me, d.pick(9)))];
    impl Root<nested::Min<u8>>: |it, d| [it.edit(|first| first.lower(d.me, d.pick(9)))];
    impl ORMap<u8, Card>: |it, d| [
        it.update(d.small(), |card| card.step(d)),
        it.update_existing(&d.small(), |card| card.step(d)),
        it.remove(&d.small()),
        it.retain(|_, card| card.votes.value() >= 0),
    ];
    impl ORMap<u8, Page>: |it, d| [it.update(d.small(), |page| page.step(d)), d.may_discard.then(|| it.remove(&d.small()))];
}

#[replicated(view)]
#[derive(Default)]
pub struct Shop {
    pub name: LWWRegister<String>,
    pub wishes: ORSet<String>,
    pub sold: Map<String, PNCounter>,
    pub record: Max<u8>,
}

#[replicated(view)]
pub enum Order {
    Draft,
    Open(ORSet<u8>),
    Placed {
        items: ORSet<u8>,
        paid: PNCounter,
    },
    #[lattice(lexicographic)]
    Disputed(Max<u8>, LWWRegister<u8>),
    Closed,
}

#[replicated(view)]
#[lattice(lexicographic)]
pub struct Basket {
    pub year: Max<u8>,
    pub round: Max<u8>,
    pub items: ORSet<u8>,
}

#[replicated(view)]
pub struct Tree<T, A> {
    pub items: ORSet<T>,
    pub value: A,
    pub marker: PhantomData<T>,
    pub kids: Map<u8, Tree<T, A>>,
    pub next: Option<Box<Self>>,
}

subjects! {
    impl Shop: |it, d| [
        it.name.set(d.me, d.small().to_string()),
        it.wishes.insert(d.me, d.small().to_string()),
        it.wishes.remove(&d.small().to_string()),
        it.sold.update(d.small().to_string(), |sold| sold.step(d)),
        it.record.step(d),
    ];
    impl Order: |it, d| [
        match it {
            Order::Draft | Order::Closed => {}
            Order::Open(items) => items.step(d),
            Order::Placed { items, paid } => if d.rng.bool() { items.step(d) } else { paid.step(d) },
            Order::Disputed(round, verdict) if d.rng.bool() => (round.0, *verdict) = (round.0 + 1, LWWRegister::new()),
            Order::Disputed(_, verdict) => verdict.step(d),
        },
        (d.small() == 0).then(|| *it = match it {
            Order::Draft => Order::Open(ORSet::new()),
            Order::Open(items) => Order::Placed { items: items.rewrite(d.me), paid: PNCounter::new() },
            Order::Placed { .. } => Order::Disputed(Max(0), LWWRegister::new()),
            Order::Disputed(..) | Order::Closed => Order::Closed,
        }),
    ];
    impl Basket: |it, d| [
        it.items.step(d),
        it.items.insert(d.me, d.pick(9)),
        (it.round, it.items) = (Max(it.round.0 + 1), it.items.rewrite(d.me)),
        *it = Basket { year: Max(it.year.0 + 1), ..Basket::bottom() },
    ];
    [A: Subject + Lattice] impl Tree<u8, A>: |it, d| [
        it.items.step(d),
        it.value.step(d),
        it.kids.update(d.small(), |kid| kid.step(d)),
        it.next.get_or_insert_with(Lattice::bottom).step(d),
    ];
}
