//! A persistent B-tree of spans in the order of their positions, searched by position or by count.
//!
//! Each node is one allocation of exactly its size. A clone shares all of them, and an edit copies
//! the shared nodes on its way down.

mod diff;
mod edit;
#[cfg(test)]
mod tests;

use core::slice;

pub(super) use diff::{Difference, Part};
use triomphe::Arc;

use super::{
    position::Step,
    span::{Elements, Size, Span},
};

#[derive(Clone)]
pub(super) struct Tree<E>(Option<Subtree<E>>);

#[derive(Clone)]
struct Subtree<E> {
    size: Size,
    node: Node<E>,
}

/// Never empty. All leaves are at one depth.
#[derive(Clone)]
enum Node<E> {
    Leaf(Arc<[Span<E>]>),
    Branch(Arc<[Subtree<E>]>),
}

/// Recognizes one version of a tree. It keeps the root shared, so no edit can change that in place.
pub(super) struct Version<E>(Node<E>);

/// A span, and all that stands before it.
pub(super) struct Found<'a, E> {
    pub(super) before: Size,
    pub(super) span: &'a Span<E>,
}

impl<E> Tree<E> {
    pub(super) const EMPTY: Self = Self(None);

    #[inline]
    pub(super) const fn size(&self) -> Size {
        match &self.0 {
            Some(root) => root.size,
            None => Size::ZERO,
        }
    }

    /// All the spans, if they are few enough to be in one node.
    #[inline]
    pub(super) fn as_leaf(&self) -> Option<&[Span<E>]> {
        match self.0.as_ref().map(|root| &root.node) {
            None => Some(&[]),
            Some(Node::Leaf(spans)) => Some(spans),
            Some(Node::Branch(_)) => None,
        }
    }
}

impl<E: Elements> Tree<E> {
    #[inline]
    pub(super) fn version(&self) -> Option<Version<E>> {
        self.0.as_ref().map(|root| Version(root.node.clone()))
    }

    #[inline]
    pub(super) fn is_at(&self, version: &Version<E>) -> bool {
        self.0
            .as_ref()
            .is_some_and(|root| root.node.is_same(&version.0))
    }

    /// The span that holds unit number `target`, counted in `unit`.
    #[inline]
    pub(super) fn seek(&self, unit: impl Fn(Size) -> usize, target: usize) -> Option<Found<'_, E>> {
        let mut node = &self.0.as_ref()?.node;
        let mut before = Size::ZERO;
        // Passes an entry of this size, unless it holds the target.
        let mut holds = |size| {
            let is_holder = target < unit(before) + unit(size);
            if !is_holder {
                before = before + size;
            }
            is_holder
        };
        loop {
            match node {
                Node::Branch(children) => {
                    node = &children.iter().find(|child| holds(child.size))?.node
                }
                Node::Leaf(spans) => {
                    let span = spans.iter().find(|span| holds(span.size()))?;
                    return Some(Found { before, span });
                }
            }
        }
    }

    /// The spans from number `at` to the end of its leaf.
    #[inline]
    fn leaf_from(&self, mut at: usize) -> &[Span<E>] {
        let mut node = self.0.as_ref().map(|root| &root.node);
        while let Some(Node::Branch(children)) = node {
            node = None;
            for child in children.iter() {
                if at < child.size.spans {
                    node = Some(&child.node);
                    break;
                }
                at -= child.size.spans;
            }
        }
        match node {
            Some(Node::Leaf(spans)) => spans.get(at..).unwrap_or_default(),
            _ => &[],
        }
    }

    /// The spans numbered `at - 1` and `at`.
    #[inline]
    pub(super) fn neighbours(&self, at: usize) -> (Option<&Span<E>>, Option<&Span<E>>) {
        let leaf = at
            .checked_sub(1)
            .map_or(&[][..], |previous| self.leaf_from(previous));
        (leaf.first(), leaf.get(1).or_else(|| self.get(at)))
    }

    /// Span number `at`.
    #[inline]
    pub(super) fn get(&self, at: usize) -> Option<&Span<E>> {
        self.leaf_from(at).first()
    }

    /// The position of the element at `index`.
    #[inline]
    pub(super) fn position_at(&self, index: usize) -> Option<Step<'_>> {
        let Found { before, span } = self.seek(|size| size.elements, index)?;
        Some(span.at(index - before.elements))
    }

    /// The first span that does not stand wholly before `position`.
    #[inline]
    pub(super) fn seek_position(&self, position: Step<'_>) -> Option<Found<'_, E>> {
        let mut node = &self.0.as_ref()?.node;
        let mut before = Size::ZERO;
        loop {
            match node {
                Node::Branch(children) => {
                    // The last child needs no test: its leaf finds out if it is passed too.
                    let passed = children[..children.len() - 1]
                        .partition_point(|child| child.node.last_span().end() < position);
                    before = before + children[..passed].iter().map(|child| child.size).sum();
                    node = &children[passed].node;
                }
                Node::Leaf(spans) => {
                    let passed = spans.partition_point(|span| span.end() < position);
                    before = before + spans[..passed].iter().map(Span::size).sum();
                    return spans.get(passed).map(|span| Found { before, span });
                }
            }
        }
    }

    /// How many spans stand wholly before `position`.
    pub(super) fn spans_before(&self, position: Step<'_>) -> usize {
        let next = self.seek_position(position);
        next.map_or(self.size().spans, |next| next.before.spans)
    }

    /// The spans from number `at` on.
    pub(super) fn spans_from(&self, at: usize) -> Spans<'_, E> {
        Spans {
            tree: self,
            leaf: [].iter(),
            front: at,
            back: self.size().spans,
        }
    }

    pub(super) fn spans(&self) -> Spans<'_, E> {
        self.spans_from(0)
    }
}

impl<E> Node<E> {
    #[inline]
    fn last_span(&self) -> &Span<E> {
        let mut node = self;
        loop {
            match node {
                Self::Leaf(spans) => return &spans[spans.len() - 1],
                Self::Branch(children) => node = &children[children.len() - 1].node,
            }
        }
    }

    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Leaf(mine), Self::Leaf(theirs)) => Arc::ptr_eq(mine, theirs),
            (Self::Branch(mine), Self::Branch(theirs)) => Arc::ptr_eq(mine, theirs),
            _ => false,
        }
    }
}

/// The spans numbered `front..back`.
#[derive(Clone)]
pub(super) struct Spans<'a, E> {
    tree: &'a Tree<E>,
    /// From `front` to the end of its leaf, or empty.
    leaf: slice::Iter<'a, Span<E>>,
    front: usize,
    back: usize,
}

impl<'a, E: Elements> Iterator for Spans<'a, E> {
    type Item = &'a Span<E>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.front >= self.back {
            return None;
        }
        if self.leaf.len() == 0 {
            self.leaf = self.tree.leaf_from(self.front).iter();
        }
        self.front += 1;
        self.leaf.next()
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        self.front = self.front.saturating_add(skipped);
        if skipped > 0 {
            self.leaf = [].iter();
        }
        self.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.back.saturating_sub(self.front);
        (len, Some(len))
    }
}

impl<E: Elements> DoubleEndedIterator for Spans<'_, E> {
    fn next_back(&mut self) -> Option<Self::Item> {
        if self.front >= self.back {
            return None;
        }
        self.back -= 1;
        self.tree.get(self.back)
    }
}
