//! A persistent map from dots, for which a writer's consecutive dots are an array.
//!
//! It is a trie over a dot's bits, six to a level, so finding a dot compares no keys and a
//! write never rebalances. Every node has at least two items. So a dot that is far from all others
//! is one item of some node, and memory follows the entries however a peer scatters them.

mod digits;
#[cfg(test)]
mod tests;
mod write;

use alloc::vec::Vec;

use triomphe::Arc;

use super::dot::Dot;
use crate::traits::Skip;
use digits::Digits;

/// A clone shares every node, and a write copies the shared nodes on its path.
#[derive(Clone)]
pub(crate) enum DotMap<V> {
    One(Dot, V),
    /// `None` is the empty map, and never a child. As a third variant it would cost each child a word.
    Many(Option<Arc<Node<V>>>),
}

#[derive(Clone)]
pub(crate) struct Node<V> {
    digits: Digits,
    items: Items<V>,
}

#[derive(Clone)]
enum Items<V> {
    /// In a node of the lowest digit.
    Values(Vec<V>),
    Children(Vec<DotMap<V>>),
}

impl<V> DotMap<V> {
    pub(crate) const EMPTY: Self = Self::Many(None);

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self, Self::Many(None))
    }

    #[inline]
    fn node(&self) -> Option<&Node<V>> {
        match self {
            Self::Many(node) => node.as_deref(),
            Self::One(..) => None,
        }
    }

    /// Whether both have one root node, and so the same entries.
    #[inline]
    pub(crate) fn shares_root(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Many(Some(a)), Self::Many(Some(b))) if Arc::ptr_eq(a, b))
    }

    /// Whether a write would have to copy the root.
    #[inline]
    pub(crate) fn is_shared(&self) -> bool {
        matches!(self, Self::Many(Some(node)) if !node.is_unique())
    }

    pub(crate) fn get(&self, dot: Dot) -> Option<&V> {
        let mut map = self;
        loop {
            let node = match map {
                Self::One(held, value) => return (*held == dot).then_some(value),
                Self::Many(node) => node.as_deref()?,
            };
            let spot = node.digits.spot(dot.into());
            match &node.items {
                _ if !spot.is_held => return None,
                Items::Values(values) => return Some(&values[spot.index]),
                Items::Children(children) => map = &children[spot.index],
            }
        }
    }

    /// The last entry whose dot is not above `dot`.
    pub(crate) fn floor(&self, dot: Dot) -> Option<(Dot, &V)> {
        let mut map = self;
        // The nearest subtree that lies wholly before the path, for when the path has nothing.
        let mut fallback = None;
        loop {
            match map {
                Self::One(held, value) if *held <= dot => return Some((*held, value)),
                Self::Many(Some(node)) => {
                    let spot = node.digits.spot(dot.into());
                    match (&node.items, spot.end()) {
                        (_, 0) => {}
                        (Items::Values(values), end) if spot.is_held => {
                            return Some((dot, &values[end - 1]));
                        }
                        (Items::Values(values), end) => {
                            return Some((node.digits.dot_before(spot), &values[end - 1]));
                        }
                        (Items::Children(children), end) => {
                            if end > 1 {
                                fallback = Some(&children[end - 2]);
                            }
                            map = &children[end - 1];
                            continue;
                        }
                    }
                }
                _ => {}
            }
            map = fallback.take()?;
        }
    }

    /// Visits every entry, in order.
    #[inline]
    pub(crate) fn for_each<'a>(&'a self, visit: &mut dyn FnMut(Dot, &'a V)) {
        self.for_each_past(&Skip::default(), visit);
    }

    /// Visits, in order, the entries that `skip` does not pass.
    pub(crate) fn for_each_past<'a>(&'a self, skip: &Skip, visit: &mut dyn FnMut(Dot, &'a V)) {
        let node = match self {
            Self::One(dot, value) if !skip.passes(1) => return visit(*dot, value),
            Self::Many(Some(node)) => node,
            _ => return,
        };
        match &node.items {
            Items::Values(values) if skip.passes(values.len()) => {}
            Items::Values(values) => {
                let mut digits = node.digits;
                for value in values {
                    let dot = digits.pop_first_dot();
                    if !skip.passes(1) {
                        visit(dot, value);
                    }
                }
            }
            Items::Children(children) => {
                for child in children {
                    child.for_each_past(skip, visit);
                }
            }
        }
    }

    /// Whether `holds` is true of every entry, in order.
    #[inline]
    pub(crate) fn all<'a>(&'a self, holds: &mut dyn FnMut(Dot, &'a V) -> bool) -> bool {
        self.all_between(Dot::MIN, Dot::MAX, holds)
    }

    /// As [`all`](Self::all), for the entries from `first` to `last`.
    pub(crate) fn all_between<'a>(
        &'a self,
        first: Dot,
        last: Dot,
        holds: &mut dyn FnMut(Dot, &'a V) -> bool,
    ) -> bool {
        let node = match self {
            Self::One(dot, value) => return *dot < first || *dot > last || holds(*dot, value),
            Self::Many(None) => return true,
            Self::Many(Some(node)) => node,
        };
        let mut spot = node.digits.find(first.into());
        for index in spot.index..node.digits.find(last.into()).end() {
            let goes_on = match &node.items {
                Items::Values(values) => holds(node.digits.next_dot(&mut spot), &values[index]),
                Items::Children(children) => children[index].all_between(first, last, holds),
            };
            if !goes_on {
                return false;
            }
        }
        true
    }

    /// Whether `holds` is true of every entry, in order, with `other`'s value for its dot. The
    /// entries of a node that `other` shares are left out.
    pub(crate) fn all_against(
        &self,
        mut other: &Self,
        holds: &mut dyn FnMut(Dot, &V, Option<&V>) -> bool,
    ) -> bool {
        if let Some(node) = self.node() {
            other = other.subtree_for(&node.digits);
            if self.shares_root(other) {
                return true;
            }
            if let Items::Children(children) = &node.items {
                for child in children {
                    if !child.all_against(other, holds) {
                        return false;
                    }
                }
                return true;
            }
        }
        self.all(&mut |dot, value| holds(dot, value, other.get(dot)))
    }

    /// Goes down as far as the level of `wanted`, without losing a dot that belongs under it.
    fn subtree_for(&self, wanted: &Digits) -> &Self {
        let mut map = self;
        while let Some(node) = map.node()
            && let Items::Children(children) = &node.items
            && let spot = node.digits.find(wanted.start())
            && node.digits.is_above(wanted)
            && spot.is_held
        {
            map = &children[spot.index];
        }
        map
    }
}

/// `Arc::make_mut`, with the copying out of line.
#[inline]
pub(super) fn unshare<T: Clone>(shared: &mut Arc<T>) -> &mut T {
    #[cold]
    fn copy<T: Clone>(shared: &mut Arc<T>) {
        *shared = Arc::new(T::clone(shared));
    }

    if !shared.is_unique() {
        copy(shared);
    }
    Arc::get_mut(shared).expect("a copy has one owner")
}
