//! Holds every operation to an oracle that knows only `join` and `==`.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use lattice_core::prelude::*;

use crate::finite::{Divisor, Finite, Keyed, Phase, Powerset, Product, Sum, Triple, Trit};

/// A finite lattice as the table of its joins.
struct Oracle(Vec<Vec<usize>>);

impl Oracle {
    fn states(&self) -> std::ops::Range<usize> {
        0..self.0.len()
    }

    fn join(&self, a: usize, b: usize) -> usize {
        self.0[a][b]
    }

    fn leq(&self, a: usize, b: usize) -> bool {
        self.join(a, b) == b
    }

    fn least(&self, among: &[usize]) -> usize {
        *among
            .iter()
            .find(|&&a| among.iter().all(|&b| self.leq(a, b)))
            .expect("the lattice is not distributive")
    }

    /// Neither ⊥ nor the join of two other states.
    fn is_irreducible(&self, x: usize) -> bool {
        let below: Vec<_> = self
            .states()
            .filter(|&a| a != x && self.leq(a, x))
            .collect();
        !below.is_empty()
            && below
                .iter()
                .all(|&a| below.iter().all(|&b| self.join(a, b) != x))
    }

    fn maximal_below(&self, x: usize, irreducibles: &[usize]) -> Vec<usize> {
        let below = irreducibles
            .iter()
            .copied()
            .filter(|&part| self.leq(part, x));
        below
            .clone()
            .filter(|&a| below.clone().all(|b| a == b || !self.leq(a, b)))
            .collect()
    }

    fn delta(&self, a: usize, b: usize) -> usize {
        self.least(
            &self
                .states()
                .filter(|&c| self.join(c, b) == self.join(a, b))
                .collect::<Vec<_>>(),
        )
    }
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Holder<T>(T);

#[mutators]
impl<T: Finite> Holder<T> {
    #[mutator]
    fn edit_up_to(&mut self, other: &T) {
        self.0.edit_up_to(other);
    }
}

fn check<T: Finite>() {
    let all = T::all();
    let name = std::any::type_name::<T>();
    let index = |state: &T| {
        all.iter()
            .position(|known| known == state)
            .unwrap_or_else(|| panic!("{name}: {state:?} is not canonical"))
    };
    let oracle = Oracle(
        all.iter()
            .map(|a| all.iter().map(|b| index(&a.join(b))).collect())
            .collect(),
    );
    let irreducibles: Vec<_> = oracle
        .states()
        .filter(|&x| oracle.is_irreducible(x))
        .collect();
    let bottom = oracle.least(&oracle.states().collect::<Vec<_>>());
    assert_eq!(index(&T::bottom()), bottom, "{name}");

    for (x, a) in all.iter().enumerate() {
        let mut parts: Vec<_> = a.decompose().iter().map(index).collect();
        parts.sort_unstable();
        assert_eq!(
            parts,
            oracle.maximal_below(x, &irreducibles),
            "{name}: {a:?}"
        );
        assert_eq!(
            (a.irreducible_count(), a.is_bottom()),
            (parts.len(), x == bottom),
            "{name}: {a:?}"
        );
        let mut pieces = bottom;
        a.for_each_piece(&mut |piece| pieces = oracle.join(pieces, index(&piece())));
        assert_eq!(pieces, x, "{name}: {a:?}");

        for (y, b) in all.iter().enumerate() {
            let joined = &all[oracle.join(x, y)];
            let new = &all[oracle.delta(y, x)];
            assert_eq!(
                (a.leq(b), &b.delta(a)),
                (oracle.leq(x, y), new),
                "{name}: {a:?} and {b:?}"
            );
            let mut assigned = a.clone();
            let mut absorbed = a.clone();
            let mut edited = Holder(a.clone());
            assert_eq!(
                assigned.join_assign(b),
                joined != a,
                "{name}: {a:?} and {b:?}"
            );
            assert_eq!(
                (&absorbed.absorb(b.clone()), &absorbed),
                (new, joined),
                "{name}: {a:?} and {b:?}"
            );

            let delta = edited.edit_up_to_delta(b).0;
            edited.edit_up_to(b);
            assert_eq!(
                index(&delta),
                oracle.delta(index(&edited.0), x),
                "{name}: {a:?} and {b:?}"
            );
        }
    }
}

macro_rules! check_compositions_of {
    ($($inner:ty),*) => {$(
        check::<$inner>();
        check::<Product<$inner>>();
        check::<Lex<Min<Trit>, $inner>>();
        check::<Sum<$inner>>();
        check::<Option<$inner>>();
        check::<Keyed<$inner>>();
    )*};
}

#[test]
fn compositions_of_the_basic_lattices() {
    check_compositions_of!((), Max<Trit>, Powerset, Antichain<Divisor>);
}

#[test]
fn compositions_of_compositions() {
    check_compositions_of!(Product<Max<Trit>>, Lex<Phase, Max<bool>>, Sum<Max<bool>>, Option<Set<bool>>, Keyed<Max<Trit>>, Triple<Max<bool>>);
}

#[test]
fn the_standard_types() {
    check::<(BTreeSet<bool>, Option<HashSet<bool>>)>();
    check::<[Lex<Max<bool>, Set<bool>>; 2]>();
    check::<Box<Triple<[Max<bool>; 2]>>>();
    check::<BTreeMap<bool, HashMap<bool, Max<bool>>>>();
    check::<HashMap<bool, Box<Option<BTreeSet<bool>>>>>();
    check::<Lex<Lex<Phase, Option<()>>, (Max<bool>, Max<bool>)>>();
}

#[test]
fn causal_states() {
    type Causal = ORMap<bool, nested::ORSet<bool>>;
    assert_eq!(Causal::all().len(), 27);
    check::<Causal>();
    check::<Lex<Max<bool>, Causal>>();
}
