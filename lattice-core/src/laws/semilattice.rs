//! The laws of `Lattice`.

use core::{cmp::Ordering, fmt::Debug};

use super::{Law, Violation, search::Samples};
use crate::Lattice;

pub(super) fn check<T: Lattice + Debug>(
    samples: &Samples<T>,
    same: fn(&T, &T) -> bool,
) -> Result<(), Violation> {
    samples.all(Law::Reflexive, |[a]| a.leq(a) && *a == a.clone())?;
    samples.all(Law::Idempotent, |[a]| same(&a.join(a), a))?;
    samples.all(Law::Commutative, |[a, b]| same(&a.join(b), &b.join(a)))?;
    let joins = samples.table(T::join);
    samples.all_indexed(Law::Associative, |[a, _, c], [at_a, at_b, at_c]| {
        same(&joins[at_a][at_b].join(c), &a.join(&joins[at_b][at_c]))
    })?;
    samples.all(Law::Order, |[a, b]| {
        let expected = match (a.leq(b), b.leq(a)) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Less),
            (false, true) => Some(Ordering::Greater),
            (false, false) => None,
        };
        // By `==`, which a `leq` that says yes too often cannot fool.
        let joined = b.join(a);
        a.leq(b) == (joined == *b) && a.leq(&joined) && a.compare(b) == expected
    })?;
    samples.all(Law::Bottom, |[a]| {
        same(&T::bottom().join(a), a) && a.is_bottom() == a.leq(&T::bottom())
    })?;
    samples.all(Law::Growth, |[a, b]| {
        let mut joined = a.clone();
        joined.join_assign(b) != b.leq(a) && same(&joined, &a.join(b))
    })
}
