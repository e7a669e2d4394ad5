//! `#[mutators]`: `model` reads and checks the block, and `expand` cannot fail.

mod expand;
mod model;
mod recover;
mod returns;

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::ImplItemFn;

use crate::errors::Errors;

pub fn mutators(options: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let Some(mut parsed) = recover::parse(item.clone()) else {
        errors.at(Span::call_site(), "`#[mutators]` goes on an `impl` block; mark each of its mutating methods with `#[mutator]`");
        return quote!(#errors #item);
    };
    let block = model::Block::read(options, &mut parsed.block, &mut errors);
    let generated = block.as_ref().map(expand::generate);
    quote!(#errors #parsed #generated)
}

/// `#[mutators]` consumes the `#[mutator]`s of its block, so one that expands has none around it.
pub fn stray_mutator(item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    errors.at(
        Span::call_site(),
        "`#[mutator]` needs `#[mutators]` on the `impl` block around it",
    );
    match syn::parse2::<ImplItemFn>(item.clone()) {
        Ok(mut method) => {
            model::take_replica_marks(&mut method.sig);
            quote!(#errors #method)
        }
        Err(_) => quote!(#errors #item),
    }
}
