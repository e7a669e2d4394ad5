//! The items of a list by name, and the order of those that a reader sees.

use alloc::vec::Vec;

use triomphe::Arc;

use super::{
    item::{Item, Name, Record, Value},
    iter::ItemIter,
};
use crate::{
    DotStore, ReplicaId,
    catalog::nested::ORMap,
    causal::{Dot, Ledger},
    sequence::{
        between::lane_between,
        bounds,
        position::{Position, Step},
        span::{Elements, Size, Span},
        tree::Tree,
    },
    sorted::SortedMap,
};

impl Elements for Name {
    #[inline]
    fn size(&self) -> Size {
        Size {
            spans: 1,
            elements: 1,
            ..Size::ZERO
        }
    }
}

/// All but `by_name` follows from `by_name`.
pub(in crate::sequence) struct Items<V, S> {
    pub(in crate::sequence) by_name: ORMap<Name, Item<V, S>>,
    /// Each item that is shown, in a span of its own.
    pub(in crate::sequence) order: Tree<Name>,
    /// The items that have writes but no birth: it was removed, or has not arrived yet.
    pub(super) orphans: SortedMap<Name, ()>,
}

/// What `order` and `orphans` say of one item.
#[derive(Default)]
struct Standing {
    shown_at: Option<Position>,
    is_orphan: bool,
}

impl<V, S> Items<V, S> {
    pub(in crate::sequence) const fn new() -> Self {
        Self {
            by_name: ORMap::new(),
            order: Tree::EMPTY,
            orphans: SortedMap::new(),
        }
    }

    pub(in crate::sequence) const fn len(&self) -> usize {
        self.order.size().spans
    }

    pub(in crate::sequence) fn iter(&self) -> ItemIter<'_, V, S> {
        ItemIter {
            by_name: &self.by_name,
            names: self.order.spans(),
        }
    }

    #[track_caller]
    fn name_at(&self, role: &str, at: usize) -> Name {
        bounds::check_element(role, at, self.len());
        self.order.get(at).expect("the index is in range").elements
    }
}

impl<V: Value, S: DotStore> Items<V, S> {
    /// The index of the item `name`, if it is shown.
    pub(in crate::sequence) fn index_of(&self, name: Name) -> Option<usize> {
        Some(
            self.order
                .spans_before(self.by_name.get(&name)?.shown_at()?),
        )
    }

    pub(in crate::sequence) fn from_map(by_name: ORMap<Name, Item<V, S>>) -> Self {
        let shown =
            (by_name.iter()).filter_map(|(name, item)| Some(span_of(item.shown_at()?, *name)));
        let mut shown: Vec<_> = shown.collect();
        shown.sort_by(|a, b| a.start().cmp(&b.start()));
        let orphans = by_name.iter().filter(|(_, item)| !item.is_alive());
        Self {
            order: Tree::from_sorted(shown),
            orphans: SortedMap::from_sorted(orphans.map(|(name, _)| (*name, ())).collect()),
            by_name,
        }
    }

    /// The same writes with other values and fields.
    pub(super) fn convert<W: Value, R: DotStore>(
        &self,
        mut value: impl FnMut(&V) -> W,
        mut fields: impl FnMut(&S) -> R,
    ) -> Items<W, R> {
        Items::from_map(self.by_name.convert(Name::clone, |item| Item {
            records: item.records.convert(|record| record.convert(&mut value)),
            fields: fields(&item.fields),
        }))
    }

    /// Adds an item without a value or fields, to be shown at index `at`.
    #[track_caller]
    pub(in crate::sequence) fn insert(
        &mut self,
        ledger: &dyn Ledger,
        me: ReplicaId,
        at: usize,
    ) -> Name {
        bounds::check_gap("insertion", at, self.len());
        self.sweep(ledger);
        let name = ledger.mint(me);
        self.add(name, name, Record::Birth(self.position_before(at, name)));
        name
    }

    /// The name of the item at index `at`, which is about to be written to.
    #[track_caller]
    pub(in crate::sequence) fn prepare(
        &mut self,
        ledger: &dyn Ledger,
        role: &str,
        at: usize,
    ) -> Name {
        let name = self.name_at(role, at);
        self.sweep(ledger);
        name
    }

    pub(in crate::sequence) fn set(
        &mut self,
        ledger: &dyn Ledger,
        me: ReplicaId,
        name: Name,
        value: V,
    ) {
        self.edit_records(ledger, name, |item, ledger| {
            item.retire(ledger, |record| matches!(record, Record::Value(_)));
            item.records.add(ledger, me, Record::Value(value));
        });
    }

    /// Lends out the fields of a living item, which have no bearing on the order.
    pub(in crate::sequence) fn edit_fields<R>(
        &mut self,
        ledger: &dyn Ledger,
        name: Name,
        edit: impl FnOnce(&mut S, &dyn Ledger) -> R,
    ) -> R {
        let mut by_name = self.by_name.__edit(ledger);
        by_name.with_value(&name, |item, ledger| edit(&mut item.fields, ledger))
    }

    #[track_caller]
    pub(in crate::sequence) fn remove(&mut self, ledger: &dyn Ledger, at: usize) {
        let name = self.prepare(ledger, "removal", at);
        self.tracking(name, |by_name| by_name.__edit(ledger).remove(&name));
    }

    #[track_caller]
    pub(in crate::sequence) fn move_to(
        &mut self,
        ledger: &dyn Ledger,
        me: ReplicaId,
        from: usize,
        to: usize,
    ) {
        bounds::check_element("source", from, self.len());
        bounds::check_element("destination", to, self.len());
        let name = self.prepare(ledger, "source", from);
        if from == to {
            return;
        }
        let dot = ledger.mint(me);
        let position = self.position_before(if from < to { to + 1 } else { to }, dot);
        self.add(name, dot, Record::Move(position));
        self.edit_records(ledger, name, |item, ledger| {
            item.retire(
                ledger,
                |record| matches!(record, Record::Move(old) if old.step().dot() != dot),
            );
        });
    }

    /// Makes a write that shows nothing: the move of an item that was never born. The next write sweeps it.
    pub(in crate::sequence) fn occupy(&mut self, ledger: &dyn Ledger, me: ReplicaId) {
        let dot = ledger.mint(me);
        self.add(dot, dot, Record::Move(self.position_before(0, dot)));
    }

    /// A write whose item has not arrived yet is not visible here, so it stays.
    pub(super) fn clear(&mut self, ledger: &dyn Ledger) {
        self.sweep(ledger);
        self.order = Tree::EMPTY;
        if self.orphans.is_empty() {
            return self.by_name.__edit(ledger).clear();
        }
        for (name, _) in self
            .by_name
            .clone()
            .iter()
            .filter(|(_, item)| item.is_alive())
        {
            self.by_name.__edit(ledger).remove(name);
        }
    }

    /// Retires what concurrent edits have left under the names of removed items.
    fn sweep(&mut self, ledger: &dyn Ledger) {
        for (name, ()) in self.orphans.clone().iter() {
            if ledger.has_seen(*name) {
                self.by_name.__edit(ledger).remove(name);
                self.orphans.remove(name);
            }
        }
    }

    /// Adds a record whose dot has been minted already, since its position holds that.
    fn add(&mut self, name: Name, dot: Dot, record: Record<V>) {
        self.tracking(name, |by_name| {
            by_name.add(&Arc::new(name), dot.into(), |item| {
                item.records.by_dot.insert(dot, record)
            })
        });
    }

    /// A position for `dot` between the items at `at - 1` and `at`.
    fn position_before(&self, at: usize, dot: Dot) -> Position {
        let (left, right) = self.order.neighbours(at);
        Position {
            lane: lane_between(left.map(Span::start), right.map(Span::start), dot),
            counter: dot.counter,
        }
    }

    pub(super) fn edit_records(
        &mut self,
        ledger: &dyn Ledger,
        name: Name,
        edit: impl FnOnce(&mut Item<V, S>, &dyn Ledger),
    ) {
        self.tracking(name, |by_name| {
            by_name.__edit(ledger).with_value(&name, edit)
        });
    }

    /// Runs an `edit` of the item `name`, and keeps `order` and `orphans` in step with it.
    pub(super) fn tracking<R>(
        &mut self,
        name: Name,
        edit: impl FnOnce(&mut ORMap<Name, Item<V, S>>) -> R,
    ) -> R {
        let old = self.standing(name);
        let output = edit(&mut self.by_name);
        let new = self.standing(name);
        if old.shown_at != new.shown_at {
            reorder(&mut self.order, name, old.shown_at, new.shown_at);
        }
        match (old.is_orphan, new.is_orphan) {
            (false, true) => self.orphans.insert(name, ()),
            (true, false) => _ = self.orphans.remove(&name),
            _ => {}
        }
        output
    }

    fn standing(&self, name: Name) -> Standing {
        let standing = self.by_name.get(&name).map(|item| Standing {
            shown_at: item.shown_at().map(Step::to_position),
            is_orphan: !item.is_alive(),
        });
        standing.unwrap_or_default()
    }
}

fn span_of(position: Step<'_>, name: Name) -> Span<Name> {
    Span {
        lane: position.lane.clone(),
        first: position.counter,
        elements: name,
    }
}

/// Takes `name` from one position to another. `None` is out of sight.
fn reorder(order: &mut Tree<Name>, name: Name, from: Option<Position>, to: Option<Position>) {
    if let Some(from) = from {
        order.remove(order.spans_before(from.step()));
    }
    if let Some(to) = to {
        order.insert(order.spans_before(to.step()), span_of(to.step(), name));
    }
}

impl<V, S> Default for Items<V, S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<V, S> Clone for Items<V, S> {
    fn clone(&self) -> Self {
        Self {
            by_name: self.by_name.clone(),
            order: self.order.clone(),
            orphans: self.orphans.clone(),
        }
    }
}

impl<V: PartialEq, S: PartialEq> PartialEq for Items<V, S> {
    fn eq(&self, other: &Self) -> bool {
        self.by_name == other.by_name
    }
}

impl<V: Eq, S: Eq> Eq for Items<V, S> {}
