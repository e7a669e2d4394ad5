//! `#[derive(Decompose)]`.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::shape::all;
use crate::{
    item::{Field, Item, Variant},
    tokens::{PRIVATE, local},
};

pub fn methods(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let other = local("other");
    let visit = local("visit");
    let head = quote!(#krate::#PRIVATE::head);
    let parts = parts(item);
    let count = count(item);
    let delta = item.match_pair(
        &quote!((self, #other)),
        |variant| new_part(item, variant, &quote!(delta)),
        |order| quote!(#head::delta(self, #order)),
    );
    let absorb = item.match_pair(
        &quote!((&mut *self, &mut #other)),
        |variant| new_part(item, variant, &quote!(absorb)),
        |order| quote!(#head::absorb(self, #other, #order)),
    );
    let draft = item.match_one(|variant| {
        with_tail(item, variant, |field| {
            let decompose = item.field(field);
            let mine = field.mine();
            quote!(#decompose::draft(#mine))
        })
    });
    quote! {
        fn for_each_irreducible(&self, #visit: &mut dyn ::core::ops::FnMut(Self)) {
            #krate::#PRIVATE::Visit::Irreducibles(#visit).each_in(self);
        }

        fn irreducible_count(&self) -> ::core::primitive::usize { #count }

        #[inline]
        fn delta(&self, #other: &Self) -> Self { #delta }

        #[inline]
        fn absorb(&mut self, mut #other: Self) -> Self { #absorb }

        #[inline]
        fn draft(&self) -> Self { #draft }

        fn for_each_piece(&self, #visit: &mut dyn ::core::ops::FnMut(#krate::Piece<'_, Self>)) {
            #krate::#PRIVATE::Visit::Pieces(#visit).each_in(self);
        }

        fn __parts(&self, mut #visit: #krate::#PRIVATE::Visit<'_, Self>) { #parts }
    }
}

/// The variant with the head of `self`, and `value` for each field of the tail.
fn with_tail(
    item: &Item<'_>,
    variant: &Variant<'_>,
    value: impl Fn(&Field<'_>) -> TokenStream,
) -> TokenStream {
    variant.with(|field| {
        if variant.is_head(field) {
            let clone = item.field(field);
            let mine = field.mine();
            quote!(#clone::clone(#mine))
        } else {
            value(field)
        }
    })
}

/// Applies `method`, which finds what is new, to each field of the tail. A head says nothing new by
/// itself here, since both sides have it.
fn new_part(item: &Item<'_>, variant: &Variant<'_>, method: &TokenStream) -> TokenStream {
    let call = |field: &Field<'_>| {
        let decompose = item.field(field);
        let mine = field.mine();
        let theirs = field.theirs();
        quote!(#decompose::#method(#mine, #theirs))
    };
    if !item.has_head() {
        return variant.with(call);
    }
    let krate = &item.krate;
    let new = |field: &Field<'_>| local(&format!("new_{}", field.index));
    let names = variant.tail().iter().map(new);
    let calls = variant.tail().iter().map(call);
    let is_nothing = is_bottom(item, variant, new);
    let whole = with_tail(item, variant, |field| new(field).into_token_stream());
    quote! {
        #(let #names = #calls;)*
        if #is_nothing { #krate::#PRIVATE::head::bottom() } else { #whole }
    }
}

fn is_bottom(
    item: &Item<'_>,
    variant: &Variant<'_>,
    binding: impl Fn(&Field<'_>) -> syn::Ident,
) -> TokenStream {
    all(variant.tail().iter().map(|field| {
        let lattice = item.lattice(field);
        let binding = binding(field);
        quote!(#lattice::is_bottom(&#binding))
    }))
}

/// Each part of each field of the tail, alone under the head; or the head itself, over a ⊥ tail.
fn parts(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let [visit, blank, whole, place] = ["visit", "blank", "whole", "place"].map(local);
    item.match_one(|variant| {
        let with_bottoms = with_tail(item, variant, |field| {
            let lattice = item.lattice(field);
            quote!(#lattice::bottom())
        });
        let visits = variant.tail().iter().map(|field| {
            let decompose = item.field(field);
            let mine = field.mine();
            let member = &field.member;
            let path = variant.path();
            let some = quote!(::core::option::Option::Some);
            let find = if variant.name.is_none() {
                quote!(#some(&mut #whole.#member))
            } else {
                let rest =
                    (item.variants.len() > 1).then(|| quote!(_ => ::core::option::Option::None));
                quote!(match #whole { #path { #member: #place, .. } => #some(#place), #rest })
            };
            quote!(#decompose::parts(#mine, &mut #visit, #blank, |#whole| #find);)
        });
        let head_alone = item.has_head().then(|| {
            let is_empty = is_bottom(item, variant, |field| field.mine());
            quote!(if #is_empty && #krate::#PRIVATE::head::is_raised(self) { #visit.one(#blank); })
        });
        quote! {
            let #blank: #krate::Piece<'_, Self> = &|| #with_bottoms;
            #(#visits)*
            #head_alone
        }
    })
}

fn count(item: &Item<'_>) -> TokenStream {
    let of_tail = item.match_one(|variant| {
        let counts = variant.tail().iter().map(|field| {
            let decompose = item.field(field);
            let mine = field.mine();
            quote!(#decompose::irreducible_count(#mine))
        });
        quote!(0_usize #(.saturating_add(#counts))*)
    });
    let krate = &item.krate;
    if item.has_head() {
        quote!(#krate::#PRIVATE::head::count(self, #of_tail))
    } else {
        of_tail
    }
}
