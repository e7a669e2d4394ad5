//! Building a tree, and editing it one span at a time.

use alloc::vec::Vec;
use core::{mem, ops::Range};

use triomphe::Arc;

use super::{Elements, Node, Size, Span, Subtree, Tree};

/// A draft copies one node on each level, with a reference count for each entry, so nodes are small.
pub(super) const MAX_ENTRIES: usize = 12;
/// Of every node but the root.
pub(super) const MIN_ENTRIES: usize = 4;

enum Edit<E> {
    Insert(Span<E>),
    Replace(E),
    Remove,
}

/// What an edit added to a subtree, and took from it.
#[derive(Clone, Copy)]
struct Resize {
    added: Size,
    removed: Size,
}

impl<E: Elements> Tree<E> {
    #[inline]
    pub(in crate::sequence) fn one(span: Span<E>) -> Self {
        Self(Some(Subtree::leaf([span].into_iter().collect())))
    }

    /// Takes spans in the order of their positions.
    pub(in crate::sequence) fn from_sorted(spans: Vec<Span<E>>) -> Self {
        let mut level = pack(spans, Subtree::leaf);
        while level.len() > 1 {
            level = pack(level, Subtree::branch);
        }
        Self(level.pop())
    }

    /// Makes `span` number `at`.
    #[inline]
    pub(in crate::sequence) fn insert(&mut self, at: usize, span: Span<E>) {
        match self.0 {
            None => *self = Self::one(span),
            Some(_) => self.edit(at, Edit::Insert(span)),
        }
    }

    /// Gives span number `at` other elements, which start at the same position.
    #[inline]
    pub(in crate::sequence) fn replace(&mut self, at: usize, elements: E) {
        self.edit(at, Edit::Replace(elements));
    }

    #[inline]
    pub(in crate::sequence) fn remove(&mut self, at: usize) {
        self.edit(at, Edit::Remove);
    }

    fn edit(&mut self, at: usize, edit: Edit<E>) {
        let Some(root) = &mut self.0 else { return };
        root.edit(at, edit);
        match (&root.node, root.node.len()) {
            (_, 0) => self.0 = None,
            (Node::Branch(children), 1) => *root = children[0].clone(),
            (node, len) if len > MAX_ENTRIES => *root = Subtree::branch(node.repack(None).into()),
            _ => {}
        }
    }
}

impl<E: Elements> Subtree<E> {
    #[inline]
    fn leaf(spans: Arc<[Span<E>]>) -> Self {
        Self {
            size: spans.iter().map(Span::size).sum(),
            node: Node::Leaf(spans),
        }
    }

    fn branch(children: Arc<[Self]>) -> Self {
        Self {
            size: children.iter().map(|child| child.size).sum(),
            node: Node::Branch(children),
        }
    }

    /// May leave this node one entry too large or too small, for its parent to mend.
    fn edit(&mut self, mut at: usize, edit: Edit<E>) -> Resize {
        let resize = match &mut self.node {
            Node::Leaf(spans) => edit_leaf(spans, at, edit),
            Node::Branch(children) => {
                // An insert at the very end goes to the last child.
                let mut holder = 0;
                while holder + 1 < children.len() && at >= children[holder].size.spans {
                    at -= children[holder].size.spans;
                    holder += 1;
                }
                let resize = make_mut(children)[holder].edit(at, edit);
                rebalance(children, holder);
                resize
            }
        };
        self.size = self.size + resize.added - resize.removed;
        resize
    }
}

#[inline]
fn edit_leaf<E: Elements>(spans: &mut Arc<[Span<E>]>, at: usize, edit: Edit<E>) -> Resize {
    let mut resize = Resize {
        added: Size::ZERO,
        removed: Size::ZERO,
    };
    match edit {
        Edit::Insert(span) => {
            resize.added = span.size();
            *spans = spliced(spans, at..at, [span]);
        }
        Edit::Replace(elements) => {
            resize.added = elements.size();
            resize.removed = mem::replace(&mut make_mut(spans)[at].elements, elements).size();
        }
        Edit::Remove => {
            resize.removed = spans[at].size();
            *spans = spliced(spans, at..at + 1, []);
        }
    }
    resize
}

/// Splits child number `at` if it is too large, or merges it with a sibling if it is too small.
#[inline]
fn rebalance<E: Elements>(children: &mut Arc<[Subtree<E>]>, at: usize) {
    let len = children[at].node.len();
    if len > MAX_ENTRIES {
        *children = spliced(children, at..at + 1, children[at].node.repack(None));
    } else if len < MIN_ENTRIES {
        let left = at.saturating_sub(1);
        let merged = children[left].node.repack(Some(&children[left + 1].node));
        *children = spliced(children, left..left + 2, merged);
    }
}

impl<E: Elements> Node<E> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Leaf(spans) => spans.len(),
            Self::Branch(children) => children.len(),
        }
    }

    /// The entries of this node and of its `next` sibling, in nodes of a legal size.
    fn repack(&self, next: Option<&Self>) -> Vec<Subtree<E>> {
        match (self, next) {
            (Self::Leaf(spans), None) => pack(spans.to_vec(), Subtree::leaf),
            (Self::Branch(children), None) => pack(children.to_vec(), Subtree::branch),
            (Self::Leaf(spans), Some(Self::Leaf(more))) => {
                pack([&spans[..], more].concat(), Subtree::leaf)
            }
            (Self::Branch(children), Some(Self::Branch(more))) => {
                pack([&children[..], more].concat(), Subtree::branch)
            }
            _ => unreachable!("siblings have one height"),
        }
    }
}

/// Deals `entries` evenly into as few nodes as hold them.
fn pack<T, E>(entries: Vec<T>, node: fn(Arc<[T]>) -> Subtree<E>) -> Vec<Subtree<E>> {
    let count = entries.len().div_ceil(MAX_ENTRIES);
    let mut entries = entries.into_iter();
    let nodes = (1..=count).rev().map(|nodes_left| {
        let share = entries.len() / nodes_left;
        node(entries.by_ref().take(share).collect())
    });
    nodes.collect()
}

#[inline]
fn make_mut<T: Clone>(entries: &mut Arc<[T]>) -> &mut [T] {
    if !entries.is_unique() {
        *entries = entries.iter().cloned().collect();
    }
    Arc::get_mut(entries).expect("a fresh copy has one owner")
}

#[inline]
fn spliced<T: Clone>(
    entries: &[T],
    old: Range<usize>,
    new: impl IntoIterator<Item = T>,
) -> Arc<[T]> {
    let before = entries[..old.start].iter().cloned();
    let after = entries[old.end..].iter().cloned();
    before.chain(new).chain(after).collect()
}
