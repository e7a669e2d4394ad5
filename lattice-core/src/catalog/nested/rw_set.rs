use alloc::borrow::ToOwned;
use core::{borrow::Borrow, fmt, ops::RangeBounds};

use super::{MVRegister, ORMap, forward_dot_store};
use crate::{
    DotStore, ReplicaId,
    catalog::{present_iterator, wrapper},
};

/// An [`RWSet`](crate::RWSet) inside a map. Its removals count as content until it is cleared.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "T: Ord + Clone + serde::Deserialize<'de>")
    )
)]
pub struct RWSet<T>(ORMap<T, MVRegister<bool>>);

wrapper!(RWSet<T>, "The empty set.");
forward_dot_store!(RWSetEdit for RWSet<T: Ord, Clone>);

present_iterator!(RWSetIter for RWSet<T>: MVRegister<bool> => &'a T, |(value, latest)| is_present(latest).then_some(value));

fn is_present(latest: &MVRegister<bool>) -> bool {
    latest.values().all(|inserted| *inserted)
}

impl<T> RWSet<T> {
    /// Whether `value` is in the set.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0.get(value).is_some_and(is_present)
    }

    /// The elements, in order.
    pub fn iter(&self) -> RWSetIter<'_, T> {
        self.into_iter()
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
        self.0
            .range(range)
            .filter_map(|(value, latest)| is_present(latest).then_some(value))
    }

    /// The number of elements. This counts them.
    #[must_use]
    pub fn len(&self) -> usize {
        self.iter().count()
    }

    /// Whether there are no elements.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    /// As [`RWSet::convert`](crate::RWSet::convert).
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, element: impl FnMut(&T) -> U) -> RWSet<U> {
        RWSet(self.0.convert(element, Clone::clone))
    }
}

impl<T: Ord + Clone> RWSetEdit<'_, T> {
    /// Adds `value`, unless a concurrent removal says otherwise.
    pub fn insert(&mut self, me: ReplicaId, value: T) {
        self.store
            .0
            .__edit(self.ledger)
            .update(value, |latest| latest.set(me, true));
    }

    /// Removes `value`, also against concurrent inserts.
    pub fn remove<Q: ToOwned<Owned = T> + ?Sized>(&mut self, me: ReplicaId, value: &Q) {
        self.store
            .0
            .__edit(self.ledger)
            .update(value.to_owned(), |latest| latest.set(me, false));
    }

    /// Forgets the inserts and the removals that are visible here.
    pub fn clear(&mut self) {
        self.store.0.__edit(self.ledger).clear();
    }
}

impl<T: fmt::Debug> fmt::Debug for RWSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.iter()).finish()
    }
}
