mod choice;
mod variants;

use alloc::collections::BTreeMap;
use core::fmt;

use choice::Choice;
pub use variants::Variants;

use super::{
    ORMap,
    forward::{forward_dots, starts_blank},
};
use crate::{DotStore, ReplicaId, causal::Ledger};

/// An enum of dot stores with `#[derive(DotStore)]`, which goes in a
/// [`nested::OneOf`](OneOf). That has an example.
///
/// Only the derive can implement this trait.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an enum with `#[derive(DotStore)]`, so `nested::OneOf` cannot hold it",
    label = "not an enum of dot stores",
    note = "for an enum of plain values write `nested::LWWRegister<_>`, and for a struct that can be absent, `nested::Optional<_>`",
    note = "in an enum that holds itself, the box goes outside: `Box<nested::OneOf<_>>`"
)]
pub trait DotEnum: Variants {
    /// The handle, which has a method `set_..` for each variant.
    type Edit<'a>
    where
        Self: 'a;

    #[doc(hidden)]
    fn __edit(chooser: Chooser<'_, Self>) -> Self::Edit<'_>;
}

/// Holds an enum of dot stores, whose fields are edited in place. It starts without a variant.
///
/// Choosing a variant removes the writes to the others that are visible here. Of variants that were
/// chosen concurrently, the one declared last shows. A choice beats a concurrent edit of the variant
/// that it replaces.
///
/// The derive declares a handle with a method `set_..` for each variant. It chooses that variant, unless
/// it shows already, and lends the handle of each field to a closure.
///
/// ```
/// use lattice_core::{Root, prelude::*};
///
/// #[derive(Clone, Debug, PartialEq, DotStore)]
/// enum Block {
///     Rule,
///     Link { url: nested::LWWRegister<String>, clicks: nested::Counter },
/// }
///
/// let me = ReplicaId::new(1);
/// let mut block = Root::<nested::OneOf<Block>>::new();
/// block.edit(|block| block.set_link(me, |url, _| url.set(me, "/home".into())));
/// block.edit(|block| block.set_link(me, |_, clicks| clicks.inc(me)));
/// let Some(Block::Link { url, clicks }) = block.get() else { panic!() };
/// assert_eq!((url.get().unwrap().as_str(), clicks.value()), ("/home", 1));
///
/// block.edit(|block| block.set_rule(me));
/// assert_eq!(block.get(), Some(&Block::Rule));
/// ```
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct OneOf<E> {
    /// By the rank of the variant. There are several after concurrent choices.
    choices: ORMap<usize, Choice<E>>,
}

starts_blank!(OneOf<E>, choices, "One without a variant.");

impl<E> OneOf<E> {
    /// The variant that shows, unless none was chosen or a removal has undone it.
    #[must_use]
    pub fn get(&self) -> Option<&E> {
        // Of equal elements this takes the last.
        let shown = (self.choices.values()).max_by_key(|choice| choice.chosen.is_enabled());
        shown?.fields.as_ref()
    }

    /// As [`ORMap::convert`](crate::ORMap::convert), for each variant that holds writes.
    ///
    /// # Panics
    ///
    /// If `variant` puts one write in two places.
    #[must_use]
    pub fn convert<F: DotEnum>(&self, mut variant: impl FnMut(&E) -> F) -> OneOf<F> {
        let converted =
            |(rank, choice): (&usize, &Choice<E>)| Some((*rank, variant(choice.fields.as_ref()?)));
        let converted: BTreeMap<_, _> = self.choices.iter().filter_map(converted).collect();
        let mut in_order = converted.values();
        // `convert` visits the entries in the order of their keys, as `in_order` does.
        let choices = self.choices.convert(
            |rank| converted[rank].__rank(),
            |choice| Choice {
                chosen: choice.chosen.clone(),
                fields: in_order.next().cloned(),
            },
        );
        OneOf { choices }
    }
}

/// What the derived handle of an enum wraps.
pub struct Chooser<'a, E> {
    store: &'a mut OneOf<E>,
    ledger: &'a dyn Ledger,
}

impl<'a, E: DotEnum> Chooser<'a, E> {
    pub(crate) fn new(store: &'a mut OneOf<E>, ledger: &'a dyn Ledger) -> Self {
        Self { store, ledger }
    }

    /// The store, to read.
    pub fn store(&self) -> &OneOf<E> {
        self.store
    }

    /// Makes the variant of that rank the one that shows, and edits it.
    pub fn choose<R>(
        &mut self,
        me: ReplicaId,
        rank: usize,
        edit: impl FnOnce(&mut E, &dyn Ledger) -> R,
    ) -> R {
        if self.store.get().map(E::__rank) != Some(rank) {
            self.clear();
        }
        let mut variants = self.store.choices.__edit(self.ledger);
        variants.with_value(&rank, |choice, ledger| {
            if !choice.chosen.is_enabled() {
                choice.chosen.__edit(ledger).enable(me);
            }
            edit(choice.fields_of(rank), ledger)
        })
    }

    /// Edits the variant of that rank without choosing it.
    pub(crate) fn edit<R>(
        &mut self,
        rank: usize,
        edit: impl FnOnce(&mut E, &dyn Ledger) -> R,
    ) -> R {
        let mut variants = self.store.choices.__edit(self.ledger);
        variants.with_value(&rank, |choice, ledger| edit(choice.fields_of(rank), ledger))
    }

    /// Removes every variant that is visible here.
    pub fn clear(&mut self) {
        self.store.choices.__edit(self.ledger).clear();
    }
}

impl<E: DotEnum> DotStore for OneOf<E> {
    type Edit<'a>
        = E::Edit<'a>
    where
        E: 'a;

    #[inline]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> E::Edit<'a> {
        E::__edit(Chooser::new(self, ledger))
    }

    forward_dots!(choices);
}

/// The variant that shows. With `{:#?}`, all that hold writes.
impl<E: fmt::Debug> fmt::Debug for OneOf<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return f.debug_list().entries(self.choices.values()).finish();
        }
        self.get().fmt(f)
    }
}

impl<E> fmt::Debug for Chooser<'_, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chooser").finish_non_exhaustive()
    }
}

#[cfg(feature = "serde")]
impl<'de, E: DotEnum + serde::Deserialize<'de>> serde::Deserialize<'de> for OneOf<E> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let variants = ORMap::<usize, Choice<E>>::deserialize(deserializer)?;
        let is_in_place = |(rank, choice): (&usize, &Choice<E>)| {
            choice.fields.as_ref().map(E::__rank) == Some(*rank)
        };
        if !variants.iter().all(is_in_place) {
            return Err(serde::de::Error::custom(
                "a variant of an enum is not where it was when it was written; add variants only at the end",
            ));
        }
        Ok(Self { choices: variants })
    }
}
