//! A persistent B+tree: a clone shares every node, and a write copies the shared nodes on its path.
//!
//! Finding a key and changing the tree are separate steps, joined by a [`Location`]. So an edit
//! can look before it copies anything. A merge does not: it copies each shared leaf that it meets.
//!
//! The `Arc` has no weak count, so that a write finds a node unshared with a load, where the standard
//! one takes an atomic exchange at each level.
//!
//! A program compiles this module once for each pair of key and value types, and with it every
//! standard function and closure that it calls. So it has plain loops and `match`es where iterator
//! and `Option` adaptors would be usual, and uses few of `Vec`'s methods. `benchmarks/build-cost`
//! measures the effect.

mod balance;
mod build;
mod diff;
mod location;
mod mark;
mod node;
mod outline;
mod search;
mod span;

use alloc::vec::Vec;
use core::{borrow::Borrow, ops::Bound, ptr};

use triomphe::Arc;

use balance::rebalance;
pub(crate) use location::Location;
pub(crate) use mark::{EditKind, Mark};
use node::{Node, lost};
use search::{child_for, find};
pub(crate) use span::Span;

/// A visitor of an entry and another map's value for its key. It returns whether to go on.
pub(crate) type VisitPair<'a, K, V> = &'a mut dyn FnMut(&K, &V, Option<&V>) -> bool;

/// All leaves are at one depth, and no node is empty.
pub(crate) struct Tree<K, V> {
    root: Option<Arc<Node<K, V>>>,
}

/// The leaf where a key belongs.
struct LeafAt<'a, K, V> {
    start: Location,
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
    pub(crate) fn one(entry: (K, V)) -> Self {
        Self::one_marked(entry, Mark::UNKNOWN)
    }

    /// An overlay of one entry, or a δ that remembers where its key was in the state.
    #[inline]
    pub(crate) fn one_marked(entry: (K, V), mark: Mark) -> Self {
        let root = Some(Arc::new(Node::One(entry, mark)));
        Self { root }
    }

    #[inline]
    fn root(&self) -> Option<&Node<K, V>> {
        match &self.root {
            Some(root) => Some(root),
            None => None,
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    /// Whether the tree is one leaf of at most `entries` entries.
    #[inline]
    pub(crate) fn is_within(&self, entries: usize) -> bool {
        match self.root() {
            None => true,
            Some(Node::Branch(_)) => false,
            Some(leaf) => leaf.entries().len() <= entries,
        }
    }

    /// The number of entries, within a small factor for each level.
    pub(crate) fn rough_len(&self) -> usize {
        match self.root() {
            Some(root) => outline::rough_len(root),
            None => 0,
        }
    }

    /// The entry of a tree that has never had another.
    #[inline]
    pub(crate) fn only(&self) -> Option<(&K, &V, Mark)> {
        match self.root() {
            Some(Node::One((key, value), mark)) => Some((key, value, *mark)),
            _ => None,
        }
    }

    /// As [`only`](Self::only), for replacing the entry, unless another tree shares it.
    #[inline]
    pub(crate) fn only_mut(&mut self) -> Option<&mut (K, V)> {
        let Some(root) = &mut self.root else {
            return None;
        };
        match Arc::get_mut(root) {
            Some(Node::One(entry, _)) => Some(entry),
            _ => None,
        }
    }

    /// Whether both are clones of one tree, with no write since.
    #[inline]
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        ptr::eq(self.address(), other.address())
    }

    #[inline]
    fn address(&self) -> *const () {
        match self.root() {
            Some(root) => (&raw const *root).cast(),
            None => ptr::null(),
        }
    }

    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        matches!(&self.root, Some(root) if !root.is_unique())
    }

    // Always, so that a plain search does not keep track of the fence.
    #[inline(always)]
    fn leaf_for<Q: Ord + ?Sized>(&self, key: &Q) -> LeafAt<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let mut leaf = LeafAt {
            start: Location::START,
            entries: &[],
            fence: None,
        };
        let Some(mut node) = self.root() else {
            return leaf;
        };
        while let Node::Branch(branch) = node {
            let fences = branch.fences.as_slice();
            let slot = child_for(fences, key);
            leaf.start = leaf.start.with_slot(branch.height, slot);
            // A last child ends where its parent does.
            if slot < fences.len() {
                leaf.fence = Some(&fences[slot]);
            }
            node = &branch.children.as_slice()[slot];
        }
        leaf.entries = node.entries();
        leaf
    }

    /// Where `key` is, with its entry, or else where it would go.
    pub(crate) fn search<Q: Ord + ?Sized>(&self, key: &Q) -> (Location, Option<&(K, V)>)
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
    pub(crate) fn floor(&self, key: &K) -> Option<(Location, &(K, V))>
    where
        K: Ord,
    {
        let LeafAt { start, entries, .. } = self.leaf_for(key);
        let slot = match find(entries, key) {
            Ok(slot) => slot,
            // The key is below all of its leaf, so the entry ends the leaf before, if there is one.
            Err(0) => {
                let at = outline::end_before(self.root()?, start)?.previous();
                return Some((at, self.at(at)));
            }
            Err(slot) => slot - 1,
        };
        Some((start.with_slot(0, slot), &entries[slot]))
    }

    /// The entries of the leaf on the way to `at`; none if there is no such leaf.
    #[inline]
    fn leaf(&self, at: Location) -> &[(K, V)] {
        match self.root() {
            Some(root) => root.leaf(at).entries(),
            None => &[],
        }
    }

    #[inline]
    pub(crate) fn at(&self, at: Location) -> &(K, V) {
        &self.leaf(at)[at.slot(0)]
    }

    /// As [`at`](Self::at), for a location that may be from another tree.
    #[inline]
    pub(crate) fn guessed(&self, at: Location) -> Option<&(K, V)> {
        self.leaf(at).get(at.slot(0))
    }

    #[inline]
    pub(crate) fn value(&self, at: Location) -> &V {
        let (_, value) = self.at(at);
        value
    }

    /// Only for an overlay.
    #[inline]
    pub(crate) fn mark(&self, at: Location) -> Mark {
        let Some(root) = self.root() else { lost() };
        root.mark(at)
    }

    #[inline]
    pub(crate) fn iter(&self) -> Span<'_, K, V> {
        match self.root() {
            Some(root) => Span::new(root, Location::START, Location::END),
            None => Span::EMPTY,
        }
    }

    pub(crate) fn range<Q: Ord + ?Sized>(&self, start: Bound<&Q>, end: Bound<&Q>) -> Span<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let Some(root) = self.root() else {
            return Span::EMPTY;
        };
        let edge = |key, is_past_key| match self.search(key) {
            (at, Some(_)) if is_past_key => at.next(),
            (at, _) => at,
        };
        let from = match start {
            Bound::Unbounded => Location::START,
            Bound::Included(key) => edge(key, false),
            Bound::Excluded(key) => edge(key, true),
        };
        let to = match end {
            Bound::Unbounded => Location::END,
            Bound::Included(key) => edge(key, true),
            Bound::Excluded(key) => edge(key, false),
        };
        Span::new(root, from, to)
    }
}

impl<K: Clone, V: Clone> Tree<K, V> {
    /// The leaf on the way to `at`, after copying each shared node on that way.
    #[inline]
    fn leaf_mut(&mut self, at: Location) -> &mut Node<K, V> {
        let Some(root) = &mut self.root else { lost() };
        let mut node = Node::unshare(root);
        while let Node::Branch(branch) = node {
            node = branch.child_mut(at.slot(branch.height));
        }
        node
    }

    /// A new key must equal the old one.
    #[inline]
    pub(crate) fn at_mut(&mut self, at: Location) -> &mut (K, V) {
        &mut self.leaf_mut(at).entries_mut()[at.slot(0)]
    }

    #[inline]
    pub(crate) fn value_mut(&mut self, at: Location) -> &mut V {
        let (_, value) = self.at_mut(at);
        value
    }

    /// Only for an overlay.
    pub(crate) fn set_kind(&mut self, at: Location, kind: EditKind) {
        let changed = Mark {
            kind,
            ..self.mark(at)
        };
        match self.leaf_mut(at) {
            Node::One(_, mark) => *mark = changed,
            Node::Leaf(leaf) => leaf.marks.set(at.slot(0), changed),
            Node::Branch(_) => lost(),
        }
    }

    /// Adds an entry where [`search`](Self::search) missed its key, and returns where it ended up.
    /// Give a mark if, and only if, the tree is an overlay.
    pub(crate) fn insert(
        &mut self,
        mut at: Location,
        entry: (K, V),
        mark: Option<Mark>,
    ) -> Location {
        if self.is_empty() {
            *self = Self::one_marked(entry, mark.unwrap_or(Mark::UNKNOWN));
            return at;
        }
        let leaf = self.leaf_mut(at);
        leaf.insert(at.slot(0), entry, mark);
        if leaf.entries().len() > Node::<K, V>::MAX_ENTRIES {
            self.rebalance(&mut at);
        }
        at
    }

    pub(crate) fn remove(&mut self, mut at: Location) -> (K, V) {
        let is_lone_leaf = !matches!(self.root(), Some(Node::Branch(_)));
        let leaf = self.leaf_mut(at);
        let removed = leaf.remove(at.slot(0));
        let left = leaf.entries().len();
        // A root has no least size, but an empty tree has no root.
        if is_lone_leaf {
            if left == 0 {
                self.root = None;
            }
        } else if left < const { Node::<K, V>::MAX_ENTRIES / 3 } {
            self.rebalance(&mut at);
        }
        removed
    }

    fn rebalance(&mut self, at: &mut Location) {
        if let Some(root) = &mut self.root {
            rebalance(root, at);
        }
    }

    pub(crate) fn into_entries(self, len: usize) -> Vec<(K, V)> {
        fn empty_into<K: Clone, V: Clone>(node: &mut Node<K, V>, entries: &mut Vec<(K, V)>) {
            match node {
                Node::One(..) => entries.push(node.remove(0)),
                Node::Leaf(leaf) => entries.append(&mut leaf.entries),
                Node::Branch(branch) => {
                    while !branch.children.is_empty() {
                        empty_into(Node::unshare(&mut branch.children.remove(0)), entries);
                    }
                }
            }
        }

        let mut entries = Vec::with_capacity(len);
        if let Some(mut root) = self.root {
            empty_into(Node::unshare(&mut root), &mut entries);
        }
        entries
    }
}

#[cfg(test)]
impl<K: Ord, V> Tree<K, V> {
    pub(crate) fn assert_balanced(&self) {
        use balance::Fill;
        use outline::Outline;

        fn check<K: Ord, V>(node: &Node<K, V>, low: Option<&K>, high: Option<&K>) {
            let fill = |node: &Node<K, V>| Fill::of(node, Node::<K, V>::MAX_ENTRIES);
            assert_ne!(fill(node), Fill::Over);
            assert_ne!(node.width(), 0);
            for (key, _) in node.entries() {
                assert!(low.is_none_or(|low| low <= key) && high.is_none_or(|high| key < high));
            }
            let Node::Branch(branch) = node else { return };
            assert_eq!(branch.fences.len() + 1, branch.children.len());
            for (slot, child) in branch.children.iter().enumerate() {
                assert_eq!(child.height() + 1, branch.height);
                assert_eq!(fill(child), Fill::Fine);
                let low = slot.checked_sub(1).map(|slot| &branch.fences[slot]).or(low);
                check(child, low, branch.fences.get(slot).or(high));
            }
        }
        self.root.iter().for_each(|root| check(root, None, None));
    }
}
