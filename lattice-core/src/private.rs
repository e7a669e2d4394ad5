//! What generated code calls. Not public API.

use core::{marker::PhantomData, ops::Deref};

pub use core::clone::Clone;

use crate::{Chain, Decompose, Lattice, MapLattice, ReplicaId, SetLattice, mutation::least_delta};
pub use crate::{
    causal::{Dot, Ledger},
    compose::head,
};

pub type FieldPath = alloc::vec::Vec<&'static str>;

/// Stands between a derive and each field's type, so that a non-lattice gives one error.
pub trait Field {
    type Lattice;
}

impl<T: Lattice> Field for T {
    type Lattice = T;
}

/// Declares a trait whose only purpose is the error that it gives for a field without `$bound`.
macro_rules! field_check {
    ($(#[$message:meta])* $name:ident: $bound:ident) => {
        $(#[$message])*
        pub trait $name {
            fn check() {}
        }

        #[diagnostic::do_not_recommend]
        impl<T: $bound> $name for T {}
    };
}

field_check! {
    #[diagnostic::on_unimplemented(
        message = "`{Self}` is not a chain, so it cannot lead a lexicographic product",
        label = "only the last field may have incomparable states",
        note = "the product would not be distributive, and so has no unique decomposition and no least δ",
        note = "lead with a chain such as `Max<u64>`, and move this field last; or remove `lexicographic` to join the fields one by one",
        note = "if this type of yours is totally ordered, give it `#[derive(Chain)]`"
    )]
    LeadingField: Chain
}

field_check! {
    #[diagnostic::on_unimplemented(
        message = "`{Self}` is not a chain, so a type that holds it cannot derive `Chain`",
        label = "two of its states can be incomparable",
        note = "use a chain such as `Max<u64>` here, or remove `Chain` from the derive"
    )]
    ChainField: Chain
}

field_check! {
    #[diagnostic::on_unimplemented(
        message = "`#[lattice(map)]` needs a map, and `{Self}` is not one",
        label = "expected `Map`, `BTreeMap` or `HashMap`",
        note = "for a set write `#[lattice(powerset)]`; for any other field, remove the attribute"
    )]
    MapField: MapLattice
}

field_check! {
    #[diagnostic::on_unimplemented(
        message = "`#[lattice(powerset)]` needs a set, and `{Self}` is not one",
        label = "expected `Set`, `BTreeSet` or `HashSet`",
        note = "for a map write `#[lattice(map)]`; for any other field, remove the attribute"
    )]
    SetField: SetLattice
}

#[diagnostic::on_unimplemented(
    message = "serde skips this field, so its writes would reach neither other replicas nor the disk",
    label = "only `()` and `PhantomData` have nothing to send",
    note = "remove `skip`; to leave the field out only while it is ⊥, write `#[serde(default, skip_serializing_if = \"Lattice::is_bottom\")]`"
)]
pub trait SkippedField {
    fn check() {}
}

#[diagnostic::do_not_recommend]
impl SkippedField for () {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> SkippedField for PhantomData<T> {}

#[diagnostic::on_unimplemented(
    message = "the `#[replica]` argument receives the host's id, which is not a `{Self}`",
    label = "write `ReplicaId`"
)]
pub trait ReplicaArgument {
    fn from_id(id: ReplicaId) -> Self;
}

#[diagnostic::do_not_recommend]
impl ReplicaArgument for ReplicaId {
    #[inline]
    fn from_id(id: ReplicaId) -> Self {
        id
    }
}

/// `mδ(x) = Δ(m(x), x)`, on a draft.
#[inline]
#[track_caller]
pub fn run_mutator<T: Decompose, R>(
    state: &T,
    name: &'static str,
    mutator: impl FnOnce(&mut T) -> R,
    has_failed: impl FnOnce(&R) -> bool,
) -> (T, R) {
    let mut draft = state.draft();
    let output = mutator(&mut draft);
    if has_failed(&output) {
        return (T::bottom(), output);
    }
    match least_delta(state, &draft) {
        Ok(delta) => (delta, output),
        Err(error) => panic!("the mutator `{name}` is not an inflation: {error}"),
    }
}

/// Finds a `Result` by its type, through any alias: `is_err` is its own method, and for every other
/// type it is reached through `Deref`.
#[derive(Debug)]
pub struct Outcome<'a, R>(pub &'a R);

impl<T, E> Outcome<'_, Result<T, E>> {
    #[inline]
    pub fn is_err(&self) -> bool {
        self.0.is_err()
    }
}

impl<R> Deref for Outcome<'_, R> {
    type Target = NotResult;

    #[inline]
    fn deref(&self) -> &NotResult {
        &NotResult
    }
}

#[derive(Debug)]
pub struct NotResult;

impl NotResult {
    #[inline]
    pub fn is_err(&self) -> bool {
        false
    }
}
