//! Walks two trees side by side, at the cost of what they do not share.

use alloc::vec::Vec;
use core::{cmp::Ordering, mem, ops::Range};

use super::{Elements, Node, Span, Step, Subtree, Tree};

/// Some elements of one span.
pub(in crate::sequence) struct Part<'a, E> {
    pub(in crate::sequence) span: &'a Span<E>,
    pub(in crate::sequence) range: Range<usize>,
}

/// The next stretch of positions, in order.
pub(in crate::sequence) enum Difference<'a, E> {
    /// This many elements, perhaps none, are the same in both trees.
    Same(usize),
    OnlyOld(Part<'a, E>),
    OnlyNew(Part<'a, E>),
    /// Both trees have these positions. What they hold there may differ.
    Both {
        old: Part<'a, E>,
        new: Part<'a, E>,
    },
}

impl<E: Elements + PartialEq> Tree<E> {
    pub(in crate::sequence) fn diff<'a>(
        &'a self,
        new: &'a Self,
        visit: &mut dyn FnMut(Difference<'a, E>),
    ) {
        let total = self.size().elements;
        let mut old = Walk::new(self);
        let mut new = Walk::new(new);
        let before = narrow(&mut old, &mut new);
        let after = total - before - old.len();
        visit(Difference::Same(before));
        loop {
            match (old.peek(), new.peek()) {
                (Next::End, Next::End) => return visit(Difference::Same(after)),
                (Next::Subtree(mine), Next::Subtree(theirs)) if mine.node.is_same(&theirs.node) => {
                    old.skip();
                    new.skip();
                    visit(Difference::Same(mine.size.elements));
                }
                // Only the larger one can hold the other.
                (Next::Subtree(mine), Next::Subtree(theirs)) => {
                    if mine.size.spans >= theirs.size.spans {
                        old.enter(mine);
                    } else {
                        new.enter(theirs);
                    }
                }
                (Next::Subtree(mine), _) => old.enter(mine),
                (_, Next::Subtree(theirs)) => new.enter(theirs),
                (Next::Span(mine), Next::End) => visit(Difference::OnlyOld(old.take_rest(mine))),
                (Next::End, Next::Span(theirs)) => {
                    visit(Difference::OnlyNew(new.take_rest(theirs)));
                }
                (Next::Span(mine), Next::Span(theirs)) => {
                    visit(next_difference((&mut old, mine), (&mut new, theirs)));
                }
            }
        }
    }
}

/// Fast path: most diffs are of one edit. Drops what both walks share at their ends, and goes down
/// for as long as one subtree is left of each. Returns the number of elements dropped in front.
#[inline]
fn narrow<'a, E: Elements + PartialEq>(old: &mut Walk<'a, E>, new: &mut Walk<'a, E>) -> usize {
    let mut before = 0;
    loop {
        let shared = trim(&mut old.subtrees, &mut new.subtrees, |a, b| {
            a.node.is_same(&b.node)
        });
        before += shared
            .iter()
            .map(|subtree| subtree.size.elements)
            .sum::<usize>();
        let ([mine], [theirs]) = (old.subtrees, new.subtrees) else {
            let shared = trim(&mut old.spans, &mut new.spans, Span::eq);
            return before + shared.iter().map(Span::len).sum::<usize>();
        };
        old.enter(mine);
        new.enter(theirs);
    }
}

/// Takes off the entries that both have at the front and at the back, and returns the former.
#[inline]
fn trim<'a, T>(old: &mut &'a [T], new: &mut &'a [T], is_same: impl Fn(&T, &T) -> bool) -> &'a [T] {
    let is_shared = |(mine, theirs): &(&T, &T)| is_same(mine, theirs);
    let front = old.iter().zip(*new).take_while(is_shared).count();
    let (shared, mine) = old.split_at(front);
    let theirs = &new[front..];
    let back = mine
        .iter()
        .rev()
        .zip(theirs.iter().rev())
        .take_while(is_shared)
        .count();
    *old = &mine[..mine.len() - back];
    *new = &theirs[..theirs.len() - back];
    shared
}

#[inline]
fn next_difference<'a, E: Elements + PartialEq>(
    (old, mine): (&mut Walk<'a, E>, &'a Span<E>),
    (new, theirs): (&mut Walk<'a, E>, &'a Span<E>),
) -> Difference<'a, E> {
    if old.offset == 0 && new.offset == 0 && mine == theirs {
        old.take_rest(mine);
        new.take_rest(theirs);
        return Difference::Same(mine.len());
    }
    let my_next = mine.at(old.offset);
    let their_next = theirs.at(new.offset);
    match my_next.cmp(&their_next) {
        Ordering::Less => Difference::OnlyOld(old.take_before(mine, their_next)),
        Ordering::Greater => Difference::OnlyNew(new.take_before(theirs, my_next)),
        Ordering::Equal => {
            let len = (mine.len() - old.offset).min(theirs.len() - new.offset);
            Difference::Both {
                old: old.take_until(mine, old.offset + len),
                new: new.take_until(theirs, new.offset + len),
            }
        }
    }
}

/// What is left of a tree: the rest of a leaf, then of its parent, and so on up.
struct Walk<'a, E> {
    /// The elements of the first of `spans` that have been passed.
    offset: usize,
    spans: &'a [Span<E>],
    subtrees: &'a [Subtree<E>],
    /// None of these is empty.
    above: Vec<&'a [Subtree<E>]>,
}

enum Next<'a, E> {
    Span(&'a Span<E>),
    Subtree(&'a Subtree<E>),
    End,
}

impl<'a, E: Elements> Walk<'a, E> {
    fn new(tree: &'a Tree<E>) -> Self {
        Self {
            offset: 0,
            spans: &[],
            subtrees: tree.0.as_slice(),
            above: Vec::new(),
        }
    }

    /// The number of elements left, before the walk has begun.
    #[inline]
    fn len(&self) -> usize {
        let subtrees = self.subtrees.iter().map(|subtree| subtree.size.elements);
        subtrees.chain(self.spans.iter().map(Span::len)).sum()
    }

    #[inline]
    fn peek(&self) -> Next<'a, E> {
        match (self.spans.first(), self.subtrees.first()) {
            (Some(span), _) => Next::Span(span),
            (None, Some(subtree)) => Next::Subtree(subtree),
            (None, None) => Next::End,
        }
    }

    /// Passes the next subtree.
    #[inline]
    fn skip(&mut self) {
        self.subtrees = &self.subtrees[1..];
        if self.subtrees.is_empty() {
            self.subtrees = self.above.pop().unwrap_or_default();
        }
    }

    /// Goes into the next subtree.
    #[inline]
    fn enter(&mut self, next: &'a Subtree<E>) {
        self.skip();
        match &next.node {
            Node::Leaf(spans) => self.spans = spans,
            Node::Branch(children) => {
                let later = mem::replace(&mut self.subtrees, children);
                if !later.is_empty() {
                    self.above.push(later);
                }
            }
        }
    }

    /// Passes the elements of the next span up to offset `end`.
    #[inline]
    fn take_until(&mut self, span: &'a Span<E>, end: usize) -> Part<'a, E> {
        let range = mem::replace(&mut self.offset, end)..end;
        if end == span.len() {
            self.offset = 0;
            self.spans = &self.spans[1..];
        }
        Part { span, range }
    }

    #[inline]
    fn take_rest(&mut self, span: &'a Span<E>) -> Part<'a, E> {
        self.take_until(span, span.len())
    }

    fn take_before(&mut self, span: &'a Span<E>, position: Step<'_>) -> Part<'a, E> {
        self.take_until(span, span.count_before(position))
    }
}
