//! Parses an `impl` block even when a body has a syntax error, so that an editor keeps working.

use proc_macro2::{Delimiter, Group, Literal, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ItemImpl;

use crate::tokens::with_stream;

pub struct Parsed {
    pub block: ItemImpl,
    /// The bodies that numbers stand for in `block`, if it did not parse whole.
    bodies: Vec<Group>,
}

pub fn parse(item: TokenStream) -> Option<Parsed> {
    let mut bodies = Vec::new();
    let block = syn::parse2(item.clone()).or_else(|_| {
        syn::parse2(map_bodies(item, &mut |body| {
            let number = Literal::usize_unsuffixed(bodies.len());
            bodies.push(body.clone());
            with_stream(body, quote!(#number))
        }))
    });
    block.ok().map(|block| Parsed { block, bodies })
}

impl ToTokens for Parsed {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        if self.bodies.is_empty() {
            return self.block.to_tokens(tokens);
        }
        tokens.extend(map_bodies(self.block.to_token_stream(), &mut |masked| {
            let number = masked.stream().to_string().parse::<usize>().ok();
            number
                .and_then(|number| self.bodies.get(number))
                .unwrap_or(masked)
                .clone()
        }));
    }
}

/// Changes the braces directly inside the block, except those around a const argument.
fn map_bodies(item: TokenStream, change: &mut dyn FnMut(&Group) -> Group) -> TokenStream {
    let mut outer: Vec<_> = item.into_iter().collect();
    if let Some(TokenTree::Group(block)) = outer.last_mut() {
        let mut inner: Vec<_> = block.stream().into_iter().collect();
        for index in 0..inner.len() {
            let is_argument = matches!(inner.get(index + 1), Some(TokenTree::Punct(next)) if matches!(next.as_char(), '>' | ','));
            if let TokenTree::Group(group) = &mut inner[index]
                && group.delimiter() == Delimiter::Brace
                && !is_argument
            {
                *group = change(group);
            }
        }
        *block = with_stream(block, inner.into_iter().collect());
    }
    outer.into_iter().collect()
}
