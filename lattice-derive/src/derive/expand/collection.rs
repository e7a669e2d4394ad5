//! What `map` and `powerset` add: the struct collects and iterates as its field does.

use proc_macro2::TokenStream;
use quote::quote;
use syn::parse_quote;

use crate::{
    item::{Composition, Item},
    tokens::local,
};

pub fn impls(item: &Item<'_>) -> TokenStream {
    let (Some((Composition::Map | Composition::Powerset, _)), Some(field)) =
        (item.options.composition, item.fields().next())
    else {
        return quote!();
    };
    let ty = item.ty();
    let inner = &field.ty;
    let member = &field.member;
    let items = local("items");
    let iter = quote!(::core::iter);

    let mut collecting = item.generics.clone();
    collecting.params.push(parse_quote!(__Item));
    collecting
        .make_where_clause()
        .predicates
        .push(parse_quote!(#inner: #iter::FromIterator<__Item>));
    let (collecting, _, collecting_clause) = collecting.split_for_impl();

    // The iterator is a parameter, because an associated type may not name a private type.
    let mut iterating = item.generics.clone();
    iterating.params.insert(0, parse_quote!('__a));
    iterating.params.push(parse_quote!(__Iter: #iter::Iterator));
    iterating
        .make_where_clause()
        .predicates
        .push(parse_quote!(&'__a #inner: #iter::IntoIterator<IntoIter = __Iter>));
    let (iterating, _, iterating_clause) = iterating.split_for_impl();

    quote! {
        #[automatically_derived]
        impl #collecting #iter::FromIterator<__Item> for #ty #collecting_clause {
            fn from_iter<__Items: #iter::IntoIterator<Item = __Item>>(#items: __Items) -> Self {
                Self { #member: #iter::FromIterator::from_iter(#items) }
            }
        }

        #[automatically_derived]
        impl #iterating #iter::IntoIterator for &'__a #ty #iterating_clause {
            type Item = __Iter::Item;
            type IntoIter = __Iter;

            fn into_iter(self) -> __Iter {
                #iter::IntoIterator::into_iter(&self.#member)
            }
        }
    }
}
