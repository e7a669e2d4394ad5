//! The nodes of the tree, and how they split and fuse.

use alloc::{vec, vec::Vec};
use core::{mem, slice};

use triomphe::Arc;

use super::{Position, search::is_cheap};

/// Unit tests use tiny nodes, so that a few hundred entries make a deep tree.
pub(super) const MAX_CHILDREN: usize = if cfg!(test) { 6 } else { 64 };

#[derive(Clone)]
pub(super) enum Node<K, V> {
    /// A root with one entry. Most δs are that, and it saves them an allocation. The position is
    /// a guess at where its key is in the tree that it will be joined into.
    One((K, V), Position),
    Leaf(Vec<(K, V)>),
    Branch(Branch<K, V>),
}

#[derive(Clone)]
pub(super) struct Branch<K, V> {
    /// `fences[i]` is above all of `children[i]`, and not above any of `children[i + 1]`.
    pub(super) fences: Vec<K>,
    pub(super) children: Vec<Arc<Node<K, V>>>,
    pub(super) height: u8,
}

impl<K, V> Node<K, V> {
    /// A leaf is a kilobyte or two, which an insertion shifts and a write beside a snapshot copies.
    /// Fewer leaves miss the cache less often, but costly keys are cloned one by one.
    pub(super) const MAX_ENTRIES: usize = {
        let bytes = if is_cheap::<K>() { 2048 } else { 1024 };
        match bytes / (size_of::<(K, V)>() + 1) {
            _ if cfg!(test) => 4,
            ..8 => 8,
            // A merge may double a leaf, and a position has a byte for the slot.
            120.. => 120,
            fitting => fitting,
        }
    };

    /// A leaf's entries; none for a branch.
    #[inline]
    pub(super) fn entries(&self) -> &[(K, V)] {
        match self {
            Self::One(entry, _) => slice::from_ref(entry),
            Self::Leaf(entries) => entries,
            Self::Branch(_) => &[],
        }
    }

    #[inline]
    pub(super) fn entries_mut(&mut self) -> &mut [(K, V)] {
        match self {
            Self::One(entry, _) => slice::from_mut(entry),
            Self::Leaf(entries) => entries,
            Self::Branch(_) => &mut [],
        }
    }

    #[inline]
    pub(super) fn insert_entry(entries: &mut Vec<(K, V)>, slot: usize, entry: (K, V)) {
        // Doubling would leave the average leaf a third empty.
        if entries.len() == entries.capacity() {
            let until_split = Self::MAX_ENTRIES + 1 - entries.len();
            entries.reserve_exact(until_split.min(entries.len() / 2 + 2));
        }
        entries.insert(slot, entry);
    }

    #[inline]
    pub(super) fn remove_entry(entries: &mut Vec<(K, V)>, slot: usize) -> (K, V) {
        let removed = entries.remove(slot);
        if entries.capacity() > 2 * entries.len() + 4 {
            entries.shrink_to_fit();
        }
        removed
    }

    #[inline]
    pub(super) fn height(&self) -> u8 {
        match self {
            Self::Branch(branch) => branch.height,
            _ => 0,
        }
    }

    pub(super) fn first_key(&self) -> &K {
        match self {
            Self::Branch(branch) => branch.children[0].first_key(),
            leaf => &leaf.entries()[0].0,
        }
    }

    #[inline]
    pub(super) fn fill(&self) -> Fill {
        let (len, max) = match self {
            Self::Branch(branch) => (branch.children.len(), MAX_CHILDREN),
            leaf => (leaf.entries().len(), Self::MAX_ENTRIES),
        };
        if len > max {
            Fill::Over
        } else if len < max / 3 {
            Fill::Under
        } else {
            Fill::Fine
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fill {
    Under,
    Fine,
    Over,
}

impl<K: Clone, V: Clone> Node<K, V> {
    /// Lets `edit` remove one entry from the leaf at `at`, or add up to a leaf's worth, and
    /// restores the balance below this node. If nothing was removed, `at` follows its entry.
    pub(super) fn reshape(&mut self, at: &mut Position, edit: impl FnOnce(&mut Vec<(K, V)>)) {
        match self {
            Self::Leaf(entries) => edit(entries),
            Self::One(..) => {
                let mut entries = mem::replace(self, Self::Leaf(Vec::new())).into_entries();
                edit(&mut entries);
                *self = Self::Leaf(entries);
            }
            Self::Branch(branch) => {
                let slot = at.slot(branch.height);
                let child = Arc::make_mut(&mut branch.children[slot]);
                child.reshape(at, edit);
                match child.fill() {
                    Fill::Fine => {}
                    Fill::Over => branch.split_following(slot, at),
                    Fill::Under => branch.fuse(slot.saturating_sub(1)),
                }
            }
        }
    }

    pub(super) fn into_entries(self) -> Vec<(K, V)> {
        match self {
            Self::One(entry, _) => {
                let mut entries = Vec::with_capacity(2);
                entries.push(entry);
                entries
            }
            Self::Leaf(entries) => entries,
            Self::Branch(branch) => (branch.children.into_iter())
                .flat_map(|child| Arc::unwrap_or_clone(child).into_entries())
                .collect(),
        }
    }
}

impl<K: Clone, V: Clone> Branch<K, V> {
    /// A new root over the two halves of an overfull one.
    #[cold]
    pub(super) fn above(root: Arc<Node<K, V>>, at: &mut Position) -> Self {
        let mut branch = Self {
            fences: Vec::new(),
            height: root.height() + 1,
            children: vec![root],
        };
        branch.split_following(0, at);
        branch
    }

    fn split_following(&mut self, slot: usize, at: &mut Position) {
        let kept = self.split(slot);
        if let Some(moved) = at.slot(self.height - 1).checked_sub(kept) {
            *at = (at.with_slot(self.height, slot + 1)).with_slot(self.height - 1, moved);
        }
    }

    /// Halves a child, and returns the size of the lower half.
    #[cold]
    fn split(&mut self, slot: usize) -> usize {
        let (kept, fence, upper) = match Arc::make_mut(&mut self.children[slot]) {
            Node::Branch(lower) => {
                let kept = lower.children.len() / 2;
                let upper = Self {
                    fences: lower.fences.split_off(kept),
                    children: lower.children.split_off(kept),
                    height: lower.height,
                };
                (kept, lower.fences.remove(kept - 1), Node::Branch(upper))
            }
            Node::Leaf(lower) => {
                let kept = lower.len() / 2;
                let fence = lower[kept].0.clone();
                let upper = lower.split_off(kept);
                // Ascending keys never come back to this half.
                lower.shrink_to_fit();
                (kept, fence, Node::Leaf(upper))
            }
            Node::One(..) => unreachable!("a single entry is never overfull"),
        };
        self.fences.insert(slot, fence);
        self.children.insert(slot + 1, Arc::new(upper));
        kept
    }

    /// Makes one child of `slot` and the next, or two even ones if that is too large.
    #[cold]
    fn fuse(&mut self, slot: usize) {
        let upper = Arc::unwrap_or_clone(self.children.remove(slot + 1));
        let fence = self.fences.remove(slot);
        let fused = Arc::make_mut(&mut self.children[slot]);
        match (&mut *fused, upper) {
            (Node::Branch(lower), Node::Branch(upper)) => {
                lower.fences.push(fence);
                lower.fences.extend(upper.fences);
                lower.children.extend(upper.children);
            }
            (Node::Leaf(lower), Node::Leaf(upper)) => {
                lower.reserve_exact(upper.len());
                lower.extend(upper);
            }
            _ => unreachable!("siblings have one height"),
        }
        if fused.fill() == Fill::Over {
            self.split(slot);
        }
    }
}
