//! What the derives ask of a field beyond `Lattice`, each with its own error.

use core::marker::PhantomData;

use crate::{Chain, MapLattice, SetLattice};

/// Declares a trait whose only purpose is the error that it gives for a field without `$bound`.
macro_rules! field_check {
    ($(#[$message:meta])* $name:ident: $bound:ident) => {
        $(#[$message])*
        pub trait $name {}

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
pub trait SkippedField {}

#[diagnostic::do_not_recommend]
impl SkippedField for () {}

#[diagnostic::do_not_recommend]
impl<T: ?Sized> SkippedField for PhantomData<T> {}
