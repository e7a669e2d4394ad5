//! From a valid item to its impls.
//!
//! Products, lexicographic products and sums are one shape here. A value has a *head*, its variant
//! and then its leading chains, and a *tail* of fields. The higher head wins whole, and equal heads
//! join their tails field by field.

mod checks;
mod collection;
mod decompose;
mod defaults;
mod dot_enum;
mod dot_store;
mod lattice;
mod names;
mod shape;

use proc_macro2::TokenStream;
use quote::quote;
use syn::Generics;

use super::bound;
use crate::{
    item::{Item, Trait},
    tokens::PRIVATE,
};

pub fn implement(target: Trait, item: &Item<'_>) -> TokenStream {
    let generics = bound::of_impl(target, item);
    if is_dot_enum(target, item) {
        return dot_enum::implement(item, &generics);
    }
    let (methods, beside) = match target {
        Trait::Lattice => {
            let checks = checks::of_lattice(item, &generics);
            let collection = collection::impls(item);
            (lattice::methods(item), quote!(#checks #collection))
        }
        Trait::Decompose => (
            decompose::methods(item),
            checks::of_decompose(item, &generics),
        ),
        Trait::Chain => (quote!(), checks::of_chain(item, &generics)),
        Trait::DotStore => (dot_store::methods(item), dot_store::handle(item, &generics)),
    };
    let krate = &item.krate;
    let block = impl_block(target, item, &generics, &methods);
    if target == Trait::DotStore {
        return quote!(#block #beside);
    }
    quote! {
        const _: () = {
            use #krate::#PRIVATE::Fallback as _;
            let _ = #krate::#PRIVATE::Field::<()>::uses_the_import;
            #block
            #beside
        };
    }
}

/// An impl to stand beside an error, so that the uses of the type add no errors of their own.
pub fn stub(target: Trait, item: &Item<'_>) -> TokenStream {
    if is_dot_enum(target, item) {
        return implement(target, item);
    }
    let bool = quote!(::core::primitive::bool);
    let krate = &item.krate;
    let signatures = match target {
        Trait::Lattice => vec![
            quote!(bottom() -> Self),
            quote!(is_bottom(&self) -> #bool),
            quote!(join_assign(&mut self, _: &Self) -> #bool),
            quote!(leq(&self, _: &Self) -> #bool),
        ],
        Trait::Decompose => {
            vec![quote!(for_each_irreducible(&self, _: &mut dyn ::core::ops::FnMut(Self)))]
        }
        Trait::Chain => Vec::new(),
        Trait::DotStore => vec![
            quote!(blank() -> Self),
            quote!(is_blank(&self) -> #bool),
            quote!(__edit<'__a>(&'__a mut self, _: &'__a dyn #krate::#PRIVATE::Ledger) -> Self::Edit<'__a>),
            quote!(__draft(&self) -> Self),
            quote!(__for_each_run(&self, _: &mut dyn ::core::ops::FnMut(#krate::#PRIVATE::Run))),
            quote!(__any_dot(&self) -> ::core::option::Option<#krate::#PRIVATE::Dot>),
            quote!(__remove_run(&mut self, _: #krate::#PRIVATE::Run) -> ::core::primitive::u64),
            quote!(__copy_run(&mut self, _: &Self, _: #krate::#PRIVATE::Run) -> ::core::primitive::u64),
            quote!(__unmatched(&self, _: &Self, _: &mut dyn ::core::ops::FnMut(#krate::#PRIVATE::Run))),
            quote!(__revive(&mut self, _: &Self, _: #krate::#PRIVATE::Dot, _: #krate::#PRIVATE::Dot) -> #bool),
            quote!(__rewrite(&self, _: #krate::ReplicaId, _: &dyn #krate::#PRIVATE::Ledger) -> Self),
        ],
    };
    let mut methods = quote!(#(fn #signatures { ::core::unreachable!() })*);
    let mut beside = quote!();
    if target == Trait::DotStore {
        if matches!(item.input.data, syn::Data::Struct(_)) && item.fields().next().is_some() {
            methods.extend(dot_store::handle_type(item));
            beside = dot_store::handle(item, &bound::of_impl(target, item));
        } else {
            methods.extend(quote!(
                type Edit<'__a>
                    = ()
                where
                    Self: '__a;
            ));
        }
    }
    let generics = if beside.is_empty() {
        bound::of_self(target, item)
    } else {
        bound::of_impl(target, item)
    };
    let block = impl_block(target, item, &generics, &methods);
    quote!(#block #beside)
}

fn is_dot_enum(target: Trait, item: &Item<'_>) -> bool {
    target == Trait::DotStore && item.variants.iter().any(|variant| variant.name.is_some())
}

fn impl_block(
    target: Trait,
    item: &Item<'_>,
    generics: &Generics,
    methods: &TokenStream,
) -> TokenStream {
    let name = match target {
        Trait::Lattice => quote!(Lattice),
        Trait::Decompose => quote!(Decompose),
        Trait::Chain => quote!(Chain),
        Trait::DotStore => quote!(DotStore),
    };
    let krate = &item.krate;
    let ty = item.ty();
    let (params, _, clause) = generics.split_for_impl();
    quote! {
        #[automatically_derived]
        impl #params #krate::#name for #ty #clause { #methods }
    }
}
