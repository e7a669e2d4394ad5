//! Builds a tree from sorted entries in linear time.

use alloc::vec::Vec;

use triomphe::Arc;

use super::{
    Tree,
    mark::Marks,
    node::{Branch, Leaf, MAX_CHILDREN, Node},
};

impl<K: Clone, V> Tree<K, V> {
    /// The keys must ascend strictly.
    pub(crate) fn from_sorted(mut entries: Vec<(K, V)>) -> Self {
        let root = match entries.len() {
            0 => return Self::EMPTY,
            1 => return Self::one(entries.remove(0)),
            len => pack(
                &mut entries,
                len,
                height_for(len, Node::<K, V>::MAX_ENTRIES),
            ),
        };
        Self { root: Some(root) }
    }
}

/// Makes a node of the last `count` entries. It works from the back, where taking is cheap.
fn pack<K: Clone, V>(entries: &mut Vec<(K, V)>, mut count: usize, height: u8) -> Arc<Node<K, V>> {
    if height == 0 {
        return Arc::new(Node::Leaf(Leaf {
            entries: entries.split_off(entries.len() - count),
            marks: Marks::NONE,
        }));
    }
    // The fewest children that hold the entries share them evenly, so none is underfull.
    let mut children_left = count.div_ceil(capacity(height - 1, Node::<K, V>::MAX_ENTRIES));
    let mut branch = Branch {
        fences: Vec::with_capacity(children_left - 1),
        children: Vec::with_capacity(children_left),
        height,
    };
    while children_left > 0 {
        let share = count / children_left;
        let child = pack(entries, share, height - 1);
        if children_left > 1 {
            branch.fences.insert(0, child.first_key().clone());
        }
        branch.children.insert(0, child);
        count -= share;
        children_left -= 1;
    }
    Arc::new(Node::Branch(branch))
}

/// The most entries under a node of that height.
fn capacity(height: u8, max_entries: usize) -> usize {
    max_entries.saturating_mul(MAX_CHILDREN.saturating_pow(height.into()))
}

/// The height of the lowest tree that holds `count` entries.
fn height_for(count: usize, max_entries: usize) -> u8 {
    let mut height = 0;
    while capacity(height, max_entries) < count {
        height += 1;
    }
    height
}
