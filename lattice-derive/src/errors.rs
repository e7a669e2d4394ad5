//! Collects all the mistakes of one item, to report them together.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use quote::ToTokens;
use syn::Attribute;

use crate::tokens::attribute_words;

#[derive(Default)]
pub struct Errors(Vec<syn::Error>);

impl Errors {
    pub fn on(&mut self, tokens: impl ToTokens, message: impl Display) {
        self.0.push(syn::Error::new_spanned(tokens, message));
    }

    pub fn at(&mut self, span: Span, message: impl Display) {
        self.0.push(syn::Error::new(span, message));
    }

    /// Reports each entry of the attributes `#[name(..)]` that starts with a `refused` word.
    pub fn on_words(
        &mut self,
        attrs: &[Attribute],
        name: &str,
        refused: &[&str],
        message: impl Fn(&str) -> String,
    ) {
        for word in attribute_words(attrs, name) {
            if refused.iter().any(|refused| word == refused) {
                self.on(&word, message(&word.to_string()));
            }
        }
    }

    pub fn check<T>(&mut self, result: syn::Result<T>) -> Option<T> {
        result.map_err(|error| self.0.push(error)).ok()
    }

    /// darling calls an option a field, which means something else to the reader.
    pub fn check_options<T>(&mut self, result: darling::Result<T>) -> Option<T> {
        let reworded = |error: darling::Error| {
            let message = syn::Error::from(error.clone())
                .to_string()
                .replace("Unknown field:", "unknown option")
                .replace("Duplicate field", "repeated option");
            syn::Error::new(error.span(), message)
        };
        result
            .map_err(|errors| self.0.extend(errors.flatten().into_iter().map(reworded)))
            .ok()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}

impl ToTokens for Errors {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(self.0.iter().map(syn::Error::to_compile_error));
    }
}
