//! `__check_defaults`, by which a host finds a field that serde leaves out at ⊥ and reads back higher.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ExprPath;

use crate::{
    derive::serde::{DefaultSource, default_source, omission},
    item::{Field, Item, Trait},
    tokens::{PRIVATE, local},
};

pub fn method(target: Trait, item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let [defaults, is_raised] = ["defaults", "is_raised"].map(local);
    let (name, is_empty) = match target {
        Trait::DotStore => (quote!(DotStore), quote!(is_blank)),
        _ => (quote!(Lattice), quote!(is_bottom)),
    };
    let owner = item.name().to_string();
    let fields = item.fields().map(|field| {
        let as_trait = item.field_as(field, name.clone());
        let walk = quote!(#as_trait::__check_defaults(#defaults));
        let Some((default, is_of_field_type)) = omitted_default(item, field) else {
            return quote!(#walk;);
        };
        // Where the field's type is a parameter, only that type itself knows its `Default`.
        let known = is_of_field_type.then(|| quote!(#is_raised ||));
        let label = field.name();
        quote! {
            let #is_raised = #walk;
            #defaults.omitted(#owner, #label, #known #krate::#PRIVATE::holds_a_write(#default, #as_trait::#is_empty));
        }
    });
    let default = default_of(item, &item.ty());
    // An enum of dot stores is never a field by itself, so its `Default` is never read.
    let own = if target == Trait::DotStore && item.variants[0].name.is_some() {
        quote!(false)
    } else {
        quote!(#krate::#PRIVATE::holds_a_write(#default, #krate::#name::#is_empty))
    };
    quote! {
        fn __check_defaults(#defaults: &mut #krate::#PRIVATE::Defaults) -> ::core::primitive::bool {
            if #defaults.enter::<Self>() { #(#fields)* }
            #own
        }
    }
}

/// For a field that serde may leave out: an `Option` of what it reads instead, and whether that is
/// the `Default` of the field's type.
fn omitted_default(item: &Item<'_>, field: &Field<'_>) -> Option<(TokenStream, bool)> {
    omission(field.attrs)?;
    let ty = &field.ty;
    let member = &field.member;
    let whole = local("whole");
    let of_whole = match (
        default_source(field.attrs),
        default_source(&item.input.attrs),
    ) {
        (Some(DefaultSource::Trait), _) => return Some((default_of(item, ty), true)),
        (Some(DefaultSource::Function(path)), _) => return Some((call(item, &path, ty)?, false)),
        (None, Some(DefaultSource::Trait)) => default_of(item, &item.ty()),
        (None, Some(DefaultSource::Function(path))) => call(item, &path, &item.ty())?,
        (None, None) => return None,
    };
    // serde takes `default` on a struct only.
    item.variants[0].name.is_none().then(|| {
        let clone = quote!(::core::clone::Clone::clone);
        (
            quote!(#of_whole.map(|#whole| #clone(&#whole.#member))),
            false,
        )
    })
}

fn default_of(item: &Item<'_>, ty: &TokenStream) -> TokenStream {
    let krate = &item.krate;
    quote!(#krate::#PRIVATE::DefaultOf::<#ty>::NEW.get())
}

/// `Some(path())`, unless that involves a type parameter: it may then need bounds that only serde's
/// impl has.
fn call(item: &Item<'_>, path: &ExprPath, ty: &TokenStream) -> Option<TokenStream> {
    let is_generic = item.is_generic(&path.to_token_stream()) || item.is_generic(ty);
    (!is_generic).then(|| quote!(::core::option::Option::<#ty>::Some(#path())))
}
