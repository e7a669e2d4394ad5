//! The input of a derive. A struct is an enum of one variant.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{
    Attribute, Data, DeriveInput, Expr, Fields, GenericParam, Generics, Member, Path, Visibility,
    ext::IdentExt,
};

use super::attr::{Composition, Options};
use crate::{errors::Errors, tokens};

pub struct Item<'a> {
    pub input: &'a DeriveInput,
    pub options: Options,
    pub krate: Path,
    /// With `Self` spelled out.
    pub generics: Generics,
    pub variants: Vec<Variant<'a>>,
}

pub struct Variant<'a> {
    /// `None` for a struct.
    pub name: Option<&'a Ident>,
    pub attrs: &'a [Attribute],
    pub options: Options,
    pub is_lexicographic: bool,
    pub discriminant: Option<&'a Expr>,
    pub fields: Vec<Field<'a>>,
}

pub struct Field<'a> {
    pub attrs: &'a [Attribute],
    pub options: Options,
    pub vis: &'a Visibility,
    pub member: Member,
    pub index: usize,
    /// With `Self` spelled out.
    pub ty: TokenStream,
}

impl<'a> Item<'a> {
    pub fn read(input: &'a DeriveInput, errors: &mut Errors) -> Self {
        let options = Options::read(&input.attrs, errors);
        let is_lexicographic = |options: &Options| {
            matches!(options.composition, Some((Composition::Lexicographic, _)))
        };
        let variants = match &input.data {
            Data::Struct(data) => vec![Variant {
                name: None,
                attrs: &[],
                options: Options::default(),
                is_lexicographic: is_lexicographic(&options),
                discriminant: None,
                fields: read_fields(input, &data.fields, errors),
            }],
            Data::Enum(data) => (data.variants.iter())
                .map(|variant| {
                    let options = Options::read(&variant.attrs, errors);
                    Variant {
                        name: Some(&variant.ident),
                        attrs: &variant.attrs,
                        is_lexicographic: is_lexicographic(&options),
                        options,
                        discriminant: variant.discriminant.as_ref().map(|(_, value)| value),
                        fields: read_fields(input, &variant.fields, errors),
                    }
                })
                .collect(),
            Data::Union(_) => Vec::new(),
        };
        let mut generics = input.generics.clone();
        if let Some(clause) = &generics.where_clause {
            generics.where_clause =
                syn::parse2(without_self(input, clause)).unwrap_or_else(|_| Some(clause.clone()));
        }
        let krate = options.krate.clone().unwrap_or_else(tokens::default_crate);
        Self {
            input,
            options,
            krate,
            generics,
            variants,
        }
    }

    pub fn name(&self) -> &Ident {
        &self.input.ident
    }

    /// The type with its parameters.
    pub fn ty(&self) -> TokenStream {
        let name = self.name();
        let (_, arguments, _) = self.generics.split_for_impl();
        quote!(#name #arguments)
    }

    /// Whether `tokens` name one of the type's parameters.
    pub fn is_generic(&self, tokens: &TokenStream) -> bool {
        let is_param = |name: &Ident| {
            self.generics
                .type_params()
                .any(|param| param.ident == *name)
        };
        tokens::mentions(tokens.clone(), &is_param)
    }

    /// Whether the type of `field` names a parameter of any kind, lifetimes and constants included.
    pub fn has_param(&self, field: &Field<'_>) -> bool {
        let is_param = |name: &Ident| {
            self.generics.params.iter().any(|param| match param {
                GenericParam::Type(param) => param.ident == *name,
                GenericParam::Const(param) => param.ident == *name,
                GenericParam::Lifetime(param) => param.lifetime.ident == *name,
            })
        };
        tokens::mentions(field.ty.clone(), &is_param)
    }

    /// The fields that name no parameter, and so can be checked where they are declared.
    pub fn concrete_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields().filter(|field| !self.has_param(field))
    }

    pub fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }
}

impl<'a> Variant<'a> {
    /// The chains that decide, in order, between two values of this variant.
    pub fn head(&self) -> &[Field<'a>] {
        &self.fields[..self.fields.len() - self.tail().len()]
    }

    /// The fields that are joined when the heads are equal.
    pub fn tail(&self) -> &[Field<'a>] {
        let start = if self.is_lexicographic {
            self.fields.len().saturating_sub(1)
        } else {
            0
        };
        &self.fields[start..]
    }

    pub fn is_head(&self, field: &Field<'_>) -> bool {
        field.index < self.head().len()
    }
}

impl Field<'_> {
    pub fn name(&self) -> String {
        match &self.member {
            Member::Named(name) => name.unraw().to_string(),
            Member::Unnamed(index) => index.index.to_string(),
        }
    }
}

fn read_fields<'a>(input: &DeriveInput, fields: &'a Fields, errors: &mut Errors) -> Vec<Field<'a>> {
    let read = |(index, field): (usize, &'a syn::Field)| Field {
        attrs: &field.attrs,
        options: Options::read(&field.attrs, errors),
        vis: &field.vis,
        member: field
            .ident
            .clone()
            .map_or_else(|| index.into(), Member::Named),
        index,
        ty: without_self(input, &field.ty),
    };
    fields.iter().enumerate().map(read).collect()
}

fn without_self(input: &DeriveInput, tokens: impl ToTokens) -> TokenStream {
    let (_, arguments, _) = input.generics.split_for_impl();
    let arguments = arguments.as_turbofish();
    tokens::replace_self(tokens, &|span| {
        let mut name = input.ident.clone();
        name.set_span(tokens::generated_at(span));
        quote_spanned!(span=> #name #arguments)
    })
}
