//! `#[derive(Decompose)]`.

use proc_macro2::TokenStream;
use quote::quote;

use super::shape::all;
use crate::{
    derive::model::{Field, Item, Variant},
    tokens::local,
};

pub fn methods(item: &Item<'_>) -> TokenStream {
    let (krate, other, visit) = (&item.krate, local("other"), local("visit"));
    let head = quote!(#krate::__private::head);
    let (parts, count) = (parts(item), count(item));
    let delta = item.match_pair(
        &quote!((self, #other)),
        |variant| {
            new_part(item, variant, &quote!(delta), |field| {
                let theirs = field.theirs();
                quote!(#theirs)
            })
        },
        |order| quote!(#head::delta(self, #order)),
    );
    let absorb = item.match_pair(
        &quote!((&mut *self, &mut #other)),
        // A type that implements `Drop` cannot be taken apart.
        |variant| {
            new_part(item, variant, &quote!(absorb), |field| {
                let (lattice, theirs) = (item.lattice(field), field.theirs());
                quote!(::core::mem::replace(#theirs, #lattice::bottom()))
            })
        },
        |order| quote!(#head::absorb(self, #other, #order)),
    );
    let draft = item.match_one(|variant| {
        with_tail(item, variant, |field| {
            let (decompose, mine) = (item.field(field), field.mine());
            quote!(#decompose::draft(#mine))
        })
    });
    quote! {
        fn for_each_irreducible(&self, #visit: &mut dyn ::core::ops::FnMut(Self)) {
            #krate::__private::Visit::Irreducibles(#visit).each_in(self);
        }

        fn irreducible_count(&self) -> ::core::primitive::usize { #count }

        #[inline]
        fn delta(&self, #other: &Self) -> Self { #delta }

        #[inline]
        fn absorb(&mut self, mut #other: Self) -> Self { #absorb }

        #[inline]
        fn draft(&self) -> Self { #draft }

        fn for_each_piece(&self, #visit: &mut dyn ::core::ops::FnMut(#krate::Piece<'_, Self>)) {
            #krate::__private::Visit::Pieces(#visit).each_in(self);
        }

        fn __parts(&self, mut #visit: #krate::__private::Visit<'_, Self>) { #parts }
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
            let (clone, mine) = (item.field(field), field.mine());
            quote!(#clone::clone(#mine))
        } else {
            value(field)
        }
    })
}

/// Applies `method`, which finds what is new, to each field of the tail. A head says nothing new by
/// itself here, since both sides have it.
fn new_part(
    item: &Item<'_>,
    variant: &Variant<'_>,
    method: &TokenStream,
    argument: impl Fn(&Field<'_>) -> TokenStream,
) -> TokenStream {
    let new = |field: &Field<'_>| local(&format!("new_{}", field.index));
    let bindings = variant.tail().iter().map(|field| {
        let (decompose, new, mine, argument) =
            (item.field(field), new(field), field.mine(), argument(field));
        quote!(let #new = #decompose::#method(#mine, #argument);)
    });
    let mut whole = with_tail(item, variant, |field| {
        let new = new(field);
        quote!(#new)
    });
    if item.has_head() {
        let (krate, is_nothing) = (&item.krate, is_bottom(item, variant, new));
        whole = quote!(if #is_nothing { #krate::__private::head::bottom() } else { #whole });
    }
    quote!(#(#bindings)* #whole)
}

fn is_bottom(
    item: &Item<'_>,
    variant: &Variant<'_>,
    binding: impl Fn(&Field<'_>) -> syn::Ident,
) -> TokenStream {
    all(variant.tail().iter().map(|field| {
        let (lattice, binding) = (item.lattice(field), binding(field));
        quote!(#lattice::is_bottom(&#binding))
    }))
}

/// Each part of each field of the tail, alone under the head; or the head itself, over a ⊥ tail.
fn parts(item: &Item<'_>) -> TokenStream {
    let (krate, [visit, blank, whole, part, slot]) = (
        &item.krate,
        ["visit", "blank", "whole", "part", "slot"].map(local),
    );
    item.match_one(|variant| {
        let with_bottoms = with_tail(item, variant, |field| {
            let lattice = item.lattice(field);
            quote!(#lattice::bottom())
        });
        let visits = variant.tail().iter().map(|field| {
            let (decompose, mine, member, path) = (
                item.field(field),
                field.mine(),
                &field.member,
                variant.path(),
            );
            let place = if variant.name.is_none() {
                quote!(#whole.#member = #part;)
            } else {
                let rest = (item.variants.len() > 1).then(|| quote!(_ => {}));
                quote!(match &mut #whole { #path { #member: #slot, .. } => *#slot = #part, #rest })
            };
            quote!(#decompose::parts(#mine, &mut #visit, &|#part| { let mut #whole = #blank(); #place #whole });)
        });
        let head_alone = item.has_head().then(|| {
            let is_empty = is_bottom(item, variant, |field| field.mine());
            quote!(if #is_empty && #krate::__private::head::is_raised(self) { #visit.one(&#blank); })
        });
        quote! {
            let #blank = || #with_bottoms;
            #(#visits)*
            #head_alone
        }
    })
}

fn count(item: &Item<'_>) -> TokenStream {
    let of_tail = item.match_one(|variant| {
        let counts = variant.tail().iter().map(|field| {
            let (decompose, mine) = (item.field(field), field.mine());
            quote!(#decompose::irreducible_count(#mine))
        });
        quote!(0_usize #(.saturating_add(#counts))*)
    });
    let krate = &item.krate;
    if item.has_head() {
        quote!(#krate::__private::head::count(self, #of_tail))
    } else {
        of_tail
    }
}
