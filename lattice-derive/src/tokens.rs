//! Small tools on tokens that all the macros use.

use proc_macro2::{Group, Ident, Span, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Attribute, Meta, Path, parse_quote};

pub fn default_crate() -> Path {
    parse_quote!(::lattice_core)
}

/// The name of the hidden module of `lattice_core` that generated code calls.
///
/// It holds this crate's version, so code from one version cannot reach the helpers of another.
pub const PRIVATE: PrivateModule = PrivateModule;

pub struct PrivateModule;

impl ToTokens for PrivateModule {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        const NAME: &str = concat!(
            "__private_",
            env!("CARGO_PKG_VERSION_MAJOR"),
            "_",
            env!("CARGO_PKG_VERSION_MINOR"),
            "_",
            env!("CARGO_PKG_VERSION_PATCH"),
        );
        Ident::new(NAME, Span::call_site()).to_tokens(tokens);
    }
}

/// A variable that cannot collide with one of the user's, nor be taken for one of their constants.
pub fn local(name: &str) -> Ident {
    Ident::new(&format!("__{name}"), Span::mixed_site())
}

/// Points at the user's code, but counts as generated, so that lints leave it alone.
pub fn generated_at(span: Span) -> Span {
    span.resolved_at(Span::call_site())
}

/// The leading word of each entry in the attributes `#[name(word, word = .., word(..))]`.
pub fn attribute_words(attrs: &[Attribute], name: &str) -> Vec<Ident> {
    let mut words = Vec::new();
    for attr in attrs {
        let Meta::List(list) = &attr.meta else {
            continue;
        };
        let mut at_start = list.path.is_ident(name);
        for token in list.tokens.clone() {
            match token {
                TokenTree::Ident(word) if at_start => words.push(word),
                TokenTree::Punct(punct) if punct.as_char() == ',' => {
                    at_start = list.path.is_ident(name);
                    continue;
                }
                _ => {}
            }
            at_start = false;
        }
    }
    words
}

/// Spells `Self` out, for code that is emitted where it would mean another type.
pub fn replace_self(tokens: impl ToTokens, with: &dyn Fn(Span) -> TokenStream) -> TokenStream {
    let replace = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => with(ident.span()),
        TokenTree::Group(group) => {
            with_stream(&group, replace_self(group.stream(), with)).into_token_stream()
        }
        other => other.into(),
    };
    tokens
        .into_token_stream()
        .into_iter()
        .map(replace)
        .collect()
}

pub fn with_stream(group: &Group, stream: TokenStream) -> Group {
    let mut changed = Group::new(group.delimiter(), stream);
    changed.set_span(group.span());
    changed
}

/// Whether a path in `tokens` starts with a name that `is_wanted`, after any `self::` or `crate::`.
pub fn mentions(tokens: TokenStream, is_wanted: &dyn Fn(&Ident) -> bool) -> bool {
    let mut colons = 0;
    let mut after_module = false;
    tokens.into_iter().any(|token| {
        let found = match &token {
            TokenTree::Punct(punct) if punct.as_char() == ':' => {
                colons += 1;
                return false;
            }
            TokenTree::Ident(ident) => (colons < 2 || after_module) && is_wanted(ident),
            TokenTree::Group(group) => mentions(group.stream(), is_wanted),
            _ => false,
        };
        colons = 0;
        after_module =
            matches!(&token, TokenTree::Ident(ident) if ident == "self" || ident == "crate");
        found
    })
}

/// Moves all of `tokens` to `span`, so that an error about them points there.
pub fn respan(tokens: impl ToTokens, span: Span) -> TokenStream {
    let moved = |mut token: TokenTree| {
        if let TokenTree::Group(group) = &token {
            token = with_stream(group, respan(group.stream(), span)).into();
        }
        // `$crate` finds its crate through its span.
        if !matches!(&token, TokenTree::Ident(ident) if ident.to_string().starts_with('$')) {
            token.set_span(span);
        }
        token
    };
    tokens.into_token_stream().into_iter().map(moved).collect()
}

/// The spans of the first and the last token. Stable Rust cannot join them into one.
pub fn ends(tokens: impl ToTokens) -> (Span, Span) {
    let mut spans = tokens
        .into_token_stream()
        .into_iter()
        .map(|token| token.span());
    let first = spans.next().unwrap_or_else(Span::call_site);
    (first, spans.last().unwrap_or(first))
}
