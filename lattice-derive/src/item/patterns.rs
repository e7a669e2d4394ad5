//! Patterns, constructors and paths that generated methods are made of.

use proc_macro2::{Ident, TokenStream};
use quote::{quote, quote_spanned};

use super::model::{Field, Item, Variant};
use crate::tokens::{ends, local, respan};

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
        let members = self.fields.iter().map(|field| &field.member);
        let values = self.fields.iter().map(value);
        quote!(#path { #(#members: #values),* })
    }

    pub fn path(&self) -> TokenStream {
        let name = self.name.into_iter();
        quote!(Self #(::#name)*)
    }
}

impl Item<'_> {
    /// `<ty as Trait>`, for a trait of `lattice_core`.
    ///
    /// All of it has the span of `ty`. So if the type lacks the trait, every use fails in the same
    /// words at the same place, and rustc prints one error for all the methods of all the derives.
    pub fn type_as(&self, ty: &TokenStream, name: impl quote::ToTokens) -> TokenStream {
        let (start, end) = ends(ty);
        let krate = respan(&self.krate, start);
        let name = respan(name, start);
        let opening = quote_spanned!(start=> <);
        quote_spanned!(end=> #opening #ty as #krate::#name>)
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
}
