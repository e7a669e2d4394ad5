//! Equality in the laws: what a reader would see.
//!
//! The order alone is too coarse, since it reads the names of writes and not their payloads. And `==`
//! is too fine, since a standard map may hold `k ↦ ⊥`.

use alloc::vec::Vec;

use crate::{Decompose, Lattice};

/// For a type that has only `Lattice`. It sees the payloads in built-in and derived types.
pub(super) fn same_writes<T: Lattice>(a: &T, b: &T) -> bool {
    a == b || (a.__check_growth(b).is_ok() && b.__check_growth(a).is_ok())
}

/// Also sees those in a type that is written by hand.
pub(super) fn same<T: Decompose>(a: &T, b: &T) -> bool {
    reads_alike(a, b, &T::eq)
}

/// Whether `a` and `b` are equal in the order, and have the same pieces by `are_twins`. No piece holds
/// `k ↦ ⊥`.
pub fn reads_alike<T: Decompose>(a: &T, b: &T, are_twins: &dyn Fn(&T, &T) -> bool) -> bool {
    if !(a.leq(b) && b.leq(a)) {
        return false;
    }
    if a == b {
        return true;
    }
    let [mut my_pieces, mut their_pieces] = [Vec::new(), Vec::new()];
    a.for_each_piece(&mut |piece| my_pieces.push(piece()));
    b.for_each_piece(&mut |piece| their_pieces.push(piece()));
    all_have_twins(&my_pieces, &their_pieces, are_twins)
}

/// A piece that the other side cuts differently, as only a type written by hand can, is left to the order.
fn all_have_twins<T: Lattice>(
    mine: &[T],
    theirs: &[T],
    are_twins: &dyn Fn(&T, &T) -> bool,
) -> bool {
    mine.iter().enumerate().all(|(index, piece)| {
        // Only a hashed collection gives its pieces in another order.
        let mut candidates = theirs.get(index).into_iter().chain(theirs);
        candidates
            .find(|other| piece.leq(other) && other.leq(piece))
            .is_none_or(|other| are_twins(piece, other))
    })
}
