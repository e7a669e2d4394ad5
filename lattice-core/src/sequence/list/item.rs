//! The writes that make up one item of a list.
//!
//! An item is named by the dot of its birth, and lives as long as that write does. Moves and values
//! are further writes under that name. So concurrent moves leave one copy, an edit follows a move,
//! and a removal beats both.

use crate::{
    DotStore, ReplicaId,
    catalog::registers::Payload,
    causal::{Dot, DotFun, Ledger, Run},
    sequence::position::{Position, Step},
};

/// The dot of an item's birth.
pub(in crate::sequence) type Name = Dot;

/// One write. The last step of its position, if it has one, is its dot.
#[derive(Clone, Debug, PartialEq)]
pub(in crate::sequence) enum Record<V> {
    Birth(Position),
    /// Overrides the birth's position, and replaces the moves that it has seen.
    Move(Position),
    /// Replaces the values that it has seen.
    Value(V),
    /// A value that was in dispute. It is an item of its own, so that both disputed values show.
    Reborn(Position, V),
}

impl<V> Record<V> {
    pub(in crate::sequence) fn position(&self) -> Option<&Position> {
        match self {
            Self::Birth(position) | Self::Move(position) | Self::Reborn(position, _) => {
                Some(position)
            }
            Self::Value(_) => None,
        }
    }

    pub(in crate::sequence) fn value(&self) -> Option<&V> {
        match self {
            Self::Value(value) | Self::Reborn(_, value) => Some(value),
            Self::Birth(_) | Self::Move(_) => None,
        }
    }

    pub(super) fn convert<W>(&self, value: impl FnOnce(&V) -> W) -> Record<W> {
        match self {
            Self::Birth(position) => Record::Birth(position.clone()),
            Self::Move(position) => Record::Move(position.clone()),
            Self::Value(old) => Record::Value(value(old)),
            Self::Reborn(position, old) => Record::Reborn(position.clone(), value(old)),
        }
    }

    fn is_birth(&self) -> bool {
        matches!(self, Self::Birth(_) | Self::Reborn(..))
    }
}

impl<V: Value> Record<V> {
    fn is_surely(&self, other: &Self) -> bool {
        let values = self.value().zip(other.value());
        self == other && values.is_none_or(|(mine, theirs)| mine.is_surely(theirs))
    }
}

/// What a [`Record::Value`] holds.
pub(in crate::sequence) trait Value: Clone + PartialEq {
    /// Whether an item is hidden while it has no value.
    const IS_REQUIRED: bool;

    /// Whether both can pass for one write.
    fn is_surely(&self, other: &Self) -> bool;
}

impl<T: PartialEq> Value for Payload<T> {
    const IS_REQUIRED: bool = true;

    fn is_surely(&self, other: &Self) -> bool {
        Payload::is_surely(self, other)
    }
}

/// The items of a `nested::List` have fields instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::sequence) enum NoValue {}

impl Value for NoValue {
    const IS_REQUIRED: bool = false;

    fn is_surely(&self, _: &Self) -> bool {
        match *self {}
    }
}

/// The items of a `List` have values instead.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::sequence) struct NoFields;

impl DotStore for NoFields {
    type Edit<'a> = ();

    fn blank() -> Self {
        Self
    }

    fn is_blank(&self) -> bool {
        true
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    fn __draft(&self) -> Self {
        Self
    }

    fn __for_each_run(&self, _: &mut dyn FnMut(Run)) {}

    fn __any_dot(&self) -> Option<Dot> {
        None
    }

    fn __remove_run(&mut self, _: Run) -> u64 {
        0
    }

    fn __copy_run(&mut self, _: &Self, _: Run) -> u64 {
        0
    }

    fn __unmatched(&self, _: &Self, _: &mut dyn FnMut(Run)) {}

    fn __revive(&mut self, _: &Self, _: Dot, _: Dot) -> bool {
        false
    }

    fn __rewrite(&self, _: ReplicaId, _: &dyn Ledger) -> Self {
        Self
    }
}

#[derive(Clone, PartialEq)]
pub(in crate::sequence) struct Item<V, S> {
    pub(in crate::sequence) records: DotFun<Record<V>>,
    pub(in crate::sequence) fields: S,
}

impl<V, S> Item<V, S> {
    /// Of concurrent values, the one with the greatest dot.
    pub(in crate::sequence) fn value(&self) -> Option<&V> {
        let records = self
            .records
            .values()
            .filter(|record| record.value().is_some());
        records.max_by_key(|record| !record.is_birth())?.value()
    }

    pub(super) fn is_alive(&self) -> bool {
        self.records.values().any(Record::is_birth)
    }
}

impl<V: Value, S> Item<V, S> {
    /// Where a reader sees this item, if at all. Of concurrent moves, the one with the greatest dot wins.
    pub(in crate::sequence) fn shown_at(&self) -> Option<Step<'_>> {
        if !self.is_alive() || (V::IS_REQUIRED && self.value().is_none()) {
            return None;
        }
        let records = self
            .records
            .values()
            .filter(|record| record.position().is_some());
        let winner = records.max_by_key(|record| !record.is_birth())?;
        winner.position().map(Position::step)
    }

    /// Retires the records that a new write replaces.
    pub(super) fn retire(&mut self, ledger: &dyn Ledger, is_replaced: impl Fn(&Record<V>) -> bool) {
        let records = self.records.clone();
        for (dot, _) in records
            .by_dot
            .iter()
            .filter(|(_, record)| is_replaced(record))
        {
            self.records.by_dot.remove(dot);
            ledger.retire(*dot);
        }
    }
}

impl<V: Value, S: DotStore> DotStore for Item<V, S> {
    type Edit<'a>
        = ()
    where
        Self: 'a;

    fn blank() -> Self {
        Self {
            records: DotFun::new(),
            fields: S::blank(),
        }
    }

    fn is_blank(&self) -> bool {
        self.records.is_blank() && self.fields.is_blank()
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    fn __draft(&self) -> Self {
        Self {
            records: self.records.clone(),
            fields: self.fields.__draft(),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.records.__for_each_run(visit);
        self.fields.__for_each_run(visit);
    }

    fn __any_dot(&self) -> Option<Dot> {
        self.records.__any_dot().or_else(|| self.fields.__any_dot())
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        self.records.__remove_run(run) + self.fields.__remove_run(run)
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        self.records.__copy_run(&source.records, run) + self.fields.__copy_run(&source.fields, run)
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        (self.records).unmatched_by(&other.records, Record::is_surely, visit);
        self.fields.__unmatched(&other.fields, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let renamed = |position: &Position| position.clone().renamed(name);
        let record = match source.records.by_dot.get(&dot) {
            None => return self.fields.__revive(&source.fields, dot, name),
            Some(Record::Birth(position)) => Record::Birth(renamed(position)),
            Some(Record::Move(position)) => Record::Move(renamed(position)),
            Some(Record::Reborn(position, value)) => {
                Record::Reborn(renamed(position), value.clone())
            }
            // Every host must choose alike, also one that lacks the birth. If one writer pushed the
            // whole list, this is where the item was.
            Some(Record::Value(value)) => {
                Record::Reborn(renamed(&Position::under(None, 0, dot)), value.clone())
            }
        };
        self.records.by_dot.insert(name, record);
        true
    }

    /// Only the value and the fields. The list gives the copy its birth.
    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut records = DotFun::new();
        if let Some(value) = self.value() {
            records.add(ledger, me, Record::Value(value.clone()));
        }
        let fields = self.fields.__rewrite(me, ledger);
        Self { records, fields }
    }
}
