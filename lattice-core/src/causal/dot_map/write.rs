//! Building and changing a `DotMap`, so that every node keeps at least two items.

use alloc::{vec, vec::Vec};
use core::mem;

use triomphe::Arc;

use super::{
    DotMap, Items, Node,
    digits::{Digits, Path, Spot},
    unshare,
};
use crate::causal::dot::Dot;

impl<V> DotMap<V> {
    /// The dots must ascend strictly.
    pub(crate) fn from_sorted(entries: Vec<(Dot, V)>) -> Self {
        let len = entries.len();
        Self::build(&mut entries.into_iter(), len)
    }

    /// The map of the next `len` entries.
    fn build(entries: &mut vec::IntoIter<(Dot, V)>, mut len: usize) -> Self {
        let mut digits = match &entries.as_slice()[..len] {
            &[(first, _), .., (last, _)] => Digits::parting(first.into(), last.into()),
            _ => match entries.next() {
                Some((dot, value)) => return Self::One(dot, value),
                None => return Self::EMPTY,
            },
        };
        if digits.is_lowest() {
            let mut values = Vec::with_capacity(len);
            while values.len() < len
                && let Some((dot, value)) = entries.next()
            {
                digits.hold(digits.find(dot.into()));
                values.push(value);
            }
            return Self::of_node(digits, Items::Values(values));
        }
        let mut children = Vec::new();
        while let rest @ &[(first, _), ..] = &entries.as_slice()[..len] {
            let spot = digits.find(first.into());
            let mut share = 1;
            while share < len && digits.find(rest[share].0.into()).has_digit_of(spot) {
                share += 1;
            }
            digits.hold(spot);
            children.push(Self::build(entries, share));
            len -= share;
        }
        children.shrink_to_fit();
        Self::of_node(digits, Items::Children(children))
    }

    fn of_node(digits: Digits, items: Items<V>) -> Self {
        Self::Many(Some(Arc::new(Node { digits, items })))
    }

    /// Puts a new node over this map and an entry that does not belong in it. `near` is any path
    /// that does.
    fn fork(&mut self, near: Path, dot: Dot, value: V) {
        let digits = Digits::parting(near, dot.into());
        let is_last = near < dot.into();
        let items = match mem::replace(self, Self::EMPTY) {
            Self::One(_, old) if digits.is_lowest() => Items::Values(pair(old, value, is_last)),
            old => Items::Children(pair(old, Self::One(dot, value), is_last)),
        };
        *self = Self::of_node(digits, items);
    }
}

impl<V: Clone> DotMap<V> {
    /// Sets the value of `dot`.
    pub(crate) fn insert(&mut self, dot: Dot, value: V) {
        let mut map = self;
        loop {
            let spot = match map {
                Self::Many(Some(node)) => match node.digits.spot(dot.into()) {
                    spot if spot.is_inside() => spot,
                    _ => {
                        let near = node.digits.start();
                        return map.fork(near, dot, value);
                    }
                },
                &mut Self::One(held, _) if held != dot => {
                    return map.fork(held.into(), dot, value);
                }
                _ => return *map = Self::One(dot, value),
            };
            let node = map.node_mut();
            node.digits.hold(spot);
            match (&mut node.items, spot.is_held) {
                (Items::Values(values), true) => return values[spot.index] = value,
                (Items::Values(values), false) => return insert_item(values, spot, value),
                (Items::Children(children), true) => map = &mut children[spot.index],
                (Items::Children(children), false) => {
                    return insert_item(children, spot, Self::One(dot, value));
                }
            }
        }
    }

    pub(crate) fn remove(&mut self, dot: Dot) -> Option<V> {
        let mut map = self;
        let mut is_known_here = false;
        // Only the last node on the path changes: a child that is a node has an item to spare.
        loop {
            let Some(node) = map.node() else {
                return map.take_only(dot);
            };
            let spot = node.digits.spot(dot.into());
            let is_last = match &node.items {
                _ if !spot.is_held => return None,
                Items::Values(_) => true,
                Items::Children(children) => match children[spot.index] {
                    Self::One(held, _) if held != dot => return None,
                    Self::One(..) => true,
                    Self::Many(_) => false,
                },
            };
            if is_last {
                return map.take_item(spot, dot);
            }
            // A miss must not copy a path: each field of a struct is asked for each removed dot.
            if map.is_shared() && !is_known_here {
                map.get(dot)?;
                is_known_here = true;
            }
            map = map.child_mut(spot)?;
        }
    }

    /// Empties this map if it has no entry but that of `dot`.
    fn take_only(&mut self, dot: Dot) -> Option<V> {
        match mem::replace(self, Self::EMPTY) {
            Self::One(held, value) if held == dot => return Some(value),
            other => *self = other,
        }
        None
    }

    /// Takes the entry at `spot` out of the root node, which gives way to its last item.
    #[inline]
    fn take_item(&mut self, spot: Spot, dot: Dot) -> Option<V> {
        let Node { digits, items } = self.node_mut();
        digits.release(spot);
        match items {
            Items::Values(values) => {
                let removed = remove_item(values, spot);
                if values.len() == 1 {
                    *self = Self::One(digits.first_dot(), values.pop()?);
                }
                Some(removed)
            }
            Items::Children(children) => {
                let mut removed = remove_item(children, spot);
                if children.len() == 1 {
                    *self = children.pop()?;
                }
                removed.take_only(dot)
            }
        }
    }

    /// A quick [`floor`](Self::floor), for changing it. It answers only if the path to `dot` leads through
    /// unshared nodes to a single entry, as it does for a writer with one. `None` proves nothing.
    #[inline]
    pub(crate) fn lone_floor_mut(&mut self, dot: Dot) -> Option<(Dot, &mut V)> {
        let mut map = self;
        loop {
            match map {
                Self::One(held, value) => return (*held <= dot).then_some((*held, value)),
                Self::Many(node) => {
                    // A shared node is left to the caller's other way, which copies only to write.
                    let Node { digits, items } = Arc::get_mut(node.as_mut()?)?;
                    let spot = digits.spot(dot.into());
                    match items {
                        Items::Children(children) if spot.is_held => {
                            map = &mut children[spot.index]
                        }
                        _ => return None,
                    }
                }
            }
        }
    }

    #[inline]
    fn child_mut(&mut self, spot: Spot) -> Option<&mut Self> {
        match &mut self.node_mut().items {
            Items::Children(children) => children.get_mut(spot.index),
            Items::Values(_) => None,
        }
    }

    /// The root node, which must exist, as this map's own.
    #[inline]
    fn node_mut(&mut self) -> &mut Node<V> {
        match self {
            Self::Many(Some(node)) => unshare(node),
            _ => unreachable!("the caller has seen the node"),
        }
    }
}

fn pair<T>(old: T, new: T, is_last: bool) -> Vec<T> {
    let mut items = Vec::with_capacity(2);
    items.push(old);
    items.insert(usize::from(is_last), new);
    items
}

#[inline]
fn insert_item<T>(items: &mut Vec<T>, spot: Spot, item: T) {
    if items.len() == items.capacity() {
        items.reserve_exact(spot.room_to_add(items.len(), size_of::<T>()));
    }
    items.insert(spot.index, item);
}

#[inline]
fn remove_item<T>(items: &mut Vec<T>, spot: Spot) -> T {
    let removed = items.remove(spot.index);
    if items.capacity() > 2 * items.len() + 2 {
        items.shrink_to_fit();
    }
    removed
}
