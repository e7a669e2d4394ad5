//! The declarations of the view and the diff.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Member, Meta, Path};

use super::model::{Viewed, is_serde};
use crate::{
    derive::model::{Field, Variant},
    tokens::{generated_at, respan},
};

/// Which of the two types is being declared.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    View,
    Diff,
}

pub fn declare(viewed: &Viewed<'_>) -> TokenStream {
    let view = declaration(viewed, Role::View);
    let diff = declaration(viewed, Role::Diff);
    quote!(#view #diff)
}

fn declaration(viewed: &Viewed<'_>, role: Role) -> TokenStream {
    let item = viewed.item;
    let (name, doc) = match role {
        Role::View => (&viewed.view, format!("A `{}` as plain data.", item.name())),
        Role::Diff => (
            &viewed.diff,
            format!("What changed between two `{}`s.", viewed.view),
        ),
    };
    let vis = respan(&item.input.vis, Span::call_site());
    let generics = &viewed.generics;
    let clause = &generics.where_clause;
    let definition = if viewed.is_enum() {
        let variants = variants(viewed, role);
        quote!(enum #name #generics #clause { #variants })
    } else {
        let variant = &item.variants[0];
        let fields = fields(viewed, variant, role);
        match variant.fields.first().map(|field| &field.member) {
            Some(Member::Named(_)) => quote!(struct #name #generics #clause #fields),
            _ => quote!(struct #name #generics #fields #clause;),
        }
    };
    let derives = derives(viewed, role);
    let serde = serde_attribute(viewed, role, &viewed.options.serde);
    let bounds = serde_bounds(viewed, role);
    quote! {
        #[doc = #doc]
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq #(, #derives)*)]
        #serde
        #bounds
        #vis #definition
    }
}

/// What the user adds, without what every view and diff has anyway.
fn derives<'a>(viewed: &'a Viewed<'_>, role: Role) -> Vec<&'a Path> {
    let options = &viewed.options;
    let of_view = (options.derives.iter()).filter(|path| role == Role::View || is_serde(path));
    let of_diff = options.diff_derives.iter().filter(|_| role == Role::Diff);
    let mut known = ["Clone", "Debug", "PartialEq", "Default"]
        .map(String::from)
        .to_vec();
    let is_new = |path: &&Path| {
        let name = (path.segments.last()).map_or_else(String::new, |last| last.ident.to_string());
        let is_new = !known.contains(&name);
        known.push(name);
        is_new
    };
    of_view.chain(of_diff).filter(is_new).collect()
}

fn has_serde(viewed: &Viewed<'_>, role: Role) -> bool {
    derives(viewed, role).into_iter().any(is_serde)
}

fn variants(viewed: &Viewed<'_>, role: Role) -> TokenStream {
    let own = (viewed.item.variants.iter())
        .filter(|variant| role == Role::View || !variant.fields.is_empty())
        .map(|variant| {
            let name = variant.name.map(generated);
            let doc = match role {
                Role::View => "The view of the variant of this name.",
                Role::Diff => "Both views are of this variant, and its fields differ.",
            };
            let serde = serde_attribute(viewed, role, &Viewed::serde_of(variant.attrs));
            let fields = fields(viewed, variant, role);
            quote!(#[doc = #doc] #serde #name #fields,)
        });
    if role == Role::View {
        return quote!(#(#own)*);
    }
    let unchanged = viewed.added_variant("Unchanged");
    let changed = viewed.added_variant("VariantChanged");
    let view = viewed.ty(&viewed.view);
    quote! {
        /// The views are equal.
        #unchanged,
        /// The views are of different variants.
        #changed {
            /// The view before.
            old: #view,
            /// The view after.
            new: #view,
        },
        #(#own)*
    }
}

/// The fields with their brackets.
fn fields(viewed: &Viewed<'_>, variant: &Variant<'_>, role: Role) -> TokenStream {
    let vis = variant.name.is_none().then(|| quote!(pub));
    let declared = variant.fields.iter().map(|field| {
        let doc = match role {
            Role::View => format!("The view of `{}`.", field.name()),
            Role::Diff => format!("What changed in `{}`.", field.name()),
        };
        let serde = serde_attribute(viewed, role, &Viewed::serde_of(field.attrs));
        let ty = field_type(viewed, field, role);
        match &field.member {
            Member::Named(name) => {
                let name = generated(name);
                let omission = omission(viewed, field, role);
                quote!(#[doc = #doc] #serde #omission #vis #name: #ty)
            }
            Member::Unnamed(_) => quote!(#[doc = #doc] #serde #vis #ty),
        }
    });
    match variant.fields.first().map(|field| &field.member) {
        Some(Member::Named(_)) => quote!({ #(#declared),* }),
        Some(Member::Unnamed(_)) => quote!((#(#declared),*)),
        None => quote!(),
    }
}

fn generated(name: &Ident) -> TokenStream {
    respan(name, generated_at(name.span()))
}

fn field_type(viewed: &Viewed<'_>, field: &Field<'_>, role: Role) -> TokenStream {
    let (krate, ty) = (&viewed.item.krate, viewed.checked(field));
    match role {
        Role::View => quote!(<#ty as #krate::View>::View),
        Role::Diff => quote!(<#ty as #krate::View>::Diff),
    }
}

/// Whether a named field may be missing from the encoding: in a diff if it is empty, and in a view
/// only if the user says so.
fn omission(viewed: &Viewed<'_>, field: &Field<'_>, role: Role) -> Option<TokenStream> {
    const OWN_DECODING: [&str; 7] = [
        "with",
        "deserialize_with",
        "flatten",
        "transparent",
        "skip",
        "skip_deserializing",
        "skip_serializing_if",
    ];
    let krate = &viewed.item.krate;
    if !has_serde(viewed, role) {
        return None;
    }
    if role == Role::Diff {
        let is_empty = quote!(#krate::view::Diff::is_empty).to_string();
        return Some(quote!(#[serde(default, skip_serializing_if = #is_empty)]));
    }
    // serde reads a missing `Option` as `None`, which would erase a register. Not so through a function.
    let decode = quote!(#krate::__private::serde::Deserialize::deserialize).to_string();
    let of_field = Viewed::serde_of(field.attrs);
    let is_own = |option: &Meta| OWN_DECODING.iter().any(|word| option.path().is_ident(word));
    let has_own = of_field.iter().chain(&viewed.options.serde).any(is_own);
    (!has_own).then(|| quote!(#[serde(deserialize_with = #decode)]))
}

/// The view gets all of the user's serde options, and the diff those that choose names.
fn serde_attribute(viewed: &Viewed<'_>, role: Role, options: &[Meta]) -> Option<TokenStream> {
    const SHARED: [&str; 4] = ["rename", "rename_all", "rename_all_fields", "crate"];
    let is_shared = |option: &Meta| SHARED.iter().any(|word| option.path().is_ident(word));
    let mut options = (options.iter())
        .filter(|option| role == Role::View || is_shared(option))
        .peekable();
    (options.peek().is_some() && has_serde(viewed, role)).then(|| quote!(#[serde(#(#options),*)]))
}

/// serde would ask its traits of the parameters, which says nothing about the fields' views.
fn serde_bounds(viewed: &Viewed<'_>, role: Role) -> Option<TokenStream> {
    let is_written = |option: &Meta| role == Role::View && option.path().is_ident("bound");
    viewed.generics.type_params().next()?;
    if !has_serde(viewed, role) || viewed.options.serde.iter().any(is_written) {
        return None;
    }
    let krate = &viewed.item.krate;
    let mut encoded: Vec<_> = (viewed.needs.plain.iter())
        .map(Ident::to_token_stream)
        .collect();
    for part in &viewed.needs.parts {
        encoded.push(quote!(<#part as #krate::View>::View));
        encoded.extend((role == Role::Diff).then(|| quote!(<#part as #krate::View>::Diff)));
    }
    let serialize = quote!(#(#encoded: #krate::__private::serde::Serialize),*).to_string();
    let deserialize = quote!(#(#encoded: #krate::__private::serde::Deserialize<'de>),*).to_string();
    Some(quote!(#[serde(bound(serialize = #serialize, deserialize = #deserialize))]))
}
