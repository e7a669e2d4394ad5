//! `#[derive(View)]`: `model` reads the input, `gates` checks its fields, `types` declares the view
//! and the diff, and `methods` and `write` connect them.
//!
//! A derive cannot see the others on its type, so the impl is the same for a lattice and for a dot store.

mod attr;
mod gates;
mod methods;
mod model;
mod shape;
mod types;
mod write;

use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::{errors::Errors, item::Item, needs::has_word, tokens::mentions};

pub fn derive(input: TokenStream) -> TokenStream {
    let input: DeriveInput = match syn::parse2(input) {
        Ok(input) => input,
        Err(error) => return error.into_compile_error(),
    };
    let mut errors = Errors::default();
    let item = Item::read(&input, &mut errors);
    if item.variants.is_empty() {
        errors.on(
            item.name(),
            "only a struct, or an enum with variants, has a view",
        );
        return quote!(#errors);
    }
    let mut refusal = Errors::default();
    if let Some(field) = item.fields().find(|field| needs_box(&item, &field.ty)) {
        refusal.on(&field.ty, "the view of this field would contain itself, and have no size; put the field's type in a `Box`");
        // Without a gate to silence it, rustc would report the size as well.
        if item.has_param(field) {
            return quote!(#errors #refusal);
        }
    }
    // A wrong option is left out, so the types are still declared and their uses add no errors.
    let viewed = model::Viewed::read(&item, &mut errors);
    let types = types::declare(&viewed);
    let methods = methods::implement(&viewed);
    let gates = gates::declare(&viewed, &refusal);
    quote!(#errors #gates #types #methods)
}

/// An `Optional` or a `OneOf` keeps its value on the heap, but reads as a plain `Option`.
fn needs_box(item: &Item<'_>, ty: &TokenStream) -> bool {
    mentions(ty.clone(), &|name| name == item.name())
        && has_word(ty, &["Optional", "OneOf"])
        && !has_word(ty, &["Box", "ORMap", "List"])
}
