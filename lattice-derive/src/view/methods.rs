//! The impl of `View`, and those of the view and the diff.

use proc_macro2::{Span, TokenStream};
use quote::quote;

use super::{
    model::Viewed,
    shape::{bound, initial, shaped},
    write,
};
use crate::{
    item::{Field, Variant},
    tokens::{PRIVATE, local, respan},
};

pub fn implement(viewed: &Viewed<'_>) -> TokenStream {
    let item = viewed.item;
    let krate = &item.krate;
    let (params, _, clause) = viewed.generics.split_for_impl();
    let ty = item.ty();
    let view = viewed.ty(&viewed.view);
    let diff = viewed.ty(&viewed.diff);
    let initial = initial(viewed, &item.variants[0]);
    let reads = reads(viewed);
    let writes = write::methods(viewed);
    let of_diff = diff_impls(viewed);
    let of_enum = viewed.is_enum().then(|| variant_view(viewed));
    quote! {
        #[automatically_derived]
        impl #params #krate::View for #ty #clause {
            type View = #view;
            type Diff = #diff;

            fn initial() -> Self { #initial }

            #reads
            #writes
        }

        #[automatically_derived]
        impl #params ::core::default::Default for #view #clause {
            fn default() -> Self {
                #krate::View::view(&<#ty as #krate::View>::initial())
            }
        }

        #of_diff
        #of_enum
    }
}

/// `view`, `diff` and `apply`.
fn reads(viewed: &Viewed<'_>) -> TokenStream {
    let [old, new, view, diff] = ["old", "new", "view", "diff"].map(local);
    let view_body = viewed.item.match_one(|variant| {
        shaped(&viewed.view, variant, |field| {
            let mine = field.mine();
            let of = viewed.of(field);
            quote!(#of::view(#mine))
        })
    });
    let diff_arms = diff_arms(viewed);
    let apply_arms = apply_arms(viewed);
    quote! {
        fn view(&self) -> Self::View { #view_body }

        fn diff(#old: &Self, #new: &Self) -> Self::Diff {
            match (#old, #new) { #diff_arms }
        }

        fn apply(#view: &mut Self::View, #diff: &Self::Diff) {
            match (#view, #diff) { #apply_arms }
        }
    }
}

fn diff_arms(viewed: &Viewed<'_>) -> TokenStream {
    let krate = &viewed.item.krate;
    let name = &viewed.diff;
    let unchanged = viewed.added_variant("Unchanged");
    let arms = viewed.item.variants.iter().map(|variant| {
        let old = variant.with(bound("old"));
        let new = variant.with(bound("new"));
        let diff = shaped(name, variant, |field| {
            let [old, new] = ["old", "new"].map(|owner| bound(owner)(field));
            let of = viewed.of(field);
            quote!(#of::diff(#old, #new))
        });
        match (variant.name, &variant.fields[..]) {
            (None, _) => quote!((#old, #new) => #diff,),
            (Some(_), []) => quote!((#old, #new) => #name::#unchanged,),
            (Some(_), _) => quote!((#old, #new) => #krate::#PRIVATE::or_empty(#diff),),
        }
    });
    let changed = viewed.added_variant("VariantChanged");
    let [old, new] = ["old", "new"].map(local);
    let rest = (viewed.item.variants.len() > 1).then(|| {
        quote!((#old, #new) => #name::#changed {
            old: #krate::View::view(#old),
            new: #krate::View::view(#new),
        },)
    });
    quote!(#(#arms)* #rest)
}

fn apply_arms(viewed: &Viewed<'_>) -> TokenStream {
    let arms = variants_of_diff(viewed).map(|variant| {
        let view = shaped(&viewed.view, variant, bound("view"));
        let diff = shaped(&viewed.diff, variant, bound("diff"));
        let steps = variant.fields.iter().map(|field| {
            let [view, diff] = ["view", "diff"].map(|owner| bound(owner)(field));
            let of = viewed.of(field);
            quote!(#of::apply(#view, #diff))
        });
        quote!((#view, #diff) => { #(#steps;)* })
    });
    let name = &viewed.diff;
    let changed = viewed.added_variant("VariantChanged");
    let [view, new] = ["view", "new"].map(local);
    let rest = viewed.is_enum().then(|| {
        quote! {
            (#view, #name::#changed { new: #new, .. }) => ::core::clone::Clone::clone_from(#view, #new),
            _ => {}
        }
    });
    quote!(#(#arms)* #rest)
}

/// A variant without fields cannot change in place, so the diff lacks it.
fn variants_of_diff<'a>(viewed: &Viewed<'a>) -> impl Iterator<Item = &'a Variant<'a>> + use<'a> {
    (viewed.item.variants.iter())
        .filter(|variant| variant.name.is_none() || !variant.fields.is_empty())
}

fn diff_impls(viewed: &Viewed<'_>) -> TokenStream {
    let krate = &viewed.item.krate;
    let name = &viewed.diff;
    let (params, _, clause) = viewed.generics.split_for_impl();
    // Lints take an inherent impl for the user's code, and would ask to elide its lifetimes.
    let generated_params = respan(&params, Span::call_site());
    let diff = viewed.ty(name);
    let unchanged = viewed.added_variant("Unchanged");
    let changed = viewed.added_variant("VariantChanged");
    let arms = variants_of_diff(viewed).map(|variant| {
        let pattern = shaped(name, variant, bound("diff"));
        let fields = variant.fields.iter().map(bound("diff"));
        quote!(#pattern => true #(&& #krate::view::Diff::is_empty(#fields))*,)
    });
    let added_arms = (viewed.is_enum())
        .then(|| quote!(#name::#unchanged => true, #name::#changed { .. } => false,));
    let empty = if viewed.is_enum() {
        quote!(#name::#unchanged)
    } else {
        let default = |_: &Field<'_>| quote!(::core::default::Default::default());
        shaped(name, &viewed.item.variants[0], default)
    };
    quote! {
        impl #generated_params #diff #clause {
            /// Whether the two views are equal.
            #[must_use]
            pub fn is_empty(&self) -> ::core::primitive::bool {
                match self { #added_arms #(#arms)* }
            }
        }

        #[automatically_derived]
        impl #params #krate::view::Diff for #diff #clause {
            fn is_empty(&self) -> ::core::primitive::bool { Self::is_empty(self) }
        }

        #[automatically_derived]
        impl #params ::core::default::Default for #diff #clause {
            fn default() -> Self { #empty }
        }
    }
}

fn variant_view(viewed: &Viewed<'_>) -> TokenStream {
    let item = viewed.item;
    let krate = &item.krate;
    let ty = item.ty();
    let name = &viewed.view;
    let (params, _, clause) = viewed.generics.split_for_impl();
    let variants = item.variants.iter().map(|variant| variant.name);
    let ranks = 0..item.variants.len();
    let view = local("view");
    quote! {
        #[automatically_derived]
        impl #params #krate::#PRIVATE::VariantView for #ty #clause {
            fn rank_of(#view: &Self::View) -> ::core::primitive::usize {
                match #view { #(#name::#variants { .. } => #ranks,)* }
            }
        }
    }
}
