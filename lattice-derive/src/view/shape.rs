//! Patterns and constructors that the methods are made of.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use super::model::Viewed;
use crate::{
    item::{Field, Variant},
    tokens::local,
};

/// The variant of the type `name`, with `value` for each field: a pattern or an expression.
pub fn shaped<T: ToTokens>(
    name: &Ident,
    variant: &Variant<'_>,
    value: impl Fn(&Field<'_>) -> T,
) -> TokenStream {
    let variant_name = variant.name.into_iter();
    let members = variant.fields.iter().map(|field| &field.member);
    let values = variant.fields.iter().map(value);
    quote!(#name #(::#variant_name)* { #(#members: #values),* })
}

/// The binding of `field` in the value that `owner` names.
pub fn bound(owner: &'static str) -> impl Fn(&Field<'_>) -> Ident {
    move |field| local(&format!("{owner}_{}", field.index))
}

pub fn initial(viewed: &Viewed<'_>, variant: &Variant<'_>) -> TokenStream {
    variant.with(|field| {
        let of = viewed.of(field);
        quote!(#of::initial())
    })
}
