//! Walks over two trees at once, leaf by leaf, skipping the nodes that they share.

use alloc::vec::Vec;
use core::{cmp::Ordering, ptr};

use triomphe::Arc;

use super::{
    LeafAt, Tree, VisitPair,
    location::Location,
    node::Node,
    search::{child_for, find_out_of_line, seek},
};

impl<K: Ord, V> Tree<K, V> {
    /// Visits, in order, each entry that `other` may not share, with `other`'s value for its key.
    /// Returns whether `visit` let it reach the end.
    pub(crate) fn visit_unshared(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        match self.root() {
            None => true,
            Some(root) => root.unshared_leaves(Location::START, other, &mut |start| {
                other.look_up_each(self.leaf(start), visit)
            }),
        }
    }

    /// Visits each of `entries`, which ascend, with this tree's value for its key.
    fn look_up_each(&self, mut entries: &[(K, V)], visit: VisitPair<'_, K, V>) -> bool {
        while !entries.is_empty() {
            let (leaf, mut batch) = self.next_batch(&mut entries);
            let mut from = 0;
            while let [(key, value), rest @ ..] = batch {
                batch = rest;
                let found = match seek(leaf.entries, from, key) {
                    Ok(slot) => {
                        from = slot + 1;
                        Some(&leaf.entries[slot].1)
                    }
                    Err(slot) => {
                        from = slot;
                        None
                    }
                };
                if !visit(key, value, found) {
                    return false;
                }
            }
        }
        true
    }

    /// Finds the leaf where the first of `entries` belongs, and takes all those that belong there.
    fn next_batch<'a>(&self, entries: &mut &'a [(K, V)]) -> (LeafAt<'_, K, V>, &'a [(K, V)]) {
        let (first, _) = &entries[0];
        let leaf = self.leaf_for(first);
        let count = match (leaf.fence, *entries) {
            (None, _) | (_, [_]) => entries.len(),
            // A small δ has one entry for each leaf of a large state.
            (Some(fence), [_, (second, _), ..]) if second.cmp(fence).is_ge() => 1,
            (Some(fence), _) => {
                let (Ok(below) | Err(below)) = find_out_of_line(entries, fence);
                // At least one, so that even a key type whose order is inconsistent cannot stall the walk.
                below.max(1)
            }
        };
        let (batch, rest) = entries.split_at(count);
        *entries = rest;
        (leaf, batch)
    }

    /// As [`search`](Self::search), with a look at `guess` first.
    pub(crate) fn search_near(&self, guess: Location, key: &K) -> (Location, bool) {
        // `START` is what a δ has if it came over the network, and is not worth a look.
        if guess != Location::START {
            let entries = self.leaf(guess);
            let slot = guess.slot(0);
            if slot < entries.len() {
                match entries[slot].0.cmp(key) {
                    Ordering::Equal => return (guess, true),
                    // A gap at either end of the leaf could belong to its neighbour.
                    Ordering::Greater if slot > 0 && entries[slot - 1].0.cmp(key).is_lt() => {
                        return (guess, false);
                    }
                    _ => {}
                }
            }
        }
        let (at, found) = self.search(key);
        (at, found.is_some())
    }

    /// The node of that height where `key` belongs, or the root if the tree is lower.
    fn node_for(&self, key: &K, height: u8) -> Option<&Node<K, V>> {
        let mut node = self.root()?;
        while let Node::Branch(branch) = node
            && branch.height > height
        {
            node = &branch.children.as_slice()[child_for(branch.fences.as_slice(), key)];
        }
        Some(node)
    }
}

impl<K: Ord, V> Node<K, V> {
    /// Visits the start of each leaf under this node that `other` may not share, until `visit`
    /// returns `false`. This node starts at `start`.
    fn unshared_leaves(
        &self,
        start: Location,
        other: &Tree<K, V>,
        visit: &mut dyn FnMut(Location) -> bool,
    ) -> bool {
        let Self::Branch(branch) = self else {
            return visit(start);
        };
        // A shared child is nearly always under the node that `other` has for the same keys. To miss
        // one that is elsewhere only costs time.
        let theirs = match other.node_for(self.first_key(), branch.height) {
            Some(twin) if ptr::eq(twin, self) => return true,
            Some(Self::Branch(twin)) => twin.children.as_slice(),
            _ => &[],
        };
        let children = branch.children.as_slice();
        let mut slot = 0;
        while slot < children.len() {
            let child: &Self = &children[slot];
            if !is_among(child, theirs, slot)
                && !child.unshared_leaves(start.with_slot(branch.height, slot), other, visit)
            {
                return false;
            }
            slot += 1;
        }
        true
    }
}

/// Whether `node` is one of `nodes`, in memory. It is most likely at the slot `likely`.
#[inline]
fn is_among<T>(node: &T, mut nodes: &[Arc<T>], likely: usize) -> bool {
    if likely < nodes.len() && ptr::eq(node, &*nodes[likely]) {
        return true;
    }
    while let [first, rest @ ..] = nodes {
        if ptr::eq(node, &**first) {
            return true;
        }
        nodes = rest;
    }
    false
}

impl<K: Ord + Clone, V: Clone> Tree<K, V> {
    /// Copies in the entries of `other` whose keys are new. `meet` sees what
    /// [`visit_unshared`](Self::visit_unshared) would visit in `other`, and may change the value here.
    /// This tree must not be empty.
    ///
    /// `len` counts each entry as it is added, and so is right even after a panic in `meet`.
    pub(crate) fn merge(
        &mut self,
        other: &Self,
        len: &mut usize,
        meet: &mut impl FnMut(&K, &V, Option<&mut V>),
    ) {
        match other.root() {
            None => {}
            Some(Node::One(entry @ (key, value), mark)) => {
                let (at, is_found) = self.search_near(mark.at, key);
                if is_found {
                    return meet(key, value, Some(self.value_mut(at)));
                }
                meet(key, value, None);
                self.insert(at, entry.clone(), None);
                *len += 1;
            }
            Some(Node::Leaf(leaf)) => self.merge_leaf(leaf.entries.as_slice(), len, meet),
            Some(root) => {
                for start in self.unshared_leaves_of(root) {
                    self.merge_leaf(other.leaf(start), len, meet);
                }
            }
        }
    }

    /// Listed before a merge starts, since the merge replaces the nodes that tell what is shared.
    #[inline(never)]
    fn unshared_leaves_of(&self, root: &Node<K, V>) -> Vec<Location> {
        let mut starts = Vec::new();
        root.unshared_leaves(Location::START, self, &mut |start| {
            starts.push(start);
            true
        });
        starts
    }

    #[inline(never)]
    fn merge_leaf(
        &mut self,
        all: &[(K, V)],
        len: &mut usize,
        meet: &mut impl FnMut(&K, &V, Option<&mut V>),
    ) {
        let mut incoming = all;
        while !incoming.is_empty() {
            let (LeafAt { mut start, .. }, mut batch) = self.next_batch(&mut incoming);
            let leaf = self.leaf_mut(start);
            let mut entries = leaf.entries_mut();
            let mut from = meet_in_step(entries, &mut batch, meet);
            while let [entry @ (key, value), rest @ ..] = batch {
                batch = rest;
                match seek(entries, from, key) {
                    Ok(slot) => {
                        meet(key, value, Some(&mut entries[slot].1));
                        from = slot + 1;
                    }
                    Err(slot) => {
                        meet(key, value, None);
                        leaf.insert(slot, entry.clone(), None);
                        entries = leaf.entries_mut();
                        *len += 1;
                        from = slot + 1;
                        // A panic may have left a leaf overfull, and its slots must fit in a byte.
                        if entries.len() >= const { 2 * Node::<K, V>::MAX_ENTRIES } {
                            (_, incoming) = all.split_at(all.len() - incoming.len() - batch.len());
                            break;
                        }
                    }
                }
            }
            // The leaf has at most doubled, so one split is enough.
            if entries.len() > Node::<K, V>::MAX_ENTRIES {
                self.rebalance(&mut start);
            }
        }
    }
}

/// Fast path: meets the entries at the start of both that have the same keys, as the counters of two
/// replicas mostly do. Takes those from `theirs`, and returns their number.
#[inline]
fn meet_in_step<K: Ord, V>(
    mine: &mut [(K, V)],
    theirs: &mut &[(K, V)],
    meet: &mut impl FnMut(&K, &V, Option<&mut V>),
) -> usize {
    let mut met = 0;
    while let [(key, value), rest @ ..] = *theirs
        && met < mine.len()
        && mine[met].0.cmp(key).is_eq()
    {
        meet(key, value, Some(&mut mine[met].1));
        *theirs = rest;
        met += 1;
    }
    met
}
