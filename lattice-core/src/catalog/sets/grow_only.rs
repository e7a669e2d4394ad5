use core::ops::Deref;

use crate::{
    Decompose, Lattice, Set, SetLattice, catalog::wrapper, compose::iter::by_value, mutators,
};

/// A set that only grows: a [`Set`], which it reads as, with `insert` as a mutator.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (mut here, mut there) = (GSet::new(), GSet::new());
/// here.insert("tea");
/// there.insert("rice");
/// assert_eq!(here.join(&there), GSet::from_iter(["rice", "tea"]));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "T: crate::encoding::OrdAndClone + serde::Deserialize<'de>")
    )
)]
#[lattice(powerset, bound = "T: Ord + Clone")]
pub struct GSet<T>(pub(crate) Set<T>);

wrapper!(GSet<T>, "The empty set.", Debug);

#[mutators]
impl<T: Ord + Clone> GSet<T> {
    /// Adds `value`.
    #[mutator]
    #[inline]
    pub fn insert(&mut self, value: T) {
        self.0.insert(value);
    }
}

impl<T> Deref for GSet<T> {
    type Target = Set<T>;

    fn deref(&self) -> &Set<T> {
        &self.0
    }
}

by_value!([T: Ord + Clone] GSet<T> => SetIntoIter<T>, |set| set.0);

impl<T: Ord + Clone> SetLattice for GSet<T> {}

impl<T: Ord + Clone, const N: usize> From<[T; N]> for GSet<T> {
    fn from(elements: [T; N]) -> Self {
        Self(elements.into())
    }
}

impl<T: Ord + Clone> Extend<T> for GSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
        self.0.extend(elements);
    }
}
