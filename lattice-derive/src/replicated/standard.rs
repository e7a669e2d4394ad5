//! `Clone`, `Debug` and `PartialEq`, as the standard derives write them, but through a gate. A field
//! whose type has no derives at all would otherwise get an error from each.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::{Member, ext::IdentExt, parse_quote};

use crate::{
    gate::Gate,
    item::{Field, Item, Variant},
    needs::params_and_projections,
    tokens::local,
};

/// The impl of the trait `name`, if that is one of the three.
pub fn implement(name: &Ident, item: &Item<'_>, gate: &Gate) -> Option<TokenStream> {
    let checked = |field: &Field<'_>| gate.pass(item, field);
    let (path, method) = match name.to_string().as_str() {
        "Clone" => (quote!(::core::clone::Clone), clone(item, &checked)),
        "Debug" => (quote!(::core::fmt::Debug), debug(item, &checked)),
        "PartialEq" => (quote!(::core::cmp::PartialEq), eq(item, &checked)),
        _ => return None,
    };
    let mut generics = item.generics.clone();
    for param in params_and_projections(item) {
        (generics.make_where_clause().predicates).push(parse_quote!(#param: #path));
    }
    let (params, _, clause) = generics.split_for_impl();
    let ty = item.ty();
    Some(quote! {
        #[automatically_derived]
        impl #params #path for #ty #clause { #method }
    })
}

type Checked<'a> = &'a dyn Fn(&Field<'_>) -> TokenStream;

/// As `Item::match_one`, but also for an empty enum, which another derive refuses.
fn match_self(item: &Item<'_>, arm: impl Fn(&Variant<'_>) -> TokenStream) -> TokenStream {
    if item.variants.is_empty() {
        return quote!(::core::unreachable!());
    }
    item.match_one(arm)
}

fn clone(item: &Item<'_>, checked: Checked<'_>) -> TokenStream {
    let body = match_self(item, |variant| {
        variant.with(|field| {
            let ty = checked(field);
            let mine = field.mine();
            quote!(<#ty as ::core::clone::Clone>::clone(#mine))
        })
    });
    quote!(#[inline] fn clone(&self) -> Self { #body })
}

fn debug(item: &Item<'_>, checked: Checked<'_>) -> TokenStream {
    let formatter = local("formatter");
    let body = match_self(item, |variant| {
        let name = variant.name.unwrap_or(item.name()).unraw().to_string();
        let start = match variant.fields.first().map(|field| &field.member) {
            Some(Member::Unnamed(_)) => quote!(debug_tuple),
            _ => quote!(debug_struct),
        };
        let fields = variant.fields.iter().map(|field| {
            let ty = checked(field);
            let mine = field.mine();
            let label = matches!(field.member, Member::Named(_)).then(|| field.name());
            let label = label.iter();
            quote!(.field(#(#label,)* ::core::convert::identity::<&#ty>(#mine)))
        });
        quote!(#formatter.#start(#name) #(#fields)* .finish())
    });
    quote!(fn fmt(&self, #formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result { #body })
}

fn eq(item: &Item<'_>, checked: Checked<'_>) -> TokenStream {
    let other = local("other");
    let arms = item.variants.iter().map(|variant| {
        let mine = variant.with(|field| field.mine());
        let theirs = variant.with(|field| field.theirs());
        let tests = variant.fields.iter().map(|field| {
            let ty = checked(field);
            let mine = field.mine();
            let theirs = field.theirs();
            quote!(<#ty as ::core::cmp::PartialEq>::eq(#mine, #theirs))
        });
        quote!((#mine, #theirs) => true #(&& #tests)*,)
    });
    let rest = (item.variants.len() != 1).then(|| quote!(_ => false));
    quote! {
        #[inline]
        fn eq(&self, #other: &Self) -> ::core::primitive::bool { match (self, #other) { #(#arms)* #rest } }
    }
}
