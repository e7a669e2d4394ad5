//! Builds a tree from sorted entries in linear time.

use alloc::vec::Vec;

use triomphe::Arc;

use super::{Branch, Node, Tree, node::MAX_CHILDREN};

impl<K: Clone, V> Tree<K, V> {
    /// The keys must ascend strictly.
    pub(crate) fn from_sorted(mut entries: Vec<(K, V)>) -> Self {
        if entries.len() <= 1 {
            return (entries.pop()).map_or(Self::EMPTY, |(key, value)| Self::one(key, value));
        }
        if entries.len() <= Node::<K, V>::MAX_ENTRIES {
            entries.shrink_to_fit();
            let root = Some(Arc::new(Node::Leaf(entries)));
            return Self { root };
        }
        let mut level = pack(entries, Node::<K, V>::MAX_ENTRIES, Node::Leaf);
        while level.len() > 1 {
            level = pack(level, MAX_CHILDREN, |children| {
                let later = children[1..].iter();
                Node::Branch(Branch {
                    fences: later.map(|child| child.first_key().clone()).collect(),
                    height: children[0].height() + 1,
                    children,
                })
            });
        }
        Self { root: level.pop() }
    }
}

/// Shares `items` evenly among the fewest nodes that hold them, so that none is underfull.
fn pack<T, N>(items: Vec<T>, max: usize, node: impl Fn(Vec<T>) -> N) -> Vec<Arc<N>> {
    let mut items = items.into_iter();
    (1..=items.len().div_ceil(max))
        .rev()
        .map(|nodes_left| {
            let share = items.len() / nodes_left;
            Arc::new(node(items.by_ref().take(share).collect()))
        })
        .collect()
}
