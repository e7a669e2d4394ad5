use core::ptr;

use super::{Node, Position, Tree};

/// The entries of a tree between two positions, from either end.
pub(crate) struct Span<'a, K, V> {
    root: Option<&'a Node<K, V>>,
    from: Position,
    to: Position,
    /// The rest of the leaf at `from`, once it has been looked up.
    head: &'a [(K, V)],
    /// The part of a leaf that ends at `to`, likewise.
    tail: &'a [(K, V)],
}

type Stretch<'a, K, V> = Option<(Position, &'a [(K, V)])>;

impl<K, V> Clone for Span<'_, K, V> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'a, K, V> Span<'a, K, V> {
    #[inline]
    pub(super) fn new(tree: &'a Tree<K, V>, from: Position, to: Position) -> Self {
        let root = tree.root.as_deref();
        let (head, tail) = (&[], &[]);
        Self {
            root,
            from,
            to,
            head,
            tail,
        }
    }

    #[inline]
    pub(crate) fn empty() -> Self {
        Self {
            root: None,
            from: Position::START,
            to: Position::START,
            head: &[],
            tail: &[],
        }
    }

    #[inline]
    pub(crate) fn peek(&mut self) -> Option<(Position, &'a (K, V))> {
        if self.head.is_empty() {
            let found = match self.root? {
                root @ Node::Branch(_) => root.stretch_from(self.from),
                leaf => leaf.rest_from(self.from),
            };
            let Some(found) = found else {
                self.root = None;
                return None;
            };
            (self.from, self.head) = found;
        }
        (self.from < self.to).then(|| (self.from, &self.head[0]))
    }

    #[inline]
    pub(crate) fn peek_back(&mut self) -> Option<(Position, &'a (K, V))> {
        if self.tail.is_empty() {
            (self.to, self.tail) = self.root?.stretch_before(self.to)?;
        }
        let last = self.tail.last().filter(|_| self.from < self.to)?;
        Some((self.to.previous(), last))
    }

    /// If both spans stand at one entry of a shared node, moves them past the largest such node that
    /// ends before their `limits`, and returns `true`. Both must reach the ends of their trees.
    pub(crate) fn skip_shared(&mut self, other: &mut Self, limits: [Option<Position>; 2]) -> bool {
        let (Some((_, mine)), Some((_, theirs))) = (self.peek(), other.peek()) else {
            return false;
        };
        let (true, Some(my_root), Some(their_root)) =
            (ptr::eq(mine, theirs), self.root, other.root)
        else {
            return false;
        };
        for height in (0..=my_root.height().min(their_root.height())).rev() {
            let node = my_root.descend(self.from, height);
            if !ptr::eq(node, their_root.descend(other.from, height)) {
                continue;
            }
            let ends = [node.end(self.from), node.end(other.from)];
            if (0..2).all(|side| limits[side].is_none_or(|limit| limit > ends[side])) {
                [self.from, other.from] = ends;
                self.head = &[];
                other.head = &[];
                return true;
            }
        }
        false
    }
}

impl<'a, K, V> Iterator for Span<'a, K, V> {
    type Item = &'a (K, V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (at, entry) = self.peek()?;
        (self.from, self.head) = (at.next(), &self.head[1..]);
        Some(entry)
    }
}

impl<K, V> DoubleEndedIterator for Span<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let (at, entry) = self.peek_back()?;
        (self.to, self.tail) = (at, &self.tail[..self.tail.len() - 1]);
        Some(entry)
    }
}

impl<K, V> Node<K, V> {
    /// The node of that height on the way to `at`.
    fn descend(&self, at: Position, height: u8) -> &Self {
        match self {
            Self::Branch(branch) if branch.height > height => {
                branch.children[at.slot(branch.height)].descend(at, height)
            }
            _ => self,
        }
    }

    /// The position just past this node's last entry, given one within the node.
    fn end(&self, within: Position) -> Position {
        let Self::Branch(branch) = self else {
            return within.with_slot(0, self.entries().len());
        };
        let last = branch.children.len() - 1;
        branch.children[last].end(within.with_slot(branch.height, last))
    }

    #[inline]
    fn rest_from(&self, from: Position) -> Stretch<'_, K, V> {
        let rest = &self.entries()[from.slot(0)..];
        (!rest.is_empty()).then_some((from, rest))
    }

    /// The first entries at or after `from`, up to the end of their leaf, and where they start.
    fn stretch_from(&self, from: Position) -> Stretch<'_, K, V> {
        let Self::Branch(branch) = self else {
            return self.rest_from(from);
        };
        let slot = from.slot(branch.height);
        branch.children[slot].stretch_from(from).or_else(|| {
            let next = branch.children.get(slot + 1)?;
            next.stretch_from(from.start_of(branch.height, slot + 1))
        })
    }

    /// The last entries before `to`, back to the start of their leaf, and where they end.
    fn stretch_before(&self, to: Position) -> Stretch<'_, K, V> {
        let Self::Branch(branch) = self else {
            let end = to.slot(0).min(self.entries().len());
            return (end > 0).then(|| (to.with_slot(0, end), &self.entries()[..end]));
        };
        let slot = to.slot(branch.height).min(branch.children.len());
        let within = branch.children.get(slot);
        within
            .and_then(|child| child.stretch_before(to))
            .or_else(|| {
                let slot = slot.checked_sub(1)?;
                branch.children[slot].stretch_before(to.end_of(branch.height, slot))
            })
    }
}
