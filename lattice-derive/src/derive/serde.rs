//! The serde attributes that would lose writes between replicas, or on the way to the disk.

use proc_macro2::TokenTree;
use syn::{Attribute, ExprPath, LitStr, Member, Meta};

use crate::{
    errors::Errors,
    item::{Field, Item, Trait},
    tokens::attribute_words,
};

/// A replica must notice what it does not understand, or it acknowledges writes that it drops.
pub fn check(target: Trait, item: &Item<'_>, errors: &mut Errors) {
    let hides = |word: &str| {
        format!(
            "`#[serde({word})]` hides unknown fields and variants, so an older replica would drop a newer one's writes without an error; remove it (keys and register values may use it)"
        )
    };
    let skips = |word: &str| {
        format!(
            "`#[serde({word})]` would keep these writes from other replicas and from the disk; remove it (to leave out a field only at ⊥, write `#[serde(default, skip_serializing_if = \"..\")]`)"
        )
    };
    let on_type = &item.input.attrs;
    errors.on_words(on_type, "serde", &["untagged"], hides);
    if !has_word(on_type, "content") {
        errors.on_words(on_type, "serde", &["tag"], hides);
    }
    let variants = item.variants.iter().map(|variant| variant.attrs);
    for attrs in variants.chain(item.fields().map(|field| field.attrs)) {
        errors.on_words(attrs, "serde", &["untagged", "other", "flatten"], hides);
    }
    for variant in &item.variants {
        errors.on_words(variant.attrs, "serde", &SKIPS, skips);
        for (index, field) in variant.fields.iter().enumerate() {
            check_omission(
                target,
                item,
                field,
                index + 1 == variant.fields.len(),
                errors,
            );
            // A lattice may skip `()`, so there a trait decides.
            if target == Trait::DotStore {
                errors.on_words(field.attrs, "serde", &SKIPS, skips);
            }
        }
    }
}

pub const SKIPS: [&str; 3] = ["skip", "skip_serializing", "skip_deserializing"];

fn has_word(attrs: &[Attribute], word: &str) -> bool {
    attribute_words(attrs, "serde")
        .iter()
        .any(|found| found == word)
}

/// A field may be left out only when the reader gets exactly that value back, in the same place.
fn check_omission(
    target: Trait,
    item: &Item<'_>,
    field: &Field<'_>,
    is_last: bool,
    errors: &mut Errors,
) {
    let Some(condition) = omission(field.attrs) else {
        return;
    };
    let (advised, allowed): (_, &[_]) = match target {
        Trait::DotStore => ("DotStore::is_blank", &["is_blank"]),
        _ => ("Lattice::is_bottom", &["is_bottom", "is_none"]),
    };
    let path = condition.to_string();
    let function = path.trim_end_matches(['"', '#']).rsplit([':', '"']).next();
    if !is_last && matches!(field.member, Member::Unnamed(_)) {
        errors.on(condition, "unnamed fields are sent by position, so leaving this one out would move the later ones' writes into it; name the fields, or remove `skip_serializing_if`");
    } else if !function.is_some_and(|function| allowed.contains(&function.trim())) {
        errors.on(condition, format!("a field that looks empty can still hold writes, such as removals, and they would be lost; write `skip_serializing_if = \"{advised}\"`"));
    } else if !has_word(field.attrs, "default") && !has_word(&item.input.attrs, "default") {
        errors.on(condition, "a field that is left out cannot be read back without a default; add `#[serde(default)]`");
    }
}

/// The string in `#[serde(skip_serializing_if = "..")]`.
pub fn omission(attrs: &[Attribute]) -> Option<TokenTree> {
    value_of(attrs, "skip_serializing_if")
}

/// Where serde gets the value of a field that was left out.
pub enum DefaultSource {
    Trait,
    Function(ExprPath),
}

/// What `#[serde(default)]` or `#[serde(default = "..")]` says.
pub fn default_source(attrs: &[Attribute]) -> Option<DefaultSource> {
    let Some(value) = value_of(attrs, "default") else {
        return has_word(attrs, "default").then_some(DefaultSource::Trait);
    };
    // serde reports a value that is no path.
    let text: LitStr = syn::parse2(value.into()).ok()?;
    text.parse().ok().map(DefaultSource::Function)
}

/// The value in `#[serde(option = ..)]`.
fn value_of(attrs: &[Attribute], option: &str) -> Option<TokenTree> {
    attrs.iter().find_map(|attr| match &attr.meta {
        Meta::List(list) if list.path.is_ident("serde") => {
            let mut rest = (list.tokens.clone().into_iter())
                .skip_while(|token| !matches!(token, TokenTree::Ident(word) if word == option))
                .skip(1);
            let is_assigned =
                matches!(rest.next()?, TokenTree::Punct(sign) if sign.as_char() == '=');
            rest.next().filter(|_| is_assigned)
        }
        _ => None,
    })
}
