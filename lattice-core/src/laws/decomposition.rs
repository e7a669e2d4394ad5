//! The laws of `Decompose`.

use alloc::vec::Vec;
use core::{fmt::Debug, iter};

use super::{
    Law, Violation,
    equality::same,
    search::{Samples, join_all},
};
use crate::{
    Decompose,
    traits::{count_pieces, lend_pieces},
};

pub(super) fn check<T: Decompose + Debug>(samples: &Samples<T>) -> Result<(), Violation> {
    let parts: Vec<_> = samples.states().map(T::decompose).collect();
    let known = Samples::new(samples.states().chain(parts.iter().flatten()));
    let joins = samples.table(T::join);

    samples.all(Law::JoinsBack, |[a]| {
        let mut parts = Vec::new();
        let mut pieces = Vec::new();
        a.for_each_irreducible(&mut |part| parts.push(part));
        a.for_each_piece(&mut |piece| pieces.push(piece()));
        lends(a, &pieces)
            && [parts, pieces, a.decompose()]
                .iter()
                .all(|states| same(&join_all(states), a))
    })?;
    samples.all_indexed(Law::Distributive, |[_, b, c], [at_a, at_b, at_c]| {
        let joined = &joins[at_b][at_c];
        // A part that is itself reducible is the fault of a later law.
        parts[at_a].iter().all(|part| {
            !part.leq(joined) || part.leq(b) || part.leq(c) || is_reducible(part, &known)
        })
    })?;
    samples.all(Law::Irredundant, |[a]| {
        let parts = a.decompose();
        (0..parts.len()).all(|skipped| {
            !parts[skipped].leq(&join_all(
                parts[..skipped].iter().chain(&parts[skipped + 1..]),
            ))
        })
    })?;
    samples.all(Law::Irreducible, |[a]| {
        a.decompose()
            .iter()
            .all(|part| !is_reducible(part, &known) && part.decompose().len() == 1)
    })?;
    samples.all(Law::Count, |[a]| {
        a.irreducible_count() == a.decompose().len()
    })?;
    samples.all(Law::LeastDelta, |[a, b]| {
        same(&a.delta(b), &defined_delta(a, b))
    })?;
    let deltas = samples.table(T::delta);
    let catches_up = samples.table(|a, b| same(&a.delta(b).join(b), &a.join(b)));
    samples.all_indexed(Law::LeastDelta, |[_, _, c], [at_a, at_b, at_c]| {
        let c_catches_up = || same(&joins[at_c][at_b], &joins[at_a][at_b]);
        catches_up[at_a][at_b] && (deltas[at_a][at_b].leq(c) || !c_catches_up())
    })?;
    samples.all(Law::Absorb, |[a, b]| {
        let mut joined = a.clone();
        same(&joined.absorb(b.clone()), &b.delta(a)) && same(&joined, &a.join(b))
    })?;
    samples.all(Law::Draft, |[a, b]| {
        let before = a.decompose();
        let mut draft = a.draft();
        let starts_equal = same(&draft, a);
        draft.join_assign(b);
        starts_equal
            && same(&draft, &a.join(b))
            && same(&draft.delta(a), &b.delta(a))
            && same(&join_all(&before), a)
    })
}

/// The paper's Δ, whatever `T` overrides.
pub(super) fn defined_delta<T: Decompose>(a: &T, b: &T) -> T {
    join_all(a.decompose().iter().filter(|part| !part.leq(b)))
}

fn is_reducible<T: Decompose + Debug>(part: &T, known: &Samples<T>) -> bool {
    part.leq(&join_all(
        known
            .states()
            .filter(|state| state.leq(part) && !part.leq(state)),
    ))
}

/// Whether the engine, which takes a quicker way, finds the same `pieces` in `whole`.
fn lends<T: Decompose>(whole: &T, pieces: &[T]) -> bool {
    let mut lent = Vec::new();
    let mut all = iter::once(0..usize::MAX);
    lend_pieces(whole, &mut all, |_, piece| lent.push(piece.clone()));
    count_pieces(whole) == pieces.len()
        && lent.len() == pieces.len()
        && iter::zip(&lent, pieces).all(|(lent, piece)| same(lent, piece))
}
