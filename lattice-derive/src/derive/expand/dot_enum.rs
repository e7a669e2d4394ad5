//! `#[derive(DotStore)]` on an enum, which implements `DotEnum`.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Generics, ext::IdentExt, parse_quote};

use super::{
    defaults,
    dot_store::{handle_debug, handle_generics, handle_name, handle_type, store},
};
use crate::{
    item::{Field, Item, Trait, Variant},
    tokens::{PRIVATE, ends, generated_at, local, respan},
};

pub fn implement(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let krate = &item.krate;
    let ty = item.ty();
    let (params, _, clause) = generics.split_for_impl();
    let private = quote!(#krate::#PRIVATE);
    let usize = quote!(::core::primitive::usize);
    let [chooser, rank, other, step] = ["chooser", "rank", "other", "step"].map(local);
    let handle_name = handle_name(item);
    let handle_type = handle_type(item);
    let paths = item.variants.iter().map(Variant::path);
    let ranks: Vec<_> = (0..item.variants.len()).collect();
    let blanks = item.variants.iter().map(|variant| {
        variant.with(|field| {
            let store = store(item, field);
            quote!(#store::blank())
        })
    });
    let [read, write] =
        [quote!(__take_read), quote!(__take_write)].map(|method| field_by_field(item, &method));
    let check_defaults = defaults::method(Trait::DotStore, item);
    let handle = handle(item, generics);
    quote! {
        #[automatically_derived]
        impl #params #krate::DotEnum for #ty #clause {
            #handle_type

            fn __edit(#chooser: #private::Chooser<'_, Self>) -> Self::Edit<'_> {
                #handle_name(#chooser)
            }
        }

        #[automatically_derived]
        impl #params #private::Variants for #ty #clause {
            fn __rank(&self) -> #usize {
                match self { #(#paths { .. } => #ranks,)* }
            }

            fn __blank(#rank: #usize) -> Self {
                match #rank { #(#ranks => #blanks,)* _ => ::core::unreachable!() }
            }

            fn __read(&self, #other: &Self, #step: &mut #private::ReadStep<'_>) { #read }

            fn __write(&mut self, #other: &Self, #step: &mut #private::WriteStep<'_>) { #write }

            #check_defaults
        }

        #handle
    }
}

/// Passes `step` to `method` of each field, with the same field of `other`.
fn field_by_field(item: &Item<'_>, method: &TokenStream) -> TokenStream {
    let [other, step] = ["other", "step"].map(local);
    let arms = item.variants.iter().map(|variant| {
        let mine = variant.with(|field| field.mine());
        let theirs = variant.with(|field| field.theirs());
        let calls = variant.fields.iter().map(|field| {
            let store = store(item, field);
            let mine = field.mine();
            let theirs = field.theirs();
            quote!(#store::#method(#mine, #theirs, #step);)
        });
        quote!((#mine, #theirs) => { #(#calls)* })
    });
    let rest = (item.variants.len() > 1).then(|| quote!(_ => {}));
    quote!(match (self, #other) { #(#arms)* #rest })
}

fn handle(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let krate = &item.krate;
    let ty = item.ty();
    let name = handle_name(item);
    let vis = respan(&item.input.vis, Span::call_site());
    let mut generics = handle_generics(generics);
    (generics.make_where_clause().predicates).push(parse_quote!(#ty: '__a));
    let (params, arguments, clause) = generics.split_for_impl();
    let doc = format!(
        "Edits a `nested::OneOf<{}>`, and reads it through `Deref`.",
        item.name()
    );
    let debug = handle_debug(item, &generics);
    let setters =
        (item.variants.iter().enumerate()).map(|(rank, variant)| setter(item, rank, variant));
    quote! {
        #[doc = #doc]
        #vis struct #name #generics (#krate::#PRIVATE::Chooser<'__a, #ty>) #clause;

        impl #params #name #arguments #clause {
            #(#setters)*

            /// Removes the variant, with the writes in it that are visible here.
            pub fn clear(&mut self) {
                self.0.clear();
            }
        }

        impl #params ::core::ops::Deref for #name #arguments #clause {
            type Target = #krate::nested::OneOf<#ty>;

            fn deref(&self) -> &Self::Target {
                self.0.store()
            }
        }

        #debug
    }
}

/// For `Link { url: U, clicks: C }`: `set_link(me, |url: &mut U::Edit, clicks: &mut C::Edit| ..)`.
fn setter(item: &Item<'_>, rank: usize, variant: &Variant<'_>) -> TokenStream {
    let krate = &item.krate;
    let owner = item.name();
    let variant_name = variant.name.expect("a variant of an enum has a name");
    let name = setter_name(variant_name);
    let [me, edit, held, ledger] = ["me", "edit", "held", "ledger"].map(local);
    let doc = format!("Chooses `{variant_name}`, unless it shows already");
    if variant.fields.is_empty() {
        let doc = format!("{doc}.");
        return quote! {
            #[doc = #doc]
            pub fn #name(&mut self, #me: #krate::ReplicaId) {
                self.0.choose(#me, #rank, |_, _| {});
            }
        };
    }
    let doc = format!("{doc}, and lends the handles of its fields to a closure.");
    // Each field gets a bound. Without one, rustc would ask a generic field to be `'static` for the sake
    // of the closure. The binder puts off the check, so that a wrong field is reported only by the impl.
    let types = variant.fields.iter().map(|field| &field.ty);
    let members = variant.fields.iter().map(|field| &field.member);
    let bindings = variant.fields.iter().map(Field::mine);
    let handle_types = variant.fields.iter().map(|field| {
        let store = store(item, field);
        quote_spanned!(ends(&field.ty).1=> #store::Edit<'_>)
    });
    let handles = variant.fields.iter().map(|field| {
        let store = store(item, field);
        let mine = field.mine();
        quote_spanned!(ends(&field.ty).1=> #store::__edit(#mine, #ledger))
    });
    let rest = (item.variants.len() > 1).then(|| quote!(_ => ::core::unreachable!()));
    quote! {
        #[doc = #doc]
        pub fn #name<__R>(
            &mut self,
            #me: #krate::ReplicaId,
            #edit: impl ::core::ops::FnOnce(#(&mut #handle_types),*) -> __R,
        ) -> __R
        where
            #(for<'__b> #types: #krate::DotStore,)*
        {
            self.0.choose(#me, #rank, |#held, #ledger| match #held {
                #owner::#variant_name { #(#members: #bindings),* } => #edit(#(&mut #handles),*),
                #rest
            })
        }
    }
}

/// `set_http_link` for `HTTPLink`.
fn setter_name(variant: &Ident) -> Ident {
    let letters: Vec<_> = variant.unraw().to_string().chars().collect();
    let mut name = String::from("set_");
    for (index, letter) in letters.iter().enumerate() {
        let starts_a_word = letter.is_uppercase()
            && index > 0
            && (!letters[index - 1].is_uppercase()
                || letters
                    .get(index + 1)
                    .is_some_and(|next| next.is_lowercase()));
        if starts_a_word && !name.ends_with('_') {
            name.push('_');
        }
        name.extend(letter.to_lowercase());
    }
    format_ident!("{name}", span = generated_at(variant.span()))
}
