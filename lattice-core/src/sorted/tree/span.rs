//! Iteration between two locations.

use core::ptr;

use super::{
    location::Location,
    mark::Mark,
    node::{Node, lost},
    outline::{self, Walk},
};

/// The entries of a tree between two locations, from either end.
pub(crate) struct Span<'a, K, V> {
    root: Option<&'a Node<K, V>>,
    /// What is left is `from..to`. Either may lie between two leaves, until its leaf is looked up.
    from: Location,
    to: Location,
    /// The rest of the leaf at `from`, once it has been looked up. It may reach beyond `to`.
    head: &'a [(K, V)],
    /// The part of a leaf that ends at `to`, likewise.
    tail: &'a [(K, V)],
}

impl<K, V> Clone for Span<'_, K, V> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'a, K, V> Span<'a, K, V> {
    pub(crate) const EMPTY: Self = Self {
        root: None,
        from: Location::START,
        to: Location::START,
        head: &[],
        tail: &[],
    };

    #[inline]
    pub(super) fn new(root: &'a Node<K, V>, from: Location, to: Location) -> Self {
        Self {
            root: Some(root),
            from,
            to,
            ..Self::EMPTY
        }
    }

    /// If true, nothing is left. If false, only a look at the next leaf can tell.
    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.from >= self.to
    }

    /// Where the first entry is, or `Location::END` if none is left.
    #[inline]
    pub(crate) fn first(&mut self) -> Location {
        if self.head.is_empty() && !self.is_spent() {
            self.look_up_head();
        }
        if self.is_spent() {
            Location::END
        } else {
            self.from
        }
    }

    /// Where the last entry is.
    pub(crate) fn last(&mut self) -> Option<Location> {
        if self.tail.is_empty() && !self.is_spent() {
            self.look_up_tail();
        }
        if self.is_spent() {
            None
        } else {
            Some(self.to.previous())
        }
    }

    #[inline]
    pub(crate) fn pop_first(&mut self) -> Option<(&'a K, &'a V)> {
        if self.first() == Location::END {
            return None;
        }
        let [(key, value), rest @ ..] = self.head else {
            lost()
        };
        self.head = rest;
        self.from = self.from.next();
        Some((key, value))
    }

    pub(crate) fn first_key(&mut self) -> Option<&'a K> {
        match (self.first(), self.head) {
            (Location::END, _) | (_, []) => None,
            (_, [(key, _), ..]) => Some(key),
        }
    }

    /// As [`pop_first`](Self::pop_first), for an overlay.
    pub(crate) fn pop_edit(&mut self) -> Option<(&'a K, &'a V, Mark)> {
        let at = self.first();
        let (key, value) = self.pop_first()?;
        Some((key, value, self.mark(at)))
    }

    pub(crate) fn pop_last(&mut self) -> Option<(&'a K, &'a V)> {
        let last = self.last()?;
        let [rest @ .., (key, value)] = self.tail else {
            lost()
        };
        self.tail = rest;
        self.to = last;
        Some((key, value))
    }

    /// Only for an entry of an overlay.
    pub(crate) fn mark(&self, at: Location) -> Mark {
        self.root().mark(at)
    }

    fn root(&self) -> &'a Node<K, V> {
        // A span without a root is spent from the start.
        let Some(root) = self.root else { lost() };
        root
    }

    /// Moves `from` to an entry and fills `head`, or else spends the span.
    #[inline(never)]
    fn look_up_head(&mut self) {
        let root = self.root();
        if let Node::Branch(_) = root {
            let Some(first) = outline::first_from(root, self.from) else {
                self.to = Location::START;
                return;
            };
            self.from = first;
        } else {
            // One leaf needs no walk, now or at its end.
            self.to = self
                .to
                .min(Location::START.with_slot(0, root.entries().len()));
        }
        (_, self.head) = root.leaf(self.from).entries().split_at(self.from.slot(0));
    }

    /// Moves `to` just past an entry and fills `tail`, or else spends the span.
    #[inline(never)]
    fn look_up_tail(&mut self) {
        let root = self.root();
        match outline::end_before(root, self.to) {
            Some(end) => {
                self.to = end;
                (self.tail, _) = root.leaf(end).entries().split_at(end.slot(0));
            }
            None => self.to = Location::START,
        }
    }

    /// If both spans stand at one entry of a shared node, moves them past the largest such node that
    /// ends before their limits, and returns `true`. Both must reach the ends of their trees.
    pub(crate) fn skip_shared(
        &mut self,
        limit: Location,
        other: &mut Self,
        other_limit: Location,
    ) -> bool {
        let mine = self.first();
        let theirs = other.first();
        if mine == Location::END || theirs == Location::END || !ptr::eq(self.head, other.head) {
            return false;
        }
        let mine = Walk {
            root: self.root(),
            at: mine,
            limit,
        };
        let theirs = Walk {
            root: other.root(),
            at: theirs,
            limit: other_limit,
        };
        let Some(ends) = outline::shared_ends(&mine, &theirs) else {
            return false;
        };
        [self.from, other.from] = ends;
        self.head = &[];
        other.head = &[];
        true
    }
}
