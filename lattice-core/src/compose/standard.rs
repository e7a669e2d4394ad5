//! The standard sets and maps as lattices.
//!
//! They draft by cloning, so a δ-mutator on one costs its whole size. A map may hold `k ↦ ⊥`, which
//! every operation here treats as no entry.

use alloc::collections::{BTreeMap, BTreeSet};
#[cfg(feature = "std")]
use core::hash::{BuildHasher, Hash};
#[cfg(feature = "std")]
use std::collections::{HashMap, HashSet};

use crate::{
    Decompose, Lattice, MapLattice, Piece, ReplicaId, SetLattice,
    traits::{Defaults, Growth, Question, growth},
};

macro_rules! set {
    ($set:ty, $($generics:tt)*) => {
        /// Joined by union. A draft is a full copy: prefer [`Set`](crate::Set) for large states.
        impl<$($generics)*> Lattice for $set {
            fn bottom() -> Self {
                Self::default()
            }

            fn is_bottom(&self) -> bool {
                self.is_empty()
            }

            fn join_assign(&mut self, other: &Self) -> bool {
                let before = self.len();
                for element in other {
                    if !self.contains(element) {
                        self.insert(element.clone());
                    }
                }
                self.len() > before
            }

            fn leq(&self, other: &Self) -> bool {
                self.is_subset(other)
            }
        }

        impl<$($generics)*> SetLattice for $set {}

        impl<$($generics)*> Decompose for $set {
            fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
                self.for_each_piece(&mut |piece| visit(piece()));
            }

            fn irreducible_count(&self) -> usize {
                self.len()
            }

            fn delta(&self, other: &Self) -> Self {
                self.difference(other).cloned().collect()
            }

            fn absorb(&mut self, mut other: Self) -> Self {
                other.retain(|element| !self.contains(element) && self.insert(element.clone()));
                other
            }

            fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
                for element in self {
                    visit(&|| Self::from_iter([element.clone()]));
                }
            }
        }
    };
}

macro_rules! map {
    ($map:ty, $($generics:tt)*) => {
        /// Joined key by key. A draft is a full copy: prefer [`Map`](crate::Map) for large states.
        impl<A: Lattice, $($generics)*> Lattice for $map {
            fn bottom() -> Self {
                Self::default()
            }

            fn is_bottom(&self) -> bool {
                self.values().all(A::is_bottom)
            }

            fn join_assign(&mut self, other: &Self) -> bool {
                let mut grew = false;
                for (key, theirs) in other {
                    if let Some(mine) = self.get_mut(key) {
                        grew |= mine.join_assign(theirs);
                    } else if !theirs.is_bottom() {
                        self.insert(key.clone(), theirs.clone());
                        grew = true;
                    }
                }
                grew
            }

            fn leq(&self, other: &Self) -> bool {
                self.iter().all(|(key, mine)| {
                    other.get(key).map_or_else(|| mine.is_bottom(), |theirs| mine.leq(theirs))
                })
            }

            fn __check_growth(&self, after: &Self) -> Growth {
                self.iter().try_for_each(|(key, before)| match after.get(key) {
                    Some(after) => before.__check_growth(after),
                    None => growth::by_order(before.is_bottom()),
                })
            }

            fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
                let answers = other.iter().filter_map(|(key, theirs)| {
                    let answer = self.get(key)?.__dispute(theirs, question)?;
                    Some((key.clone(), answer))
                });
                super::sum::above_bottom(answers.collect())
            }

            fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
                let values = self.iter().map(|(key, value)| {
                    (key.clone(), value.__rewrite(me, place.and_then(|place| place.get(key))))
                });
                values.collect()
            }

            fn __check_defaults(defaults: &mut Defaults) -> bool {
                A::__check_defaults(defaults);
                false
            }
        }

        impl<A: Lattice, $($generics)*> MapLattice for $map {}

        impl<A: Decompose, $($generics)*> Decompose for $map {
            fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
                for (key, value) in self {
                    value.for_each_irreducible(&mut |part| visit(Self::from_iter([(key.clone(), part)])));
                }
            }

            fn irreducible_count(&self) -> usize {
                self.values().map(A::irreducible_count).fold(0, usize::saturating_add)
            }

            fn delta(&self, other: &Self) -> Self {
                let beyond = self.iter().filter_map(|(key, mine)| {
                    let new = other.get(key).map_or_else(|| mine.clone(), |theirs| mine.delta(theirs));
                    (!new.is_bottom()).then(|| (key.clone(), new))
                });
                beyond.collect()
            }

            fn absorb(&mut self, other: Self) -> Self {
                let new = other.into_iter().filter_map(|(key, mut value)| {
                    if let Some(mine) = self.get_mut(&key) {
                        value = mine.absorb(value);
                    } else if !value.is_bottom() {
                        self.insert(key.clone(), value.clone());
                    }
                    (!value.is_bottom()).then_some((key, value))
                });
                new.collect()
            }

            fn draft(&self) -> Self {
                self.iter().map(|(key, value)| (key.clone(), value.draft())).collect()
            }

            fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
                for (key, value) in self {
                    value.for_each_piece(&mut |piece| visit(&|| Self::from_iter([(key.clone(), piece())])));
                }
            }
        }
    };
}

set!(BTreeSet<T>, T: Ord + Clone);
map!(BTreeMap<K, A>, K: Ord + Clone);
#[cfg(feature = "std")]
set!(HashSet<T, S>, T: Eq + Hash + Clone, S: BuildHasher + Clone + Default);
#[cfg(feature = "std")]
map!(HashMap<K, A, S>, K: Eq + Hash + Clone, S: BuildHasher + Clone + Default);
