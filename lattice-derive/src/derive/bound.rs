//! The `where` clause of a derived impl: bounds go on field types, never on parameters.

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Generics, parse_quote};

use crate::{
    item::{Field, Item, Trait},
    tokens::{PRIVATE, mentions},
};

/// The item's generics, with what `target` needs of `Self`. Enough for a stub.
pub fn of_self(target: Trait, item: &Item<'_>) -> Generics {
    let mut generics = item.generics.clone();
    if generics.type_params().next().is_some() {
        let krate = &item.krate;
        let ty = item.ty();
        // The standard derives bound every parameter, which the bounds on fields do not imply.
        let supertraits = match target {
            Trait::Lattice | Trait::DotStore => {
                quote!(::core::clone::Clone + ::core::cmp::PartialEq)
            }
            Trait::Decompose | Trait::Chain => quote!(#krate::Lattice),
        };
        generics
            .make_where_clause()
            .predicates
            .push(parse_quote!(#ty: #supertraits));
    }
    generics
}

/// The item's generics, with all that `target` needs.
pub fn of_impl(target: Trait, item: &Item<'_>) -> Generics {
    let mut generics = of_self(target, item);
    let predicates = &mut generics.make_where_clause().predicates;
    let of_type = item
        .options
        .bound
        .as_ref()
        .and_then(|bound| bound.of(target));
    predicates.extend(of_type.into_iter().flatten().cloned());
    for variant in &item.variants {
        for field in &variant.fields {
            if let Some(written) = field
                .options
                .bound
                .as_ref()
                .and_then(|bound| bound.of(target))
            {
                predicates.extend(written.iter().cloned());
            } else if of_type.is_none() && needs_bound(item, field) {
                let ty = &field.ty;
                let needed = needed(target, item, variant.is_head(field));
                predicates.push(parse_quote!(#ty: #needed));
            }
        }
    }
    generics
}

fn needed(target: Trait, item: &Item<'_>, is_head: bool) -> TokenStream {
    use crate::item::Composition::{Map, Powerset};

    let krate = &item.krate;
    match (target, item.options.composition) {
        (Trait::DotStore, _) => quote!(#krate::DotStore),
        (Trait::Chain, _) => quote!(#krate::Chain),
        _ if is_head => quote!(#krate::Chain),
        (Trait::Decompose, _) => quote!(#krate::Decompose),
        (Trait::Lattice, Some((Map, _))) => quote!(#krate::#PRIVATE::MapLattice),
        (Trait::Lattice, Some((Powerset, _))) => quote!(#krate::#PRIVATE::SetLattice),
        (Trait::Lattice, _) => quote!(#krate::Lattice),
    }
}

/// A bound on a field that names the type itself would send the compiler round in circles.
fn needs_bound(item: &Item<'_>, field: &Field<'_>) -> bool {
    item.is_generic(&field.ty) && !mentions(field.ty.clone(), &|name| name == item.name())
}
