//! The hidden derive behind `#[replicated]`. Unlike the attribute, it sees only the fields that
//! `#[cfg]` has kept.
//!
//! The attribute leaves it instructions in `#[replicated_parts(..)]`. On the type, they are the standard
//! traits to write, and `dot_store`. On a field, they are the name of an alias for its type, and
//! `own_encoding` if the user's options encode it.

use proc_macro2::{Ident, TokenStream};
use quote::quote;
use syn::{Attribute, DeriveInput};

use super::standard;
use crate::{
    errors::Errors,
    gate::{self, Gate, require},
    item::Item,
    tokens::{PRIVATE, attribute_words},
};

pub fn derive_parts(input: TokenStream) -> TokenStream {
    // The other derives report what is wrong with the item.
    let Ok(input) = syn::parse2::<DeriveInput>(input) else {
        return quote!();
    };
    let item = Item::read(&input, &mut Errors::default());
    let krate = &item.krate;
    let Some(encodable) = gate::of_replicated(&item) else {
        return quote!();
    };

    let of_kind = Gate::new(&item, "kind");
    let (name, function) = if has_word(&input.attrs, "dot_store") {
        (quote!(DotStore), quote!(blank))
    } else {
        (quote!(Lattice), quote!(bottom))
    };
    let checks = (item.concrete_fields()).map(|field| require(&item, &field.ty, &name, &function));
    let kind_gate = of_kind.declare(&item, checks);

    let checks = item.concrete_fields().map(|field| {
        let ty = of_kind.pass(&item, field);
        if has_word(field.attrs, "own_encoding") {
            // Only to fail when the gate before has.
            quote!(let _: #ty;)
        } else {
            quote!(let _ = #krate::#PRIVATE::is_encodable::<#ty>;)
        }
    });
    let encodable_gate = encodable.declare(&item, checks);

    let aliases = item.concrete_fields().filter_map(|field| {
        let alias = words(field.attrs).into_iter().next()?;
        let ty = encodable.pass(&item, field);
        Some(quote!(type #alias = #ty;))
    });
    let wanted = words(&input.attrs);
    let standard = (wanted.iter()).filter_map(|name| standard::implement(name, &item, &encodable));
    quote!(#kind_gate #encodable_gate #(#aliases)* #(#standard)*)
}

fn words(attrs: &[Attribute]) -> Vec<Ident> {
    attribute_words(attrs, gate::REPLICATED)
}

fn has_word(attrs: &[Attribute], wanted: &str) -> bool {
    words(attrs).iter().any(|word| word == wanted)
}
