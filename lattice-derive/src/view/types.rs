//! The declarations of the view and the diff.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};
use syn::{Member, Meta};

use super::model::{Role, Viewed};
use crate::{
    gate::surely_has_serde,
    item::{Field, Variant},
    tokens::{PRIVATE, generated_at, respan},
};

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
    let derives = viewed.derives(role);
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
        let encoding = encoding(viewed, field, role);
        let ty = projection(viewed, &viewed.checked(field), role);
        match &field.member {
            Member::Named(name) => {
                let name = generated(name);
                quote!(#[doc = #doc] #serde #encoding #vis #name: #ty)
            }
            Member::Unnamed(_) => quote!(#[doc = #doc] #serde #encoding #vis #ty),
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

/// The view or the diff of `ty`.
fn projection(viewed: &Viewed<'_>, ty: &impl ToTokens, role: Role) -> TokenStream {
    let krate = &viewed.item.krate;
    match role {
        Role::View => quote!(<#ty as #krate::View>::View),
        Role::Diff => quote!(<#ty as #krate::View>::Diff),
    }
}

/// How serde reads and writes a field.
///
/// A diff leaves out a named field that is empty. A view needs each, unless the user says otherwise.
fn encoding(viewed: &Viewed<'_>, field: &Field<'_>, role: Role) -> Option<TokenStream> {
    if !viewed.has_serde(role) {
        return None;
    }
    let krate = &viewed.item.krate;
    let serde = quote!(#krate::#PRIVATE::serde);
    let is_named = matches!(field.member, Member::Named(_));
    let is_empty = quote!(#krate::view::Diff::is_empty).to_string();
    let omission =
        (role == Role::Diff && is_named).then(|| quote!(default, skip_serializing_if = #is_empty,));
    let ty = if viewed.item.has_param(field) {
        quote!(_)
    } else {
        projection(viewed, &viewed.encoded(field), role)
    };
    let encode = quote!(<#ty as #serde::Serialize>::serialize).to_string();
    let decode = quote!(<#ty as #serde::Deserialize>::deserialize).to_string();
    let own = viewed.own_encoding(field, role);
    let needs_gate = !viewed.item.has_param(field) && !surely_has_serde(&field.ty);
    // serde reads a missing `Option` as `None`, which would erase a register. Not so through a function.
    let is_required = role == Role::View && is_named;
    let encode = (needs_gate && !own.encodes).then(|| quote!(serialize_with = #encode,));
    let decode =
        ((needs_gate || is_required) && !own.decodes).then(|| quote!(deserialize_with = #decode,));
    Some(quote!(#[serde(#omission #encode #decode)]))
}

/// The view gets all of the user's serde options, and the diff those that choose names.
fn serde_attribute(viewed: &Viewed<'_>, role: Role, options: &[Meta]) -> Option<TokenStream> {
    const SHARED: [&str; 4] = ["rename", "rename_all", "rename_all_fields", "crate"];
    let is_shared = |option: &Meta| SHARED.iter().any(|word| option.path().is_ident(word));
    let mut options = (options.iter())
        .filter(|option| role == Role::View || is_shared(option))
        .peekable();
    (options.peek().is_some() && viewed.has_serde(role)).then(|| quote!(#[serde(#(#options),*)]))
}

/// serde would ask its traits of the parameters, which says nothing about the fields' views.
fn serde_bounds(viewed: &Viewed<'_>, role: Role) -> Option<TokenStream> {
    let is_written = |option: &Meta| role == Role::View && option.path().is_ident("bound");
    viewed.generics.type_params().next()?;
    if !viewed.has_serde(role) || viewed.options.serde.iter().any(is_written) {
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
    let serde = quote!(#krate::#PRIVATE::serde);
    let serialize = quote!(#(#encoded: #serde::Serialize),*).to_string();
    let deserialize = quote!(#(#encoded: #serde::Deserialize<'de>),*).to_string();
    Some(quote!(#[serde(bound(serialize = #serialize, deserialize = #deserialize))]))
}
