//! A persistent B+tree: a clone shares every node, and a write copies the shared nodes on its path.
//!
//! Finding a key and changing the tree are separate steps, joined by a [`Position`]. So an edit
//! that turns out to change nothing copies nothing. The `Arc` has no weak count, so that a write
//! finds a node unshared with a load, where the standard one takes an atomic exchange at each level.

mod build;
mod diff;
mod node;
mod position;
mod search;
mod span;

use alloc::vec::Vec;
use core::{
    borrow::Borrow,
    ops::{Bound, RangeBounds},
};

use triomphe::Arc;

use node::{Branch, Fill, Node};
pub(crate) use position::Position;
use search::{child_for, find};
pub(crate) use span::Span;

pub(crate) struct Tree<K, V> {
    root: Option<Arc<Node<K, V>>>,
}

/// The leaf where a key belongs.
struct LeafAt<'a, K, V> {
    start: Position,
    entries: &'a [(K, V)],
    /// Keys from this one on belong to later leaves.
    fence: Option<&'a K>,
}

impl<K, V> Clone for Tree<K, V> {
    #[inline]
    fn clone(&self) -> Self {
        let root = self.root.clone();
        Self { root }
    }
}

impl<K, V> Tree<K, V> {
    pub(crate) const EMPTY: Self = Self { root: None };

    #[inline]
    pub(crate) fn one(key: K, value: V) -> Self {
        Self::one_for(Position::START, key, value)
    }

    /// A δ of one entry, whose key was at `guess` in the state.
    #[inline]
    pub(crate) fn one_for(guess: Position, key: K, value: V) -> Self {
        let root = Some(Arc::new(Node::One((key, value), guess)));
        Self { root }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    /// Whether the tree is one leaf of at most `entries` entries.
    #[inline]
    pub(crate) fn is_within(&self, entries: usize) -> bool {
        (self.root.as_deref())
            .is_none_or(|root| root.height() == 0 && root.entries().len() <= entries)
    }

    /// The entry of a tree that has never had another.
    #[inline]
    pub(crate) fn only(&self) -> Option<&(K, V)> {
        if let Node::One(entry, _) = self.root.as_deref()? {
            Some(entry)
        } else {
            None
        }
    }

    /// Whether both are clones of one tree, with no write since.
    #[inline]
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.root.as_ref().map(Arc::as_ptr) == other.root.as_ref().map(Arc::as_ptr)
    }

    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        (self.root.as_ref()).is_some_and(|root| !root.is_unique())
    }

    #[inline]
    fn leaf_for<Q: Ord + ?Sized>(&self, key: &Q) -> LeafAt<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let mut leaf = LeafAt {
            start: Position::START,
            entries: &[],
            fence: None,
        };
        let Some(mut node) = self.root.as_deref() else {
            return leaf;
        };
        while let Node::Branch(branch) = node {
            let slot = child_for(&branch.fences, key);
            leaf.start = leaf.start.with_slot(branch.height, slot);
            leaf.fence = branch.fences.get(slot).or(leaf.fence);
            node = &branch.children[slot];
        }
        leaf.entries = node.entries();
        leaf
    }

    /// Where `key` is, with its entry, or else where it would go.
    #[inline]
    pub(crate) fn search<Q: Ord + ?Sized>(&self, key: &Q) -> (Position, Option<&(K, V)>)
    where
        K: Borrow<Q>,
    {
        let LeafAt { start, entries, .. } = self.leaf_for(key);
        match find(entries, key) {
            Ok(slot) => (start.with_slot(0, slot), Some(&entries[slot])),
            Err(slot) => (start.with_slot(0, slot), None),
        }
    }

    /// The last entry whose key is not above `key`.
    #[inline]
    pub(crate) fn floor(&self, key: &K) -> Option<(Position, &(K, V))>
    where
        K: Ord,
    {
        let LeafAt { start, entries, .. } = self.leaf_for(key);
        match find(entries, key).map_or_else(|slot| slot.checked_sub(1), Some) {
            Some(slot) => Some((start.with_slot(0, slot), &entries[slot])),
            None => Span::new(self, Position::START, start).peek_back(),
        }
    }

    #[inline]
    fn get(&self, at: Position) -> Option<&(K, V)> {
        let mut node = self.root.as_deref()?;
        while let Node::Branch(branch) = node {
            node = branch.children.get(at.slot(branch.height))?;
        }
        node.entries().get(at.slot(0))
    }

    #[inline]
    pub(crate) fn at(&self, at: Position) -> &(K, V) {
        self.get(at).expect("a position names an entry")
    }

    #[inline]
    fn end(&self) -> Position {
        (self.root.as_ref()).map_or(Position::START, |root| Position::end(root.height()))
    }

    #[inline]
    pub(crate) fn iter(&self) -> Span<'_, K, V> {
        Span::new(self, Position::START, self.end())
    }

    #[inline]
    pub(crate) fn range<Q: Ord + ?Sized>(&self, range: &impl RangeBounds<Q>) -> Span<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let before = |key| self.search(key).0;
        let after = |key| match self.search(key) {
            (at, Some(_)) => at.next(),
            (at, None) => at,
        };
        let from = match range.start_bound() {
            Bound::Unbounded => Position::START,
            Bound::Included(key) => before(key),
            Bound::Excluded(key) => after(key),
        };
        let to = match range.end_bound() {
            Bound::Unbounded => self.end(),
            Bound::Included(key) => after(key),
            Bound::Excluded(key) => before(key),
        };
        Span::new(self, from, to)
    }
}

impl<K: Clone, V: Clone> Tree<K, V> {
    #[inline]
    fn leaf_mut(&mut self, at: Position) -> &mut Node<K, V> {
        let mut node = unshare(self.root.as_mut().expect("a position names a leaf"));
        while let Node::Branch(branch) = node {
            node = unshare(&mut branch.children[at.slot(branch.height)]);
        }
        node
    }

    #[inline]
    pub(crate) fn value_mut(&mut self, at: Position) -> &mut V {
        &mut self.leaf_mut(at).entries_mut()[at.slot(0)].1
    }

    /// Adds an entry where [`search`](Self::search) missed its key, and returns where it ended up.
    #[inline]
    pub(crate) fn insert(&mut self, mut at: Position, key: K, value: V) -> Position {
        let slot = at.slot(0);
        if self.is_empty() {
            *self = Self::one(key, value);
        } else if let Node::Leaf(entries) = self.leaf_mut(at)
            && entries.len() < Node::<K, V>::MAX_ENTRIES
        {
            Node::insert_entry(entries, slot, (key, value));
        } else {
            self.reshape(&mut at, |entries| {
                Node::insert_entry(entries, slot, (key, value))
            });
        }
        at
    }

    #[inline]
    pub(crate) fn remove(&mut self, mut at: Position) -> (K, V) {
        let slot = at.slot(0);
        if let Node::Leaf(entries) = self.leaf_mut(at)
            && entries.len() > Node::<K, V>::MAX_ENTRIES / 3
        {
            return Node::remove_entry(entries, slot);
        }
        let mut removed = None;
        self.reshape(&mut at, |entries| {
            removed = Some(Node::remove_entry(entries, slot))
        });
        removed.expect("a position names an entry")
    }

    fn reshape(&mut self, at: &mut Position, edit: impl FnOnce(&mut Vec<(K, V)>)) {
        let Some(root) = &mut self.root else { return };
        let node = Arc::make_mut(root);
        node.reshape(at, edit);
        match node {
            Node::Leaf(entries) if entries.is_empty() => self.root = None,
            Node::Branch(branch) if branch.children.len() == 1 => self.root = branch.children.pop(),
            _ if node.fill() == Fill::Over => {
                let above = |root| Arc::new(Node::Branch(Branch::above(root, at)));
                self.root = self.root.take().map(above);
            }
            _ => {}
        }
    }

    pub(crate) fn into_entries(self) -> Vec<(K, V)> {
        (self.root).map_or_else(Vec::new, |root| Arc::unwrap_or_clone(root).into_entries())
    }
}

/// `Arc::make_mut`, with the copying out of line.
#[inline]
fn unshare<T: Clone>(node: &mut Arc<T>) -> &mut T {
    #[cold]
    fn copy<T: Clone>(node: &mut Arc<T>) {
        Arc::make_mut(node);
    }

    if !node.is_unique() {
        copy(node);
    }
    Arc::get_mut(node).expect("a copy has one owner")
}

#[cfg(test)]
impl<K: Ord, V> Tree<K, V> {
    pub(crate) fn assert_balanced(&self) {
        fn check<K: Ord, V>(node: &Node<K, V>, low: Option<&K>, high: Option<&K>) {
            assert_ne!(node.fill(), Fill::Over);
            for (key, _) in node.entries() {
                assert!(low.is_none_or(|low| low <= key) && high.is_none_or(|high| key < high));
            }
            let Node::Branch(branch) = node else { return };
            assert_eq!(branch.fences.len() + 1, branch.children.len());
            for (slot, child) in branch.children.iter().enumerate() {
                assert_eq!(child.height() + 1, branch.height);
                assert_eq!(child.fill(), Fill::Fine);
                let low = slot.checked_sub(1).map(|slot| &branch.fences[slot]).or(low);
                check(child, low, branch.fences.get(slot).or(high));
            }
        }
        self.root.iter().for_each(|root| check(root, None, None));
    }
}
