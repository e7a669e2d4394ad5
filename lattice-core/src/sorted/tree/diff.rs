//! Walks over two trees at once, leaf by leaf, skipping the nodes that they share.

use alloc::vec::Vec;
use core::{mem, ops::ControlFlow, ptr};

use triomphe::Arc;

use super::{
    Node, Position, Tree,
    search::{child_for, seek},
};

impl<K: Ord, V> Tree<K, V> {
    /// Visits, in order, each entry that `other` may not share, with `other`'s value for its key.
    #[inline]
    pub(crate) fn against(
        &self,
        other: &Self,
        visit: &mut impl FnMut(&K, &V, Option<&V>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.unshared_leaves(other, &mut |mut mine| {
            while let Some((first, _)) = mine.first() {
                let leaf = other.leaf_for(first);
                let mut from = 0;
                for (key, value) in take_below(&mut mine, leaf.fence) {
                    let found = seek(leaf.entries, &mut from, key);
                    visit(key, value, found.map(|slot| &leaf.entries[slot].1))?;
                }
            }
            ControlFlow::Continue(())
        })
    }

    #[inline]
    fn unshared_leaves<'a>(
        &'a self,
        other: &Self,
        visit: &mut impl FnMut(&'a [(K, V)]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        match self.root.as_deref() {
            Some(_) if self.is_same(other) => ControlFlow::Continue(()),
            Some(root @ Node::Branch(_)) => root.unshared_leaves(other, visit),
            Some(leaf) => visit(leaf.entries()),
            None => ControlFlow::Continue(()),
        }
    }

    /// The node of that height where `key` belongs, or the root if the tree is lower.
    fn node_for(&self, key: &K, height: u8) -> Option<&Node<K, V>> {
        let mut node = self.root.as_deref()?;
        while let Node::Branch(branch) = node
            && branch.height > height
        {
            node = &branch.children[child_for(&branch.fences, key)];
        }
        Some(node)
    }
}

impl<K: Ord, V> Node<K, V> {
    fn unshared_leaves<'a>(
        &'a self,
        other: &Tree<K, V>,
        visit: &mut impl FnMut(&'a [(K, V)]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Self::Branch(branch) = self else {
            return visit(self.entries());
        };
        let theirs: &[_] = match other.node_for(self.first_key(), branch.height) {
            Some(twin) if ptr::eq(twin, self) => return ControlFlow::Continue(()),
            Some(Self::Branch(twin)) => &twin.children,
            _ => &[],
        };
        for (slot, child) in branch.children.iter().enumerate() {
            let is_child = |theirs| Arc::ptr_eq(theirs, child);
            if !theirs.get(slot).is_some_and(is_child) && !theirs.iter().any(is_child) {
                child.unshared_leaves(other, visit)?;
            }
        }
        ControlFlow::Continue(())
    }
}

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Copies in the entries of `other` whose keys are new, and returns their number. `meet` sees
    /// what [`against`](Self::against) would visit in `other`, and may change the value here.
    /// This tree must not be empty.
    #[inline]
    pub(crate) fn merge(
        &mut self,
        other: &Self,
        meet: &mut impl FnMut(&K, &V, Option<&mut V>),
    ) -> usize {
        match other.root.as_deref() {
            Some(_) if self.is_same(other) => 0,
            Some(Node::One((key, value), guess)) => {
                let guessed = (*guess != Position::START)
                    .then(|| self.get(*guess))
                    .flatten();
                let (at, found) = match guessed {
                    Some((stored, _)) if stored.cmp(key).is_eq() => (*guess, guessed),
                    _ => self.search(key),
                };
                if found.is_some() {
                    meet(key, value, Some(self.value_mut(at)));
                    return 0;
                }
                meet(key, value, None);
                self.insert(at, key.clone(), value.clone());
                1
            }
            Some(Node::Leaf(entries)) => self.merge_leaf(entries, meet, &mut Vec::new()),
            Some(Node::Branch(_)) => {
                let (mut leaves, mut scratch) = (Vec::new(), Vec::new());
                let _ = other.unshared_leaves(self, &mut |leaf| {
                    leaves.push(leaf);
                    ControlFlow::Continue(())
                });
                (leaves.into_iter())
                    .map(|leaf| self.merge_leaf(leaf, meet, &mut scratch))
                    .sum()
            }
            None => 0,
        }
    }

    fn merge_leaf<'a>(
        &mut self,
        mut incoming: &'a [(K, V)],
        meet: &mut impl FnMut(&K, &V, Option<&mut V>),
        new: &mut Vec<(usize, &'a (K, V))>,
    ) -> usize {
        let mut added = 0;
        while let Some((first, _)) = incoming.first() {
            let leaf = self.leaf_for(first);
            let (start, batch) = (leaf.start, take_below(&mut incoming, leaf.fence));
            let entries = self.leaf_mut(start).entries_mut();
            let mut from = 0;
            for entry @ (key, value) in batch {
                if let Some(slot) = seek(entries, &mut from, key) {
                    meet(key, value, Some(&mut entries[slot].1));
                } else {
                    meet(key, value, None);
                    new.push((from, entry));
                }
            }
            added += new.len();
            self.insert_all(start, new);
            new.clear();
        }
        added
    }

    /// Adds entries to one leaf, each before the slot that it names.
    fn insert_all(&mut self, mut leaf: Position, new: &[(usize, &(K, V))]) {
        match new {
            [] => {}
            &[(slot, (key, value))] => {
                self.insert(leaf.with_slot(0, slot), key.clone(), value.clone());
            }
            _ => self.reshape(&mut leaf, |entries| {
                let merged = Vec::with_capacity(entries.len() + new.len());
                let mut old = mem::replace(entries, merged).into_iter();
                let mut moved = 0;
                for &(slot, entry) in new {
                    entries.extend(old.by_ref().take(slot - moved));
                    entries.push(entry.clone());
                    moved = slot;
                }
                entries.extend(old);
            }),
        }
    }
}

/// Splits off the entries below `fence`. The first is known to be, so even a key type whose order
/// is inconsistent cannot stall the walk.
#[inline]
fn take_below<'a, K: Ord, V>(entries: &mut &'a [(K, V)], fence: Option<&K>) -> &'a [(K, V)] {
    let below = fence.map_or(entries.len(), |fence| {
        1 + entries[1..].partition_point(|(key, _)| key < fence)
    });
    let (taken, rest) = entries.split_at(below);
    *entries = rest;
    taken
}
