//! Patterns, constructors and calls that every method is made of.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};

use crate::{
    derive::model::{Field, Item, Variant},
    tokens::{ends, local, respan},
};

impl Field<'_> {
    /// The field's binding in `self`.
    pub fn mine(&self) -> Ident {
        local(&format!("my_{}", self.index))
    }

    /// The field's binding in the other value.
    pub fn theirs(&self) -> Ident {
        local(&format!("their_{}", self.index))
    }
}

impl Variant<'_> {
    /// The variant with `value` for each field: a pattern or an expression.
    pub fn with<T: quote::ToTokens>(&self, value: impl Fn(&Field<'_>) -> T) -> TokenStream {
        let path = self.path();
        let (members, values) = (
            self.fields.iter().map(|field| &field.member),
            self.fields.iter().map(value),
        );
        quote!(#path { #(#members: #values),* })
    }

    pub fn path(&self) -> TokenStream {
        let name = self.name.into_iter();
        quote!(Self #(::#name)*)
    }
}

impl Item<'_> {
    /// `<FieldType as Trait>`, for a trait of `lattice_core`.
    ///
    /// All of it has the field's span. So if the type lacks the trait, every use fails in the same
    /// words at the same place, and rustc prints one error for all the methods of all the derives.
    pub fn field_as(&self, field: &Field<'_>, name: TokenStream) -> TokenStream {
        let (ty, (start, end)) = (&field.ty, ends(&field.ty));
        let (krate, name, opening) = (
            respan(&self.krate, start),
            respan(name, start),
            quote_spanned!(start=> <),
        );
        quote_spanned!(end=> #opening #ty as #krate::#name>)
    }

    pub fn lattice(&self, field: &Field<'_>) -> TokenStream {
        self.field_as(field, quote!(Lattice))
    }

    /// `Field::<FieldType>`, whose methods add no error if the type is not even a lattice.
    pub fn field(&self, field: &Field<'_>) -> TokenStream {
        let (krate, ty) = (&self.krate, &field.ty);
        quote!(#krate::__private::Field::<#ty>)
    }

    /// Whether two values can have different heads.
    pub fn has_head(&self) -> bool {
        self.variants.len() > 1 || self.variants[0].is_lexicographic
    }

    /// A `match self` with the fields bound.
    pub fn match_one(&self, arm: impl Fn(&Variant<'_>) -> TokenStream) -> TokenStream {
        let patterns = self
            .variants
            .iter()
            .map(|variant| variant.with(|field| field.mine()));
        let arms = self.variants.iter().map(arm);
        quote!(match self { #(#patterns => { #arms })* })
    }

    /// Evaluates `equal` with the fields of `pair` bound if the two heads are equal, and otherwise
    /// `unequal`, which gets the order of `self` against `other`.
    pub fn match_pair(
        &self,
        pair: &TokenStream,
        equal: impl Fn(&Variant<'_>) -> TokenStream,
        unequal: impl Fn(&Ident) -> TokenStream,
    ) -> TokenStream {
        let (krate, order) = (&self.krate, local("order"));
        let arms = self.variants.iter().map(|variant| {
            let (mine, theirs) = (
                variant.with(|field| field.mine()),
                variant.with(|field| field.theirs()),
            );
            let equal = equal(variant);
            let mut body = if self.has_head() {
                quote!(return { #equal })
            } else {
                equal
            };
            let mut comparisons = variant.head().iter().map(|field| {
                let (lattice, mine, theirs) = (self.lattice(field), field.mine(), field.theirs());
                quote!(#krate::__private::head::order(#lattice::compare(#mine, #theirs)))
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
        let (by_variant, unequal) = (self.order_of_variants(), unequal(&order));
        quote! {
            let #order = match #pair { #(#arms)* #by_variant };
            #unequal
        }
    }

    fn order_of_variants(&self) -> Option<TokenStream> {
        let (mine, theirs, value, rank) = (
            local("mine"),
            local("theirs"),
            local("value"),
            local("rank"),
        );
        let (paths, ranks) = (
            self.variants.iter().map(Variant::path),
            0..self.variants.len(),
        );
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
