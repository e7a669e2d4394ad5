//! Small finite lattices of every composition.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt::Debug,
};

use lattice_core::{Greatest, Least, Poset, prelude::*};

pub trait Finite: Decompose + Debug {
    /// Every state, once.
    fn all() -> Vec<Self>;

    /// Joins `other` in as a mutator would, through the type's own editing methods.
    fn edit_up_to(&mut self, other: &Self) {
        self.join_assign(other);
    }
}

fn pairs<A: Finite, B: Finite>() -> impl Iterator<Item = (A, B)> {
    A::all()
        .into_iter()
        .flat_map(|a| B::all().into_iter().map(move |b| (a.clone(), b)))
}

fn subsets<T: Clone>(elements: &[T]) -> impl Iterator<Item = Vec<T>> {
    (0..1 << elements.len()).map(|bits| {
        (0..elements.len())
            .filter(|at| bits >> at & 1 == 1)
            .map(|at| elements[at].clone())
            .collect()
    })
}

/// The states that joins of `generators` reach.
pub fn closure<T: Lattice>(generators: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut all = vec![T::bottom()];
    for generator in generators {
        for joined in all
            .iter()
            .map(|state| state.join(&generator))
            .collect::<Vec<_>>()
        {
            if !all.contains(&joined) {
                all.push(joined);
            }
        }
    }
    all
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Trit(u8);

impl Least for Trit {
    fn least() -> Self {
        Self(0)
    }
}

impl Greatest for Trit {
    fn greatest() -> Self {
        Self(2)
    }
}

impl Finite for Max<Trit> {
    fn all() -> Vec<Self> {
        (0..3).map(|value| Max(Trit(value))).collect()
    }
}

impl Finite for Min<Trit> {
    fn all() -> Vec<Self> {
        (0..3).map(|value| Min(Trit(value))).collect()
    }
}

impl Finite for Max<bool> {
    fn all() -> Vec<Self> {
        vec![Max(false), Max(true)]
    }
}

impl Finite for () {
    fn all() -> Vec<Self> {
        vec![()]
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[lattice(powerset)]
pub struct Powerset(Set<bool>);

macro_rules! finite_sets {
    ($($set:ty $(: $field:tt)?),*) => {$(
        impl Finite for $set {
            fn all() -> Vec<Self> {
                subsets(&[false, true]).map(Self::from_iter).collect()
            }

            fn edit_up_to(&mut self, other: &Self) {
                for element in other {
                    self$(.$field)?.insert(*element);
                }
            }
        }
    )*};
}
finite_sets!(Set<bool>, BTreeSet<bool>, HashSet<bool>, Powerset: 0);

/// Ordered by divisibility.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Divisor(u8);

impl Poset for Divisor {
    fn is_covered_by(&self, other: &Self) -> bool {
        other.0.is_multiple_of(self.0)
    }
}

impl Finite for Antichain<Divisor> {
    fn all() -> Vec<Self> {
        closure([2, 3, 4, 6].map(|number| Self::from_iter([Divisor(number)])))
    }

    fn edit_up_to(&mut self, other: &Self) {
        self.extend(other.iter().cloned());
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[lattice(map)]
pub struct Keyed<A> {
    entries: Map<bool, A>,
}

fn functions<A: Finite, M: FromIterator<(bool, A)>>() -> Vec<M> {
    let entries = |(no, yes): (A, A)| {
        [(false, no), (true, yes)]
            .into_iter()
            .filter(|(_, value)| !value.is_bottom())
            .collect()
    };
    pairs().map(entries).collect()
}

impl<A: Finite> Finite for Keyed<A> {
    fn all() -> Vec<Self> {
        functions()
    }

    fn edit_up_to(&mut self, other: &Self) {
        for (key, theirs) in other {
            self.entries.update(*key, |mine| mine.edit_up_to(theirs));
        }
    }
}

impl<A: Finite> Finite for BTreeMap<bool, A> {
    fn all() -> Vec<Self> {
        functions()
    }
}

impl<A: Finite> Finite for HashMap<bool, A> {
    fn all() -> Vec<Self> {
        functions()
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
pub struct Product<A> {
    left: A,
    right: Max<bool>,
}

impl<A: Finite> Finite for Product<A> {
    fn all() -> Vec<Self> {
        pairs().map(|(left, right)| Self { left, right }).collect()
    }

    fn edit_up_to(&mut self, other: &Self) {
        self.left.edit_up_to(&other.left);
        self.right.raise(other.right.0);
    }
}

impl<A: Finite, B: Finite> Finite for (A, B) {
    fn all() -> Vec<Self> {
        pairs().collect()
    }
}

impl<A: Finite> Finite for [A; 2] {
    fn all() -> Vec<Self> {
        pairs().map(|(first, second)| [first, second]).collect()
    }
}

impl<A: Finite> Finite for Box<A> {
    fn all() -> Vec<Self> {
        A::all().into_iter().map(Self::new).collect()
    }
}

impl<C: Finite + Chain, A: Finite> Finite for Lex<C, A> {
    fn all() -> Vec<Self> {
        pairs()
            .map(|(version, value)| Lex(version, value))
            .collect()
    }

    fn edit_up_to(&mut self, other: &Self) {
        if self.0.join_assign(&other.0) {
            self.1 = A::bottom();
        }
        if self.0 == other.0 {
            self.1.edit_up_to(&other.1);
        }
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
pub struct Triple<A> {
    major: Max<bool>,
    minor: Max<bool>,
    value: A,
}

impl<A: Finite> Finite for Triple<A> {
    fn all() -> Vec<Self> {
        pairs()
            .map(|((major, minor), value)| Self {
                major,
                minor,
                value,
            })
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
pub enum Sum<A> {
    Low(A),
    Between,
    High {
        value: A,
        flag: Max<bool>,
    },
    #[lattice(lexicographic)]
    Top(Max<bool>, Max<bool>),
}

impl<A: Finite> Finite for Sum<A> {
    fn all() -> Vec<Self> {
        let high = pairs().map(|(value, flag)| Self::High { value, flag });
        let top = pairs().map(|(version, flag)| Self::Top(version, flag));
        A::all()
            .into_iter()
            .map(Self::Low)
            .chain([Self::Between])
            .chain(high)
            .chain(top)
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Chain)]
pub enum Phase {
    Idle,
    Busy(Max<bool>),
}

impl Finite for Phase {
    fn all() -> Vec<Self> {
        vec![Self::Idle, Self::Busy(Max(false)), Self::Busy(Max(true))]
    }
}

impl<A: Finite> Finite for Option<A> {
    fn all() -> Vec<Self> {
        A::all().into_iter().map(Some).chain([None]).collect()
    }

    fn edit_up_to(&mut self, other: &Self) {
        if let Some(theirs) = other {
            self.get_or_insert_with(A::bottom).edit_up_to(theirs);
        }
    }
}

/// Three dots, each unseen, live or removed. Two are neighbours, and two hold the same element.
impl Finite for ORMap<bool, nested::ORSet<bool>> {
    fn all() -> Vec<Self> {
        let mut state = Self::new();
        let mut deltas = Vec::new();
        for (me, key) in [(1, true), (1, false), (2, true)] {
            let (add, ()) = state.update_delta(key, |set| set.insert(ReplicaId::new(me), true));
            state.join_assign(&add);
            let removal = state.remove_delta(&key);
            state.join_assign(&removal);
            deltas.extend([add, removal]);
        }
        closure(deltas)
    }
}
