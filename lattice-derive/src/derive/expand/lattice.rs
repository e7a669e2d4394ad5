//! `#[derive(Lattice)]`.

use proc_macro2::TokenStream;
use quote::quote;

use super::shape::all;
use crate::{
    item::{Item, Trait},
    tokens::{PRIVATE, local},
};

pub fn methods(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let bool = quote!(::core::primitive::bool);
    let other = local("other");
    let bottom = item.variants[0].with(|field| {
        let lattice = item.lattice(field);
        quote!(#lattice::bottom())
    });
    let is_bottom = item.match_one(|variant| {
        if !std::ptr::addr_eq(variant, &raw const item.variants[0]) {
            return quote!(false);
        }
        all(variant.fields.iter().map(|field| {
            let lattice = item.lattice(field);
            let mine = field.mine();
            quote!(#lattice::is_bottom(#mine))
        }))
    });
    let join_assign = item.match_pair(
        &quote!((&mut *self, #other)),
        |variant| {
            let joins = variant.tail().iter().map(|field| {
                let lattice = item.lattice(field);
                let mine = field.mine();
                let theirs = field.theirs();
                quote!(#lattice::join_assign(#mine, #theirs))
            });
            quote!(false #(| #joins)*)
        },
        |order| quote!(#krate::#PRIVATE::head::join_assign(self, #other, #order)),
    );
    let leq = item.match_pair(
        &quote!((self, #other)),
        |variant| {
            all(variant.tail().iter().map(|field| {
                let lattice = item.lattice(field);
                let mine = field.mine();
                let theirs = field.theirs();
                quote!(#lattice::leq(#mine, #theirs))
            }))
        },
        |order| quote!(#order.is_lt()),
    );
    let names = super::names::methods(item);
    let defaults = super::defaults::method(Trait::Lattice, item);
    quote! {
        #[inline]
        fn bottom() -> Self { #bottom }

        #[inline]
        fn is_bottom(&self) -> #bool { #is_bottom }

        #[inline]
        fn join_assign(&mut self, #other: &Self) -> #bool { #join_assign }

        #[inline]
        fn leq(&self, #other: &Self) -> #bool { #leq }

        #names
        #defaults
    }
}
