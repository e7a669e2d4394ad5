use alloc::borrow::ToOwned;
use core::{borrow::Borrow, ops::RangeBounds};

use crate::{
    Decompose, Lattice, ReplicaId, catalog::wrapper, causal::Causal, compose::iter::by_value,
    iter::RWSetIter, mutators, nested,
};

/// A set in which a removal beats a concurrent insert. A later insert brings the element back.
///
/// A removed element stays in memory, to beat the inserts that may still arrive.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (RWSet::new(), RWSet::new());
/// here.insert(ann, 7);
/// there.remove(bo, &7);
/// here.join_assign(&there);
/// assert!(!here.contains(&7));
///
/// here.insert(ann, 7);
/// assert!(here.join(&there).contains(&7));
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
#[lattice(bound = "T: Ord + Clone")]
pub struct RWSet<T>(pub(crate) Causal<nested::RWSet<T>>);

wrapper!(RWSet<T>, "The empty set.", Debug);

#[mutators]
impl<T: Ord + Clone> RWSet<T> {
    /// Adds `value`, unless a concurrent removal says otherwise.
    #[mutator]
    pub fn insert(&mut self, #[replica] me: ReplicaId, value: T) {
        self.0.open().edit().insert(me, value);
    }

    /// Removes `value`, also against concurrent inserts.
    #[mutator]
    pub fn remove<Q: ToOwned<Owned = T> + ?Sized>(&mut self, #[replica] me: ReplicaId, value: &Q) {
        self.0.open().edit().remove(me, value);
    }

    /// Forgets the inserts and the removals that are visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.0.open().edit().clear();
    }
}

impl<T> RWSet<T> {
    /// Whether `value` is in the set.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0.store.contains(value)
    }

    /// The elements, in order.
    pub fn iter(&self) -> RWSetIter<'_, T> {
        self.0.store.iter()
    }

    crate::catalog::set_ends!();

    /// The elements within `range`; none if it ends before it starts.
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(
        &self,
        range: R,
    ) -> impl DoubleEndedIterator<Item = &T> + Clone
    where
        T: Borrow<Q>,
    {
        self.0.store.range(range)
    }

    /// The same inserts and removals with other elements, for a migration.
    ///
    /// `element` may read only its argument. It also gets the removed elements, and one that becomes
    /// equal to a removed one is removed.
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, element: impl FnMut(&T) -> U) -> RWSet<U> {
        RWSet(self.0.with_store(self.0.store.convert(element)))
    }

    /// The number of elements.
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.store.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.store.is_empty()
    }
}

impl<'a, T> IntoIterator for &'a RWSet<T> {
    type Item = &'a T;
    type IntoIter = RWSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([T: Ord + Clone] RWSet<T> => SetIntoIter<T>, |set| set.iter().cloned());
