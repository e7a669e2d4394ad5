use core::ops::Deref;

use crate::{
    Decompose, Lattice, Map, MapLattice,
    catalog::{try_edit, wrapper},
    compose::iter::by_value,
    mutators,
};

/// A map whose keys stay: a [`Map`], which it reads as, with `update` as a mutator.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (mut here, mut there) = (GMap::<_, Max<u32>>::new(), GMap::<_, Max<u32>>::new());
/// here.update("best", |best| best.raise(30));
/// there.update("best", |best| best.raise(20));
/// assert_eq!(here.join(&there)["best"], Max(30));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            deserialize = "K: crate::encoding::OrdAndClone + serde::Deserialize<'de>, A: crate::encoding::AnyLattice + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(map)]
pub struct GMap<K, A>(
    #[lattice(bound(
        lattice = "K: Ord + Clone, A: Lattice",
        decompose = "K: Ord + Clone, A: Decompose"
    ))]
    pub(crate) Map<K, A>,
);

wrapper!(GMap<K, A>, "The empty map.", Debug);

#[mutators]
impl<K: Ord + Clone, A: Lattice> GMap<K, A> {
    /// Edits the value of `key`, which starts at ⊥, and returns what `edit` returns. The edit is kept
    /// even if that is an `Err`.
    #[mutator]
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        self.0.update(key, edit)
    }

    /// As [`update`](Self::update), for an `edit` that can fail.
    ///
    /// # Errors
    ///
    /// If `edit` fails. Nothing changes then.
    #[mutator]
    pub fn try_update<R, E>(
        &mut self,
        key: K,
        edit: impl FnOnce(&mut A) -> Result<R, E>,
    ) -> Result<R, E> {
        self.update(key, |value| try_edit(value, edit))
    }
}

impl<K, A> Deref for GMap<K, A> {
    type Target = Map<K, A>;

    fn deref(&self) -> &Map<K, A> {
        &self.0
    }
}

by_value!([K: Ord + Clone, A: Clone] GMap<K, A> => MapIntoIter<K, A>, |map| map.0);

impl<K: Ord + Clone, A: Lattice> MapLattice for GMap<K, A> {}

impl<K: Ord + Clone, A: Lattice, const N: usize> From<[(K, A); N]> for GMap<K, A> {
    fn from(entries: [(K, A); N]) -> Self {
        Self(entries.into())
    }
}

/// Joins each value into the one that its key has.
impl<K: Ord + Clone, A: Lattice> Extend<(K, A)> for GMap<K, A> {
    fn extend<I: IntoIterator<Item = (K, A)>>(&mut self, entries: I) {
        self.0.extend(entries);
    }
}
