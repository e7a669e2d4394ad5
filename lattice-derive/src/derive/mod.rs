//! The derives: `valid` and `serde` check the item, and `expand` cannot fail.

mod bound;
mod expand;
mod serde;
mod valid;

use proc_macro2::TokenStream;
use quote::quote;
use syn::DeriveInput;

use crate::{
    errors::Errors,
    item::{Item, Trait},
};

/// Each derive on a type reports the same mistakes in the same words, and rustc prints them once.
pub fn derive(target: Trait, input: TokenStream) -> TokenStream {
    let input: DeriveInput = match syn::parse2(input) {
        Ok(input) => input,
        Err(error) => return error.into_compile_error(),
    };
    let mut errors = Errors::default();
    let item = Item::read(&input, &mut errors);
    valid::check(target, &item, &input, &mut errors);
    if errors.count() == 0 {
        expand::implement(target, &item)
    } else {
        let stub = expand::stub(target, &item);
        quote!(#errors #stub)
    }
}
