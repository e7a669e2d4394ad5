use core::{fmt, ops::Deref};

use crate::{Decompose, DotStore, Lattice, causal::Causal, mutators};

/// Makes a lattice of a dot store, by giving it a record of its own of what has been removed.
///
/// It reads as `S`, and [`edit`](Self::edit) lends out the handle of `S`. So one struct of
/// [`nested`](crate::nested) types serves as a document, as the value of an [`ORMap`](crate::ORMap),
/// and in an [`EpochMap`](crate::EpochMap), where a removal beats a concurrent edit.
///
/// ```
/// use lattice_core::{Root, prelude::*};
///
/// #[derive(Clone, Debug, PartialEq, DotStore)]
/// struct Card {
///     title: nested::LWWRegister<String>,
///     votes: nested::Counter,
/// }
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here: EpochMap<u32, Root<Card>> = EpochMap::new();
/// here.update(7, |card| card.edit(|card| card.title.set(ann, "Paint".into())));
/// assert_eq!(here[&7].title.get().unwrap(), "Paint");
/// let mut there = here.clone();
///
/// here.remove(&7);
/// there.update(7, |card| card.edit(|card| card.votes.inc(bo)));
/// assert!(here.join(&there).is_empty());
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            serialize = "S: serde::Serialize",
            deserialize = "S: crate::encoding::AnyDotStore + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound = "S: DotStore")]
pub struct Root<S> {
    #[cfg_attr(feature = "serde", serde(with = "crate::causal::brief"))]
    pub(crate) causal: Causal<S>,
}

#[mutators]
impl<S: DotStore> Root<S> {
    /// A blank store that has removed nothing.
    #[must_use]
    pub fn new() -> Self {
        Self::bottom()
    }

    /// Edits the store, and returns what `edit` returns. The edit is kept even if it returns an `Err`.
    #[mutator]
    #[inline]
    pub fn edit<R>(&mut self, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        edit(&mut self.causal.open().edit())
    }

    /// As [`edit`](Self::edit), for an `edit` that can fail.
    ///
    /// # Errors
    ///
    /// If `edit` fails. Nothing changes then.
    #[mutator]
    pub fn try_edit<R, E>(
        &mut self,
        edit: impl FnOnce(&mut S::Edit<'_>) -> Result<R, E>,
    ) -> Result<R, E> {
        super::try_edit(self, |root| root.edit(edit))
    }

    /// The same writes and removals in another store, for a migration. The rules for `store` are
    /// those for the `value` of [`ORMap::convert`](crate::ORMap::convert).
    ///
    /// # Panics
    ///
    /// If `store` uses one part twice.
    #[must_use]
    pub fn convert<R: DotStore>(&self, store: impl FnOnce(&S) -> R) -> Root<R> {
        let causal = self.causal.with_store(store(self));
        Root { causal }
    }
}

impl<S> Deref for Root<S> {
    type Target = S;

    fn deref(&self) -> &S {
        &self.causal.store
    }
}

impl<S: DotStore> Default for Root<S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<S: fmt::Debug> fmt::Debug for Root<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.causal.fmt(f)
    }
}
