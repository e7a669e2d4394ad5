//! What only the compiler can check. Each check is a trait with an error message of its own.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Generics, parse_quote, spanned::Spanned};

use crate::{
    derive::serde::SKIPS,
    item::{Composition, Field, Item},
    tokens::{PRIVATE, attribute_words, ends, generated_at, respan},
};

pub fn of_lattice(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let heads = item.variants.iter().flat_map(|variant| variant.head());
    let mut checks: Vec<_> = heads
        .map(|field| check(item, field, quote!(may_lead)))
        .collect();
    match item.options.composition {
        Some((Composition::Map, _)) => checks.extend(
            item.fields()
                .map(|field| check(item, field, quote!(is_map))),
        ),
        Some((Composition::Powerset, _)) => checks.extend(
            item.fields()
                .map(|field| check(item, field, quote!(is_set))),
        ),
        _ => {}
    }
    let is_skipped = |field: &&Field<'_>| {
        attribute_words(field.attrs, "serde")
            .iter()
            .any(|word| SKIPS.iter().any(|skip| word == skip))
    };
    checks.extend(
        item.fields()
            .filter(is_skipped)
            .map(|field| check(item, field, quote!(may_be_skipped))),
    );
    let checks = function(item, generics, &checks);
    let discriminants = discriminants(item);
    quote!(#checks #discriminants)
}

pub fn of_decompose(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let tails = item.variants.iter().flat_map(|variant| variant.tail());
    let checks: Vec<_> = tails
        .map(|field| check(item, field, quote!(decomposes)))
        .collect();
    function(item, generics, &checks)
}

pub fn of_chain(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let tails = item.variants.iter().flat_map(|variant| variant.tail());
    let checks: Vec<_> = tails
        .map(|field| check(item, field, quote!(is_chain)))
        .collect();
    function(item, generics, &checks)
}

fn check(item: &Item<'_>, field: &Field<'_>, name: TokenStream) -> TokenStream {
    // The check is silent for a type that is no lattice, so that is asked as well.
    let lattice = item.lattice(field);
    let ty = &field.ty;
    let (start, end) = ends(&field.ty);
    // The path runs from the type's first token to its last, so that the error underlines the type.
    let krate = respan(&item.krate, start);
    let name = respan(name, end);
    let path = quote_spanned!(start=> #krate::#PRIVATE::Field::<#ty>::#name);
    quote!(let _ = #lattice::bottom; let _ = #path;)
}

fn function(item: &Item<'_>, generics: &Generics, checks: &[TokenStream]) -> TokenStream {
    if checks.is_empty() {
        return quote!();
    }
    let ty = item.ty();
    let (params, _, clause) = generics.split_for_impl();
    quote!(fn _check #params (_: &#ty) #clause { #(#checks)* })
}

/// Discriminants suggest an order, and the standard `Ord` follows them, so it must be the lattice's.
fn discriminants(item: &Item<'_>) -> TokenStream {
    let is_integer = |word: &Ident| word.to_string().starts_with(['i', 'u']);
    let integer = (attribute_words(&item.input.attrs, "repr")
        .into_iter()
        .find(is_integer))
    .unwrap_or_else(|| Ident::new("isize", Span::call_site()));
    let zero = parse_quote!(0);
    let first = &item.variants[0];
    let mut earlier = (first.name, first.discriminant.unwrap_or(&zero));
    let mut checks = quote!();
    for variant in &item.variants[1..] {
        let (Some(name), Some(value), (Some(earlier_name), earlier_value)) =
            (variant.name, variant.discriminant, earlier)
        else {
            continue;
        };
        let message = format!(
            "`{name}` is declared after `{earlier_name}`, which makes it higher in the lattice, but its discriminant is lower; reorder the variants or renumber them"
        );
        let own_name = |_| quote::ToTokens::to_token_stream(item.name());
        let [low, high] =
            [earlier_value, value].map(|value| crate::tokens::replace_self(value, &own_name));
        checks.extend(quote_spanned! {generated_at(value.span())=>
            const _: () = {
                let [__low, __high]: [::core::primitive::#integer; 2] = [#low, #high];
                ::core::assert!(__low <= __high, #message);
            };
        });
        earlier = (Some(name), value);
    }
    checks
}
