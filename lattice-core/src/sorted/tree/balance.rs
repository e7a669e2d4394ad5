//! How nodes split and fuse, so that each but the root stays between a third full and full.

use alloc::vec::Vec;
use core::mem;

use triomphe::Arc;

use super::{
    location::Location,
    node::{Branch, Leaf, MAX_CHILDREN, Node, lost},
    outline::Outline,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fill {
    Under,
    Fine,
    Over,
}

impl Fill {
    pub(super) fn of(node: &dyn Outline, max_entries: usize) -> Self {
        let max = match node.height() {
            0 => max_entries,
            _ => MAX_CHILDREN,
        };
        match node.width() {
            width if width > max => Self::Over,
            width if width < max / 3 => Self::Under,
            _ => Self::Fine,
        }
    }
}

/// Restores the balance on the way to `at`, whose leaf has lost one entry or gained up to a leaf's
/// worth. If nothing was removed, `at` follows its entry.
#[cold]
#[inline(never)]
pub(super) fn rebalance<K: Clone, V: Clone>(root: &mut Arc<Node<K, V>>, at: &mut Location) {
    let node = Node::unshare(root);
    if let Node::Branch(branch) = node {
        branch.rebalance(at);
        // A root whose last two children have fused gives way to that child.
        if let [only] = branch.children.as_slice() {
            *root = Arc::clone(only);
            return;
        }
    }
    if let Fill::Over = Fill::of(node, Node::<K, V>::MAX_ENTRIES) {
        let above = Node::Branch(Branch {
            fences: Vec::new(),
            children: Vec::new(),
            height: node.height() + 1,
        });
        let overfull = mem::replace(root, Arc::new(above));
        let Node::Branch(above) = Node::unshare(root) else {
            lost()
        };
        above.children.insert(0, overfull);
        above.split(0, at);
    }
}

impl<K: Clone, V: Clone> Branch<K, V> {
    /// Balances the nodes below this one, from the leaf upwards.
    fn rebalance(&mut self, at: &mut Location) {
        let slot = at.slot(self.height);
        let child = self.child_mut(slot);
        if let Node::Branch(branch) = child {
            branch.rebalance(at);
        }
        match Fill::of(child, Node::<K, V>::MAX_ENTRIES) {
            Fill::Fine => {}
            Fill::Over => self.split(slot, at),
            // The first child has no sibling before it, and fuses with the next.
            Fill::Under => self.fuse(slot.saturating_sub(1), at),
        }
    }

    #[inline]
    pub(super) fn child_mut(&mut self, slot: usize) -> &mut Node<K, V> {
        Node::unshare(&mut self.children.as_mut_slice()[slot])
    }

    /// Halves a child. If `at` leads through it, `at` follows its entry.
    #[inline(never)]
    fn split(&mut self, slot: usize, at: &mut Location) {
        let lower = self.child_mut(slot);
        let kept = lower.width() / 2;
        let (fence, upper) = match lower {
            Node::Branch(lower) => {
                let upper = Node::Branch(Self {
                    fences: lower.fences.split_off(kept),
                    children: lower.children.split_off(kept),
                    height: lower.height,
                });
                // The fence between the halves moves up.
                (lower.fences.remove(kept - 1), upper)
            }
            Node::Leaf(lower) => {
                let (first_moved, _) = &lower.entries.as_slice()[kept];
                let fence = first_moved.clone();
                let upper = Node::Leaf(Leaf {
                    entries: lower.entries.split_off(kept),
                    marks: lower.marks.split_off(kept),
                });
                // Ascending keys never come back to this half.
                lower.entries.shrink_to_fit();
                (fence, upper)
            }
            Node::One(..) => lost(),
        };
        self.fences.insert(slot, fence);
        self.children.insert(slot + 1, Arc::new(upper));
        *at = at.after_split(self.height, slot, kept);
    }

    /// Makes one child of `slot` and the next, or two even ones if that is too large.
    #[inline(never)]
    fn fuse(&mut self, slot: usize, at: &mut Location) {
        let mut upper = self.children.remove(slot + 1);
        let fence = self.fences.remove(slot);
        let fused = self.child_mut(slot);
        match (&mut *fused, Node::unshare(&mut upper)) {
            (Node::Branch(lower), Node::Branch(upper)) => {
                lower.fences.insert(lower.fences.len(), fence);
                lower.fences.append(&mut upper.fences);
                lower.children.append(&mut upper.children);
            }
            (Node::Leaf(lower), Node::Leaf(upper)) => {
                lower.entries.reserve_exact(upper.entries.len());
                lower.entries.append(&mut upper.entries);
                lower.marks.append(&mut upper.marks);
            }
            _ => lost(),
        }
        if let Fill::Over = Fill::of(fused, Node::<K, V>::MAX_ENTRIES) {
            self.split(slot, at);
        }
    }
}
