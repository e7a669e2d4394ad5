//! Turns the difference of two orders into splices and moves that apply one after another.

use alloc::{collections::BTreeMap, vec, vec::Vec};

use super::ListChange;
use crate::sequence::{
    list::items::Name,
    tree::{Difference, Tree},
};

/// A position that only one of the two orders has.
struct Slot {
    name: Name,
    is_new: bool,
    /// The items before it that stay where they are.
    unmoved: usize,
}

/// The splices and moves from `old` to `new`, with the items' names for their values.
pub(super) fn reorderings(old: &Tree<Name>, new: &Tree<Name>) -> Vec<ListChange<Name, ()>> {
    let slots = slots(old, new);
    let numbered = slots.iter().enumerate();
    let numbers: BTreeMap<_, _> = numbered
        .map(|(number, slot)| ((slot.name, slot.is_new), number))
        .collect();
    let mut filled = Filled::new(slots.len());
    for (number, _) in slots.iter().enumerate().filter(|(_, slot)| !slot.is_new) {
        filled.add(number, 1);
    }

    let mut changes = Vec::new();
    for (number, slot) in slots.iter().enumerate() {
        let other_end = numbers.get(&(slot.name, !slot.is_new));
        match (other_end, slot.is_new) {
            // A move is made when its destination comes up.
            (Some(_), false) => {}
            (Some(&source), true) => {
                let from = slots[source].unmoved + filled.before(source);
                filled.add(source, -1);
                filled.add(number, 1);
                let to = slot.unmoved + filled.before(number);
                changes.extend((from != to).then_some(ListChange::Move { from, to }));
            }
            (None, _) => {
                splice(&mut changes, slot.unmoved + filled.before(number), slot);
                filled.add(number, if slot.is_new { 1 } else { -1 });
            }
        }
    }
    changes
}

fn slots(old: &Tree<Name>, new: &Tree<Name>) -> Vec<Slot> {
    let mut slots = Vec::new();
    let mut unmoved = 0;
    old.diff(new, &mut |difference| {
        let (old, new) = match difference {
            Difference::Same(len) => return unmoved += len,
            Difference::OnlyOld(old) => (Some(old), None),
            Difference::OnlyNew(new) => (None, Some(new)),
            Difference::Both { old, new } => (Some(old), Some(new)),
        };
        for (part, is_new) in [(old, false), (new, true)] {
            slots.extend(part.map(|part| Slot {
                name: part.span.elements,
                is_new,
                unmoved,
            }));
        }
    });
    slots
}

/// Adds the insert or removal of one item at `index` to the last splice, or starts another.
fn splice(changes: &mut Vec<ListChange<Name, ()>>, index: usize, slot: &Slot) {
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
        if slot.is_new { inserted } else { removed }.push(slot.name);
    }
}

/// Counts the slots that hold their item at the moment: a Fenwick tree.
struct Filled(Vec<usize>);

impl Filled {
    fn new(slots: usize) -> Self {
        Self(vec![0; slots])
    }

    fn add(&mut self, mut slot: usize, change: isize) {
        while let Some(count) = self.0.get_mut(slot) {
            *count = count.wrapping_add_signed(change);
            slot |= slot + 1;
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
