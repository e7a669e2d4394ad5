//! The calls and the comparisons of heads that the methods are made of.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::{
    gate,
    item::{Field, Item, Variant},
    tokens::{PRIVATE, local},
};

impl Item<'_> {
    /// `<FieldType as Trait>`, for a trait of `lattice_core`.
    pub fn field_as(&self, field: &Field<'_>, name: TokenStream) -> TokenStream {
        let ty = gate::of_replicated(self)
            .map_or_else(|| field.ty.clone(), |gate| gate.pass(self, field));
        self.type_as(&ty, name)
    }

    pub fn lattice(&self, field: &Field<'_>) -> TokenStream {
        self.field_as(field, quote!(Lattice))
    }

    /// `Field::<FieldType>`, whose methods add no error if the type is not even a lattice.
    pub fn field(&self, field: &Field<'_>) -> TokenStream {
        let krate = &self.krate;
        let ty = &field.ty;
        quote!(#krate::#PRIVATE::Field::<#ty>)
    }

    /// Evaluates `equal` with the fields of `pair` bound if the two heads are equal, and otherwise
    /// `unequal`, which gets the order of `self` against `other`.
    pub fn match_pair(
        &self,
        pair: &TokenStream,
        equal: impl Fn(&Variant<'_>) -> TokenStream,
        unequal: impl Fn(&Ident) -> TokenStream,
    ) -> TokenStream {
        let krate = &self.krate;
        let order = local("order");
        let arms = self.variants.iter().map(|variant| {
            let mine = variant.with(|field| field.mine());
            let theirs = variant.with(|field| field.theirs());
            let equal = equal(variant);
            let mut body = if self.has_head() {
                quote!(return { #equal })
            } else {
                equal
            };
            let mut comparisons = variant.head().iter().map(|field| {
                let lattice = self.lattice(field);
                let mine = field.mine();
                let theirs = field.theirs();
                quote!(#krate::#PRIVATE::head::order(#lattice::compare(#mine, #theirs)))
            });
            if let Some(first) = comparisons.next() {
                body = quote! {
                    match #first #(.then_with(|| #comparisons))* {
                        ::core::cmp::Ordering::Equal => #body,
                        #order => #order,
                    }
                };
            }
            quote!((#mine, #theirs) => { #body })
        });
        if !self.has_head() {
            return quote!(match #pair { #(#arms)* });
        }
        let by_variant = self.order_of_variants();
        let unequal = unequal(&order);
        quote! {
            let #order = match #pair { #(#arms)* #by_variant };
            #unequal
        }
    }

    fn order_of_variants(&self) -> Option<TokenStream> {
        let mine = local("mine");
        let theirs = local("theirs");
        let value = local("value");
        let rank = local("rank");
        let paths = self.variants.iter().map(Variant::path);
        let ranks = 0..self.variants.len();
        (self.variants.len() > 1).then(|| {
            quote! {
                (#mine, #theirs) => {
                    let #rank = |#value: &Self| match #value { #(#paths { .. } => #ranks,)* };
                    ::core::cmp::Ord::cmp(&#rank(#mine), &#rank(#theirs))
                }
            }
        })
    }
}

/// The conjunction of `conditions`, of which there may be none.
pub fn all(conditions: impl Iterator<Item = TokenStream>) -> TokenStream {
    let conjunction = quote!(#(#conditions)&&*);
    if conjunction.is_empty() {
        quote!(true)
    } else {
        conjunction
    }
}
