//! Types of every shape, each with random direct edits.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    marker::PhantomData,
    mem,
};

use fastrand::Rng;
use lattice_core::{Poset, Rewrite, Root, Text, View, prelude::*, replicated};

pub const ANN: ReplicaId = ReplicaId::new(1);
pub const BO: ReplicaId = ReplicaId::new(2);

/// A writer, and the dice for its edit.
pub struct Dice {
    pub me: ReplicaId,
    pub rng: Rng,
    /// How much more than these edits `reconcile` may write. A view cannot tell them from other
    /// edits that cost more and treat concurrent writes otherwise, and `reconcile` must make those.
    pub allowance: usize,
    /// What it would cost to undo, write by write, the entries of an `EpochMap` removed so far.
    ended_epochs: usize,
}

impl Dice {
    pub fn new(me: ReplicaId, rng: Rng) -> Self {
        Self {
            me,
            rng,
            allowance: 0,
            ended_epochs: 0,
        }
    }

    /// Notes that `entry` is about to be removed from an `EpochMap`, in one irreducible.
    fn end_epoch(&mut self, entry: Option<&impl Decompose>) {
        self.ended_epochs += 2 * entry.map_or(0, Decompose::irreducible_count);
    }

    /// A key that comes back reads as an edited entry, which `reconcile` edits in place if it can.
    fn add_key(&mut self) {
        self.allowance += mem::take(&mut self.ended_epochs);
    }

    /// An element that an `RWSet` forgets reads as removed, and a removal is one write more.
    fn forget_readers(&mut self, page: Option<&Page>) {
        let Some(page) = page else { return };
        self.allowance += page.readers.len();
        self.forget_readers(page.next.get().map(|next| &**next));
        page.kids
            .values()
            .for_each(|kid| self.forget_readers(Some(kid)));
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
        { d.allowance += it.len(); it.clear() },
    ];
    impl LWWMap<u8, u8>: |it, d| [it.insert(d.me, d.small(), d.small()), it.remove(d.me, &d.small())];
    [A: Subject + Lattice] impl Map<u8, A>: |it, d| [it.update(d.small(), |value| value.step(d))];
    [A: Subject + Lattice] impl GMap<u8, A>: |it, d| [it.update(d.small(), |value| value.step(d))];
    [A: Subject + Lattice] impl BTreeMap<u8, A>: |it, d| [it.entry(d.small()).or_insert_with(A::bottom).step(d)];
    [A: Subject + Lattice] impl HashMap<u8, A>: |it, d| [it.entry(d.small()).or_insert_with(A::bottom).step(d)];
    [A: Subject + Decompose] impl EpochMap<u8, A>: |it, d| [
        { d.add_key(); it.update(d.small(), |value| value.step(d)) },
        it.update_existing(&d.small(), |value| value.step(d)),
        { let key = d.small(); d.end_epoch(it.get(&key)); it.remove(&key) },
        {
            let key = d.small();
            d.end_epoch(it.get(&key));
            it.remove(&key);
            d.add_key();
            it.update(key, |value| value.step(d))
        },
    ];
    impl Text: |it, d| [
        it.splice(d.me, d.rng.usize(..=it.len()), 0, ["a", "b", "ab"][usize::from(d.small())]),
        (!it.is_empty()).then(|| it.splice(d.me, d.rng.usize(..it.len()), 1, "")),
        it.clear(),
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

/// Has no write that a reader cannot see, so a map never shows an empty one.
#[derive(Clone, Debug, PartialEq, DotStore, View)]
pub struct Note {
    title: nested::LWWRegister<u8>,
    body: nested::Text,
    best: nested::Max<u8>,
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
        if d.rng.bool() { it.best.raise(d.me, d.small()) } else { it.best.clear() },
        if d.rng.bool() { it.first.lower(d.me, d.small()) } else { it.first.clear() },
        it.readers.insert(d.me, d.small()),
        it.readers.remove(d.me, &d.small()),
        it.next.update(d.me, |next| next.step(d)),
        { d.forget_readers(it.next.get().map(|next| &**next)); it.next.clear() },
        it.block.step(d),
        it.kids.update(d.small(), |kid| kid.step(d)),
        { let key = d.small(); d.forget_readers(it.kids.get(&key)); it.kids.remove(&key) },
    ];
    impl Root<Card>: |it, d| [it.edit(|card| card.step(d))];
    impl Root<Page>: |it, d| [it.edit(|page| page.step(d))];
    impl Root<nested::OneOf<Block>>: |it, d| [it.edit(|block| block.step(d))];
    impl Root<nested::Optional<Card>>: |it, d| [
        it.edit(|card| card.update(d.me, |card| card.step(d))),
        it.edit(|card| card.update_existing(|card| card.step(d))),
        it.edit(|card| card.clear()),
    ];
    impl Root<nested::Max<u8>>: |it, d| [it.edit(|best| best.raise(d.me, d.pick(9))), it.edit(|best| best.clear())];
    impl Root<nested::Min<u8>>: |it, d| [it.edit(|first| first.lower(d.me, d.pick(9))), it.edit(|first| first.clear())];
    impl ORMap<u8, Card>: |it, d| [
        it.update(d.small(), |card| card.step(d)),
        it.update_existing(&d.small(), |card| card.step(d)),
        it.remove(&d.small()),
        it.retain(|_, card| card.votes.value() >= 0),
    ];
    impl ORMap<u8, Page>: |it, d| [
        it.update(d.small(), |page| page.step(d)),
        { let key = d.small(); d.forget_readers(it.get(&key)); it.remove(&key) },
    ];
    impl NoteEdit<'_>: |it, d| [
        it.title.set(d.me, d.small()),
        it.title.clear(),
        it.body.push_str(d.me, ["", "a", "b"][usize::from(d.small())]),
        it.body.clear(),
        it.best.raise(d.me, d.small()),
    ];
    impl ORMap<u8, Note>: |it, d| [
        it.update(d.small(), |note| note.step(d)),
        it.remove(&d.small()),
        it.rename(d.me, &d.small(), d.small()),
    ];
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

/// Lattices that go one way only, until an `EpochMap` starts them again.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct OneWay {
    least: Min<i8>,
    offers: Antichain<Offer>,
    count: GCounter,
    name: LWWRegister<u8>,
    seen: Set<u8>,
    members: TwoPSet<u8>,
    records: Map<u8, Max<u8>>,
    limit: Option<Max<u8>>,
    is_open: EWFlag,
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
    impl OneWay: |it, d| [
        it.least.step(d),
        it.offers.step(d),
        it.count.step(d),
        it.name.step(d),
        it.seen.step(d),
        it.members.step(d),
        it.records.step(d),
        it.limit.step(d),
        it.is_open.step(d),
    ];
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
