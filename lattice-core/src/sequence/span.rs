//! What the tree of a sequence holds.

use core::{
    iter::Sum,
    num::NonZeroU64,
    ops::{Add, Range, Sub},
};

use super::position::{Lane, Step};
use crate::causal::{Dot, Run};

/// What a stretch of a sequence amounts to, in each unit that it is searched by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Size {
    pub(super) spans: usize,
    /// Characters of a text, or items of a list.
    pub(super) elements: usize,
    pub(super) utf8: usize,
    pub(super) utf16: usize,
}

impl Size {
    pub(super) const ZERO: Self = Self {
        spans: 0,
        elements: 0,
        utf8: 0,
        utf16: 0,
    };

    #[inline]
    fn zip(self, other: Self, combine: impl Fn(usize, usize) -> usize) -> Self {
        Self {
            spans: combine(self.spans, other.spans),
            elements: combine(self.elements, other.elements),
            utf8: combine(self.utf8, other.utf8),
            utf16: combine(self.utf16, other.utf16),
        }
    }
}

impl Add for Size {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        self.zip(other, usize::add)
    }
}

impl Sub for Size {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        self.zip(other, usize::sub)
    }
}

impl Sum for Size {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::ZERO, Self::add)
    }
}

/// The elements of one span.
pub(super) trait Elements: Clone {
    /// One span, and at least one element.
    fn size(&self) -> Size;
}

/// Neighbouring elements that have consecutive counters in one lane.
#[derive(Clone, PartialEq)]
pub(super) struct Span<E> {
    pub(super) first: NonZeroU64,
    pub(super) lane: Lane,
    pub(super) elements: E,
}

impl<E: Elements> Span<E> {
    #[inline]
    pub(super) fn size(&self) -> Size {
        self.elements.size()
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.size().elements
    }

    /// The position of the element at `offset`.
    #[inline]
    pub(super) fn at(&self, offset: usize) -> Step<'_> {
        self.lane.at(self.first.saturating_add(offset as u64))
    }

    #[inline]
    pub(super) fn start(&self) -> Step<'_> {
        self.lane.at(self.first)
    }

    #[inline]
    pub(super) fn end(&self) -> Step<'_> {
        self.at(self.len() - 1)
    }

    #[inline]
    pub(super) fn run(&self) -> Run {
        self.run_of(0..self.len())
    }

    /// The dots of the elements at `offsets`, of which there is at least one.
    #[inline]
    pub(super) fn run_of(&self, offsets: Range<usize>) -> Run {
        Run {
            first: self.at(offsets.start).dot(),
            last: self.at(offsets.end - 1).counter,
        }
    }

    /// The offset of `dot`, which is in this span.
    #[inline]
    pub(super) fn offset_of(&self, dot: Dot) -> usize {
        (dot.counter.get() - self.first.get()) as usize
    }

    /// How many of these elements stand before `position`.
    #[inline]
    pub(super) fn count_before(&self, position: Step<'_>) -> usize {
        let level = position.up_to(self.lane.depth());
        if *level.lane == self.lane {
            let before = level.counter.get().saturating_sub(self.first.get());
            before.min(self.len() as u64) as usize
        } else if self.start() < position {
            self.len()
        } else {
            0
        }
    }
}
