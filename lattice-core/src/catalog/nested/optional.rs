use core::fmt;

use super::{
    EWFlag, ORMap,
    forward::{forward_dot_store, starts_blank},
};
use crate::{DotStore, ReplicaId, causal::Ledger};

/// A dot store that can be absent: what `Option<S>` would be inside a map.
///
/// It is a map of one key, so an edit beats a concurrent `clear`. A struct can hold an
/// `Optional<Box<Self>>`. For an optional plain value, a [`LWWRegister`](super::LWWRegister) is enough.
///
/// ```
/// use lattice_core::{Root, prelude::*};
///
/// #[derive(Clone, Debug, PartialEq, DotStore)]
/// struct Deadline {
///     day: nested::LWWRegister<u32>,
///     is_firm: nested::EWFlag,
/// }
///
/// let me = ReplicaId::new(1);
/// let mut due = Root::<nested::Optional<Deadline>>::new();
/// due.edit(|due| due.update(me, |due| due.day.set(me, 14)));
/// assert_eq!(due.get().unwrap().day.get(), Some(&14));
///
/// due.edit(|due| due.clear());
/// assert!(due.get().is_none());
/// ```
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "S: crate::encoding::AnyDotStore + serde::Deserialize<'de>")
    )
)]
pub struct Optional<S> {
    entry: ORMap<(), Marked<S>>,
}

/// A value, after the flag that keeps it while it is blank.
#[derive(Clone, Debug, PartialEq, Eq, DotStore)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Marked<S>(EWFlag, S);

impl<S> Marked<S> {
    pub(crate) fn value(&mut self) -> &mut S {
        let Self(_, value) = self;
        value
    }

    pub(crate) fn mark(&mut self, me: ReplicaId, ledger: &dyn Ledger) {
        let Self(mark, _) = self;
        if !mark.is_enabled() {
            mark.__edit(ledger).enable(me);
        }
    }
}

starts_blank!(Optional<S>, entry, "One without a value.");
forward_dot_store!(OptionalEdit for Optional<S: DotStore>, entry);

impl<S> Optional<S> {
    /// The value, if there is one.
    #[must_use]
    pub fn get(&self) -> Option<&S> {
        self.entry.get(&()).map(|Marked(_, value)| value)
    }

    /// As [`ORMap::convert`](crate::ORMap::convert), for the one value.
    ///
    /// # Panics
    ///
    /// If `value` puts one write in two places.
    #[must_use]
    pub fn convert<R: DotStore>(&self, mut value: impl FnMut(&S) -> R) -> Optional<R> {
        let marked = |Marked(mark, old): &Marked<S>| Marked(mark.clone(), value(old));
        let entry = self.entry.convert(Clone::clone, marked);
        Optional { entry }
    }
}

impl<S: DotStore> OptionalEdit<'_, S> {
    /// Edits the value, which starts blank, and returns what `edit` returns. There is a value
    /// afterwards even if `edit` writes nothing.
    pub fn update<R>(&mut self, me: ReplicaId, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        self.with_marked(|marked, ledger| {
            marked.mark(me, ledger);
            edit(&mut marked.value().__edit(ledger))
        })
    }

    /// Edits the value if there is one, and returns what `edit` returns.
    pub fn update_existing<R>(&mut self, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> Option<R> {
        self.get()?;
        Some(self.with_marked(|marked, ledger| edit(&mut marked.value().__edit(ledger))))
    }

    /// Removes the value, with the writes in it that are visible here. Concurrent ones survive.
    pub fn clear(&mut self) {
        self.store.entry.__edit(self.ledger).clear();
    }

    pub(crate) fn with_marked<R>(
        &mut self,
        edit: impl FnOnce(&mut Marked<S>, &dyn Ledger) -> R,
    ) -> R {
        self.store.entry.__edit(self.ledger).with_value(&(), edit)
    }
}

impl<S: fmt::Debug> fmt::Debug for Optional<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return self.entry.get(&()).fmt(f);
        }
        self.get().fmt(f)
    }
}
