//! Where an element stands, said without reference to any other element.
//!
//! A position is a path of steps, each a [`LaneKey`] and a counter. Paths compare step by step, and
//! a path that goes on sorts *before* the one that has ended. So there is always room just before
//! an element, under it. The last step holds the element's dot, which makes the position unique.
//!
//! A path is a chain of shared [`Lane`]s, so a state takes memory for each step once, however many
//! paths pass through it. Nothing here recurses: a path may be as deep as a peer likes.

use alloc::vec::Vec;
use core::{
    cmp::{Ordering, Reverse},
    fmt, iter,
    num::NonZeroU64,
};

use triomphe::Arc;

use crate::{ReplicaId, causal::Dot};

/// Orders the lanes that hang under one position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct LaneKey {
    pub(super) rank: i32,
    pub(super) writer: ReplicaId,
    /// Orders the lanes of one rank and writer. A greater shift is further to the front.
    pub(super) shift: u32,
}

impl LaneKey {
    /// Paths pass through lanes of this rank, but never end in one. So no element is the last possible.
    pub(super) const CEILING: i32 = i32::MAX;

    pub(super) const fn new(rank: i32, writer: ReplicaId) -> Self {
        Self {
            rank,
            writer,
            shift: 0,
        }
    }
}

impl Ord for LaneKey {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let order = |key: &Self| (key.rank, key.writer, Reverse(key.shift));
        order(self).cmp(&order(other))
    }
}

impl PartialOrd for LaneKey {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A path without its last counter. The elements in it have one writer, and stand in the order of
/// their dots.
#[derive(Clone)]
pub(super) struct Lane(Arc<LaneNode>);

struct LaneNode {
    parent: Option<Position>,
    key: LaneKey,
    /// The number of lanes above this one.
    depth: usize,
}

/// A loop, because the derived drop would recurse once for each step.
impl Drop for LaneNode {
    #[inline]
    fn drop(&mut self) {
        let mut parent = self.parent.take();
        while let Some(mut node) = parent.and_then(|position| Arc::into_unique(position.lane.0)) {
            parent = node.parent.take();
        }
    }
}

impl Lane {
    #[inline]
    pub(super) fn new(parent: Option<Position>, key: LaneKey) -> Self {
        let depth = parent.as_ref().map_or(0, |above| above.lane.depth() + 1);
        Self(Arc::new(LaneNode { parent, key, depth }))
    }

    #[inline]
    pub(super) fn key(&self) -> LaneKey {
        self.0.key
    }

    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.0.depth
    }

    #[inline]
    pub(super) fn parent(&self) -> Option<Step<'_>> {
        self.0.parent.as_ref().map(Position::step)
    }

    #[inline]
    pub(super) fn at(&self, counter: NonZeroU64) -> Step<'_> {
        Step {
            lane: self,
            counter,
        }
    }

    #[inline]
    fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// An equal lane that is built on as many of `known`'s lanes as the two have in common.
    pub(super) fn sharing_with(&self, known: &Self) -> Self {
        let mine = self.at(NonZeroU64::MIN);
        let theirs = known.at(NonZeroU64::MIN);
        let Some(depth) = mine.common_lanes(theirs).checked_sub(1) else {
            return self.clone();
        };
        let shared = theirs.up_to(depth).lane;
        if shared.is_same(mine.up_to(depth).lane) {
            return self.clone();
        }
        let below: Vec<_> = mine.path().take(self.depth() - depth).collect();
        below.iter().rev().fold(shared.clone(), |lane, step| {
            let parent = step.lane.parent().map(|old| Position {
                lane,
                counter: old.counter,
            });
            Self::new(parent, step.lane.key())
        })
    }
}

impl PartialEq for Lane {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.is_same(other)
            || (self.depth() == other.depth()
                && self.at(NonZeroU64::MIN) == other.at(NonZeroU64::MIN))
    }
}

impl Eq for Lane {}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Position {
    pub(super) lane: Lane,
    pub(super) counter: NonZeroU64,
}

impl Position {
    /// The position of `dot`, in a lane of its own under `parent`.
    pub(super) fn under(parent: Option<Self>, rank: i32, dot: Dot) -> Self {
        Self {
            lane: Lane::new(parent, LaneKey::new(rank, dot.replica)),
            counter: dot.counter,
        }
    }

    #[inline]
    pub(super) fn step(&self) -> Step<'_> {
        self.lane.at(self.counter)
    }

    /// Where a disputed write that stood here goes under its new `name`: after all that hangs under
    /// this position, so that it keeps its neighbours.
    pub(super) fn renamed(self, name: Dot) -> Self {
        Self::under(Some(self), LaneKey::CEILING - 1, name)
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.step().fmt(f)
    }
}

/// A borrowed position: one step, with the steps above it.
#[derive(Clone, Copy)]
pub(super) struct Step<'a> {
    pub(super) lane: &'a Lane,
    pub(super) counter: NonZeroU64,
}

impl<'a> Step<'a> {
    #[inline]
    pub(super) fn to_position(self) -> Position {
        Position {
            lane: self.lane.clone(),
            counter: self.counter,
        }
    }

    #[inline]
    pub(super) fn dot(self) -> Dot {
        Dot {
            replica: self.lane.key().writer,
            counter: self.counter,
        }
    }

    /// This step and those above it, from the last to the first.
    #[inline]
    pub(super) fn path(self) -> impl Iterator<Item = Self> {
        iter::successors(Some(self), |step| step.lane.parent())
    }

    /// The step of this path at `depth`, or the last one if the path is shorter.
    #[inline]
    pub(super) fn up_to(mut self, depth: usize) -> Self {
        while self.lane.depth() > depth
            && let Some(parent) = self.lane.parent()
        {
            self = parent;
        }
        self
    }

    /// The step of this path at `depth`, if it has one.
    pub(super) fn at_depth(self, depth: usize) -> Option<Self> {
        (depth <= self.lane.depth()).then(|| self.up_to(depth))
    }

    /// The first steps in which two paths differ. `None` if one path begins the other.
    #[inline]
    pub(super) fn fork(self, other: Self) -> Option<(Self, Self)> {
        let mut mine = self.up_to(other.lane.depth());
        let mut theirs = other.up_to(self.lane.depth());
        let mut fork = None;
        loop {
            let is_shared = mine.lane.is_same(theirs.lane);
            if mine.counter != theirs.counter || mine.lane.key() != theirs.lane.key() {
                fork = Some((mine, theirs));
            }
            match (mine.lane.parent(), theirs.lane.parent()) {
                (Some(my_parent), Some(their_parent)) if !is_shared => {
                    (mine, theirs) = (my_parent, their_parent);
                }
                _ => return fork,
            }
        }
    }

    /// How many lanes, from the top, both paths pass through.
    pub(super) fn common_lanes(self, other: Self) -> usize {
        match self.fork(other) {
            Some((mine, theirs)) => {
                mine.lane.depth() + usize::from(mine.lane.key() == theirs.lane.key())
            }
            None => self.lane.depth().min(other.lane.depth()) + 1,
        }
    }
}

impl Ord for Step<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match self.fork(*other) {
            Some((mine, theirs)) => {
                (mine.lane.key(), mine.counter).cmp(&(theirs.lane.key(), theirs.counter))
            }
            None => other.lane.depth().cmp(&self.lane.depth()),
        }
    }
}

impl PartialOrd for Step<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Step<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.lane.depth() == other.lane.depth() && self.fork(*other).is_none()
    }
}

impl Eq for Step<'_> {}

/// `#1:6/+1#2'3:40` is dot 40 of writer 2, in a lane of rank 1 and shift 3, under dot 6 of writer 1.
impl fmt::Debug for Step<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path: Vec<_> = self.path().collect();
        for step in path.into_iter().rev() {
            let key = step.lane.key();
            if step.lane.depth() > 0 {
                f.write_str("/")?;
            }
            if key.rank != 0 {
                write!(f, "{:+}", key.rank)?;
            }
            write!(f, "{:?}", key.writer)?;
            if key.shift != 0 {
                write!(f, "'{}", key.shift)?;
            }
            write!(f, ":{}", step.counter)?;
        }
        Ok(())
    }
}
