//! An item with the options, the names and the bounds of its view.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use syn::{Attribute, Generics, Meta, Path, parse_quote};

use super::attr::Options;
use crate::{
    errors::Errors,
    gate::{Gate, hidden_name},
    item::{Field, Item},
    needs::{Needs, has_word, params_and_projections},
    tokens::generated_at,
};

/// Which of the two types the derive declares.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    View,
    Diff,
}

/// The directions in which the user's serde options take a field in hand.
pub struct OwnEncoding {
    pub encodes: bool,
    pub decodes: bool,
}

pub struct Viewed<'a> {
    pub item: &'a Item<'a>,
    pub options: Options,
    pub view: Ident,
    pub diff: Ident,
    pub needs: Needs,
    /// Those of the item, with all that a view needs. Both new types and every impl have them.
    pub generics: Generics,
}

impl<'a> Viewed<'a> {
    pub fn read(item: &'a Item<'a>, errors: &mut Errors) -> Self {
        let options = Options::of_type(&item.input.attrs, errors);
        let name = |written: &Option<Ident>, suffix: &str| {
            let span = generated_at(written.as_ref().unwrap_or(item.name()).span());
            match written {
                Some(written) => format_ident!("{written}", span = span),
                None => format_ident!("{}{suffix}", item.name(), span = span),
            }
        };
        let needs = Needs::of(item, options.bound.as_deref());
        let mut viewed = Self {
            item,
            view: name(&options.name, "View"),
            diff: name(&options.diff_name, "Diff"),
            generics: generics(item, &needs, options.bound.is_some()),
            needs,
            options,
        };
        viewed.check_names(errors);
        viewed.check_serde(errors);
        viewed
    }

    fn check_names(&mut self, errors: &mut Errors) {
        let item = self.item.name();
        let message = "the type, its view and its diff need three different names";
        if self.view == *item {
            errors.on(&self.options.name, message);
            self.view = format_ident!("{item}View");
        }
        if self.diff == *item || self.diff == self.view {
            errors.on(
                self.options
                    .diff_name
                    .as_ref()
                    .or(self.options.name.as_ref()),
                message,
            );
            self.diff = format_ident!("__{item}Diff");
        }
    }

    fn check_serde(&self, errors: &mut Errors) {
        let variants = self.item.variants.iter().map(|variant| variant.attrs);
        let parts = variants.chain(self.item.fields().map(|field| field.attrs));
        let of_parts: Vec<_> = parts
            .flat_map(|attrs| Options::of_part(attrs, errors).serde)
            .collect();
        if let Some(first) = self.options.serde.iter().chain(&of_parts).next()
            && !self.options.derives.iter().any(is_serde)
        {
            errors.on(first, "this view does not derive serde's traits; add `#[view(derive(Serialize, Deserialize))]` to the type");
        }
    }

    /// What the user adds, without what every view and diff has anyway.
    pub fn derives(&self, role: Role) -> Vec<&Path> {
        let options = &self.options;
        let of_view = (options.derives.iter()).filter(|path| role == Role::View || is_serde(path));
        let of_diff = options.diff_derives.iter().filter(|_| role == Role::Diff);
        let mut known = ["Clone", "Debug", "PartialEq", "Default"]
            .map(String::from)
            .to_vec();
        let is_new = |path: &&Path| {
            let name =
                (path.segments.last()).map_or_else(String::new, |last| last.ident.to_string());
            let is_new = !known.contains(&name);
            known.push(name);
            is_new
        };
        of_view.chain(of_diff).filter(is_new).collect()
    }

    pub fn has_serde(&self, role: Role) -> bool {
        self.derives(role).into_iter().any(is_serde)
    }

    /// Whether the view or the diff derives the trait `name`.
    pub fn has_derive(&self, role: Role, name: &str) -> bool {
        let is_named = |path: &&Path| path.segments.last().is_some_and(|last| last.ident == name);
        self.derives(role).iter().any(is_named)
    }

    pub fn own_encoding(&self, field: &Field<'_>, role: Role) -> OwnEncoding {
        let of_field = Self::serde_of(field.attrs);
        let options = of_field.iter().chain(&self.options.serde);
        let has = |words: &[&str]| {
            let is_wanted = |option: &Meta| words.iter().any(|word| option.path().is_ident(word));
            role == Role::View && options.clone().any(is_wanted)
        };
        let both = has(&["with", "flatten", "transparent", "skip"]);
        OwnEncoding {
            encodes: both || has(&["serialize_with", "skip_serializing"]),
            decodes: both
                || has(&[
                    "deserialize_with",
                    "skip_deserializing",
                    "skip_serializing_if",
                ]),
        }
    }

    /// The entries of `#[view(serde(..))]` on a variant or a field.
    pub fn serde_of(attrs: &[Attribute]) -> Vec<Meta> {
        Options::of_part(attrs, &mut Errors::default()).serde
    }

    /// The field's type, or no type at all if a field lacks a view.
    pub fn checked(&self, field: &Field<'_>) -> TokenStream {
        Gate::new(self.item, "viewed").pass(self.item, field)
    }

    /// The same, unless the view of a field lacks serde's traits. This is a name, to go in a string.
    pub fn encoded(&self, field: &Field<'_>) -> Ident {
        let earlier = (self.item.fields()).take_while(|other| !std::ptr::eq(*other, field));
        hidden_name(self.item, &format!("encoded_{}", earlier.count()))
    }

    /// `<FieldType as View>`.
    pub fn of(&self, field: &Field<'_>) -> TokenStream {
        let krate = &self.item.krate;
        let ty = self.checked(field);
        quote!(<#ty as #krate::View>)
    }

    /// One of the new types with its parameters.
    pub fn ty(&self, name: &Ident) -> TokenStream {
        let (_, arguments, _) = self.generics.split_for_impl();
        quote!(#name #arguments)
    }

    pub fn is_enum(&self) -> bool {
        self.item.variants[0].name.is_some()
    }

    /// The name of a variant that an enum's diff adds, which must differ from the user's.
    pub fn added_variant(&self, name: &str) -> Ident {
        let mut name = name.to_owned();
        let with_fields = (self.item.variants.iter()).filter(|variant| !variant.fields.is_empty());
        while (with_fields.clone()).any(|variant| variant.name.is_some_and(|own| own == &name)) {
            name.push('_');
        }
        format_ident!("{name}")
    }
}

fn is_serde(derive: &Path) -> bool {
    let name = derive.segments.last().map(|segment| &segment.ident);
    name.is_some_and(|name| name == "Serialize" || name == "Deserialize")
}

fn generics(item: &Item<'_>, needs: &Needs, is_written: bool) -> Generics {
    let krate = &item.krate;
    let mut generics = item.generics.clone();
    let predicates = &mut generics.make_where_clause().predicates;
    predicates.extend(needs.written.iter().cloned());
    // The standard derives on the view and the diff ask for these.
    for param in params_and_projections(item) {
        predicates.push(parse_quote!(#param: ::core::clone::Clone + ::core::fmt::Debug + ::core::cmp::PartialEq));
    }
    for part in &needs.parts {
        predicates.push(parse_quote!(#part: #krate::View));
    }
    // A container has a view only if its values are of its kind, and here they are the item.
    if let Some(container) = needs.recursive.first().filter(|_| !is_written) {
        let ty = item.ty();
        predicates.push(if has_word(container, &["ORMap", "Optional", "List"]) {
            parse_quote!(#ty: #krate::DotStore)
        } else if has_word(container, &["OneOf"]) {
            parse_quote!(#ty: #krate::DotEnum)
        } else {
            parse_quote!(#ty: #krate::Lattice)
        });
    }
    generics
}
