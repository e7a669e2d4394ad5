//! An item with the options, the names and the bounds of its view.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{
    Attribute, GenericParam, Generics, Meta, Path, Type, parse_quote,
    visit::{self, Visit},
};

use super::attr::Options;
use crate::{
    derive::model::{Field, Item},
    errors::Errors,
    needs::{Needs, has_word},
    tokens::{generated_at, mentions},
};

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

    /// The entries of `#[view(serde(..))]` on a variant or a field.
    pub fn serde_of(attrs: &[Attribute]) -> Vec<Meta> {
        Options::of_part(attrs, &mut Errors::default()).serde
    }

    /// The field's type, or no type at all if it lacks a view.
    ///
    /// rustc is silent about a type that holds a constant which has failed to compile. So a missing view
    /// is reported once, at the field, and not by every impl and method. A constant cannot name a
    /// parameter, but a field that does has a bound.
    pub fn checked(&self, field: &Field<'_>) -> TokenStream {
        let (krate, ty) = (&self.item.krate, &field.ty);
        if self.has_param(field) {
            return ty.clone();
        }
        let as_view = self.item.field_as(field, quote!(View));
        quote!(<#ty as #krate::__private::Checked<{ let _ = #as_view::initial; true }>>::Type)
    }

    /// The declarations that [`alias`](Self::alias) relies on, which spare the methods a constant at each use.
    pub fn aliases(&self) -> TokenStream {
        let fields = self.item.fields().filter(|field| !self.has_param(field));
        let fields: Vec<_> = fields.collect();
        let aliases = fields.iter().map(|field| self.alias(field));
        let types = fields.iter().map(|field| self.checked(field));
        quote!(#(type #aliases = #types;)*)
    }

    /// [`checked`](Self::checked), for use in a method.
    pub fn alias(&self, field: &Field<'_>) -> TokenStream {
        if self.has_param(field) {
            return field.ty.clone();
        }
        let earlier = self
            .item
            .fields()
            .take_while(|other| !std::ptr::eq(*other, field));
        format_ident!("__Field{}", earlier.count()).into_token_stream()
    }

    /// `<FieldType as View>`, for use in a method.
    pub fn of(&self, field: &Field<'_>) -> TokenStream {
        let (krate, alias) = (&self.item.krate, self.alias(field));
        quote!(<#alias as #krate::View>)
    }

    fn has_param(&self, field: &Field<'_>) -> bool {
        let is_param = |name: &Ident| {
            self.item.generics.params.iter().any(|param| match param {
                GenericParam::Type(param) => param.ident == *name,
                GenericParam::Const(param) => param.ident == *name,
                GenericParam::Lifetime(param) => param.lifetime.ident == *name,
            })
        };
        mentions(field.ty.clone(), &is_param)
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

pub fn is_serde(derive: &Path) -> bool {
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

/// Each type parameter, and each path in a field that starts with one, such as `C::State`.
fn params_and_projections(item: &Item<'_>) -> Vec<Path> {
    struct Found(Vec<Path>);

    impl Visit<'_> for Found {
        fn visit_path(&mut self, path: &Path) {
            let starts_with = |param: &Path| param.is_ident(&path.segments[0].ident);
            if path.segments.len() > 1 && self.0.iter().any(starts_with) {
                self.0.push(path.clone());
            }
            visit::visit_path(self, path);
        }
    }

    let params = item.generics.type_params();
    let mut found = Found(params.map(|param| param.ident.clone().into()).collect());
    let types = item
        .fields()
        .filter_map(|field| syn::parse2::<Type>(field.ty.clone()).ok());
    types.for_each(|ty| found.visit_type(&ty));
    found.0
}
