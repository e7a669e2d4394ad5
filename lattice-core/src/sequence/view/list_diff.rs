//! Turns the difference of two orders into splices and moves that apply one after another.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use crate::{
    sequence::{
        list::item::Name,
        tree::{Difference, Tree},
    },
    view::ListChange,
};

/// Where an item stands in only one of the two orders: one end of a move, a removal or an insert.
struct Stop {
    name: Name,
    is_new: bool,
    /// The items before it that stay where they are.
    unmoved: usize,
}

/// The splices and moves from `old` to `new`, with the items' names for their values.
pub(super) fn reorderings(old: &Tree<Name>, new: &Tree<Name>) -> Vec<ListChange<Name, ()>> {
    let stops = stops(old, new);
    let numbered = stops.iter().enumerate();
    let numbers: BTreeMap<_, _> = numbered
        .map(|(number, stop)| ((stop.name, stop.is_new), number))
        .collect();
    let mut filled = Filled::new(stops.len());
    for (number, _) in stops.iter().enumerate().filter(|(_, stop)| !stop.is_new) {
        filled.add(number, 1);
    }

    let mut changes = Vec::new();
    for (number, stop) in stops.iter().enumerate() {
        let other_end = numbers.get(&(stop.name, !stop.is_new));
        match (other_end, stop.is_new) {
            // A move is made when its destination comes up.
            (Some(_), false) => {}
            (Some(&source), true) => {
                let from = stops[source].unmoved + filled.before(source);
                filled.add(source, -1);
                filled.add(number, 1);
                let to = stop.unmoved + filled.before(number);
                changes.extend((from != to).then_some(ListChange::Move { from, to }));
            }
            (None, _) => {
                splice(&mut changes, stop.unmoved + filled.before(number), stop);
                filled.add(number, if stop.is_new { 1 } else { -1 });
            }
        }
    }
    changes
}

fn stops(old: &Tree<Name>, new: &Tree<Name>) -> Vec<Stop> {
    let mut stops = Vec::new();
    let mut unmoved = 0;
    old.diff(new, &mut |difference| {
        let (old, new) = match difference {
            Difference::Same(len) => return unmoved += len,
            Difference::OnlyOld(old) => (Some(old), None),
            Difference::OnlyNew(new) => (None, Some(new)),
            Difference::Both { old, new } => (Some(old), Some(new)),
        };
        for (part, is_new) in [(old, false), (new, true)] {
            stops.extend(part.map(|part| Stop {
                name: part.span.elements,
                is_new,
                unmoved,
            }));
        }
    });
    stops
}

/// Adds the insert or removal of one item at `index` to the last splice, or starts another.
fn splice(changes: &mut Vec<ListChange<Name, ()>>, index: usize, stop: &Stop) {
    let continues = matches!(
        changes.last(),
        Some(ListChange::Splice { at, inserted, .. }) if at + inserted.len() == index
    );
    if !continues {
        changes.push(ListChange::Splice {
            at: index,
            removed: Vec::new(),
            inserted: Vec::new(),
        });
    }
    if let Some(ListChange::Splice {
        removed, inserted, ..
    }) = changes.last_mut()
    {
        if stop.is_new { inserted } else { removed }.push(stop.name);
    }
}

/// Counts the stops that hold their item at the moment: a Fenwick tree.
struct Filled(Vec<usize>);

impl Filled {
    fn new(stops: usize) -> Self {
        Self(vec![0; stops])
    }

    fn add(&mut self, mut stop: usize, change: isize) {
        while let Some(count) = self.0.get_mut(stop) {
            *count = count.wrapping_add_signed(change);
            stop |= stop + 1;
        }
    }

    fn before(&self, mut end: usize) -> usize {
        let mut count = 0;
        while end > 0 {
            count += self.0[end - 1];
            end &= end - 1;
        }
        count
    }
}
