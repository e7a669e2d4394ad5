//! The pieces of a state by their indexes, as the engine hashes and splits them.
//!
//! These are the pieces of `Decompose::for_each_piece`, in its order, and the law kit holds the two equal.
//! But a large collection passes over many at once, and writes each piece over the one before. To make and
//! drop a piece would cost more than to encode it.

use core::{cell::Cell, fmt, ops::Range};

use super::decompose::{Decompose, Piece, Visit};

/// Writes a piece over ⊥ or an earlier piece, and may reuse its memory.
///
/// All the calls of one walk must get the same value, and nothing else may change it in between.
pub type Overwrite<'a, T> = &'a dyn Fn(&mut T);

/// The number of pieces that a walk is to pass over before its next visit.
#[derive(Debug, Default)]
pub struct Skip(Cell<usize>);

impl Skip {
    #[inline]
    pub(crate) fn new(pieces: usize) -> Self {
        Self(Cell::new(pieces))
    }

    /// Counts `pieces` as passed, and returns true, if none of them is wanted.
    #[inline]
    pub(crate) fn passes(&self, pieces: usize) -> bool {
        match self.0.get().checked_sub(pieces) {
            Some(left) => self.0.set(left),
            None => return false,
        }
        true
    }
}

/// One walk over the pieces. It visits only those that `skip` does not pass.
pub struct Lender<'a, T> {
    pub(crate) skip: &'a Skip,
    pub(crate) visit: &'a mut dyn FnMut(Overwrite<'_, T>),
}

impl<T> Lender<'_, T> {
    /// For a piece that has no memory to reuse.
    #[inline]
    pub(crate) fn offer(&mut self, piece: Piece<'_, T>) {
        if !self.skip.passes(1) {
            (self.visit)(&|earlier| *earlier = piece());
        }
    }
}

impl<T> fmt::Debug for Lender<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Lender")
    }
}

/// The number of pieces, which is about how many things `whole` stores.
pub fn count_pieces<T: Decompose>(whole: &T) -> usize {
    let skip = Skip::new(usize::MAX);
    whole.__parts(Visit::Lent(Lender {
        skip: &skip,
        visit: &mut |_| {},
    }));
    usize::MAX - skip.0.get()
}

/// Lends `visit` each piece whose index is in one of the `ranges`, which must ascend, with that index.
#[inline]
pub fn lend_pieces<T: Decompose>(
    whole: &T,
    ranges: &mut dyn Iterator<Item = Range<usize>>,
    mut visit: impl FnMut(usize, &T),
) {
    let skip = Skip::default();
    let mut wanted = next_range(0, ranges, &skip);
    let mut piece = T::bottom();
    whole.__parts(Visit::Lent(Lender {
        skip: &skip,
        visit: &mut |overwrite| {
            overwrite(&mut piece);
            visit(wanted.start, &piece);
            wanted.start += 1;
            if wanted.is_empty() {
                wanted = next_range(wanted.end, ranges, &skip);
            }
        },
    }));
}

/// The next range that is not empty. It makes a walk that has `passed` so many pieces skip to there.
fn next_range(
    passed: usize,
    ranges: &mut dyn Iterator<Item = Range<usize>>,
    skip: &Skip,
) -> Range<usize> {
    let mut ranges = ranges.filter(|range| !range.is_empty());
    let range = ranges.next().unwrap_or(usize::MAX..usize::MAX);
    skip.0.set(range.start - passed);
    range
}
