//! The hidden methods of `Lattice` that keep one name to one write.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::{
    item::{Field, Item, Variant},
    tokens::{PRIVATE, local},
};

pub fn methods(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let option = quote!(::core::option::Option);
    let [other, question, me, place] = ["other", "question", "me", "place"].map(local);
    let growth = match_variants(
        item,
        |variant| growth(item, variant),
        &quote!(#krate::#PRIVATE::growth::by_order(#krate::Lattice::leq(self, #other))),
    );
    let dispute = match_variants(
        item,
        |variant| dispute(item, variant),
        &quote!(#option::None),
    );
    let rewrite = item.match_one(|variant| rewrite(item, variant));
    quote! {
        #[inline]
        fn __check_growth(&self, #other: &Self) -> #krate::#PRIVATE::Growth { #growth }

        fn __dispute(&self, #other: &Self, #question: #krate::#PRIVATE::Question) -> #option<Self> { #dispute }

        fn __rewrite(&self, #me: #krate::ReplicaId, #place: #option<&Self>) -> Self { #rewrite }
    }
}

/// Evaluates `same` with the fields of `self` and `other` bound, or `different` for two variants.
fn match_variants(
    item: &Item<'_>,
    same: impl Fn(&Variant<'_>) -> TokenStream,
    different: &TokenStream,
) -> TokenStream {
    let other = local("other");
    let arms = item.variants.iter().map(|variant| {
        let mine = variant.with(|field| field.mine());
        let theirs = variant.with(|field| field.theirs());
        let body = same(variant);
        quote!((#mine, #theirs) => { #body })
    });
    let rest = (item.variants.len() > 1).then(|| quote!(_ => #different));
    quote!(match (self, #other) { #(#arms)* #rest })
}

/// Checks the fields in order. Under a raised head, anything goes.
fn growth(item: &Item<'_>, variant: &Variant<'_>) -> TokenStream {
    let krate = &item.krate;
    let result = quote!(::core::result::Result);
    let ok = quote!(#result::Ok(()));
    let fault = local("fault");
    let is_builtin = (item.input.attrs.iter()).any(|attr| attr.path().is_ident("lattice_builtin"));
    let checks = variant.fields.iter().map(|field| {
        let lattice = item.lattice(field);
        let name = field.name();
        let mine = field.mine();
        let theirs = field.theirs();
        let check = quote!(#lattice::__check_growth(#mine, #theirs));
        // An error names only what the user wrote, and only a parameter can bring that into a built-in.
        let blamed = match (is_builtin, item.generics.type_params().next()) {
            (false, _) => quote!(#krate::#PRIVATE::growth::blame(#name, #fault)),
            (true, Some(_)) => quote!(#result::Err(#fault)),
            (true, None) => quote!(#krate::#PRIVATE::growth::blame_no_field(#fault)),
        };
        let is_raised = (variant.is_head(field))
            .then(|| quote!(if !#lattice::leq(#theirs, #mine) { return #ok; }));
        // `?` would take the compiler longer to check.
        quote!(if let #result::Err(#fault) = #check { return #blamed; } #is_raised)
    });
    quote!(#(#checks)* #ok)
}

/// Asks each field, provided that the heads are equal: under different ones, names mean different things.
fn dispute(item: &Item<'_>, variant: &Variant<'_>) -> TokenStream {
    let option = quote!(::core::option::Option);
    if variant.fields.is_empty() {
        return quote!(#option::None);
    }
    let [question, is_head_disputed] = ["question", "is_head_disputed"].map(local);
    let answer = |field: &Field<'_>| local(&format!("answer_{}", field.index));
    let answers = |fields: &[Field<'_>]| -> Vec<Ident> { fields.iter().map(answer).collect() };
    let asks = variant.fields.iter().map(|field| {
        let lattice = item.lattice(field);
        let answer = answer(field);
        let mine = field.mine();
        let theirs = field.theirs();
        let differs = variant.is_head(field).then(|| {
            quote!(if !(#lattice::leq(#mine, #theirs) && #lattice::leq(#theirs, #mine)) { return #option::None; })
        });
        quote!(#differs let #answer = #lattice::__dispute(#mine, #theirs, #question);)
    });
    let whole = variant.with(|field| {
        let answer = answer(field);
        let mine = field.mine();
        let theirs = field.theirs();
        let field_type = item.field(field);
        if variant.is_head(field) {
            quote!(#field_type::head_answer(#question, #answer, #mine, #theirs))
        } else if variant.head().is_empty() {
            quote!(#field_type::or_bottom(#answer))
        } else {
            quote!(#field_type::tail_answer(#question, #answer, #mine, #is_head_disputed))
        }
    });
    let of_head = answers(variant.head());
    let of_tail = answers(variant.tail());
    quote! {
        #(#asks)*
        let #is_head_disputed = false #(|| #of_head.is_some())*;
        if #is_head_disputed #(|| #of_tail.is_some())* { #option::Some(#whole) } else { #option::None }
    }
}

/// Rewrites each field for the same field of `place`, if that is of this variant.
fn rewrite(item: &Item<'_>, variant: &Variant<'_>) -> TokenStream {
    let [me, place] = ["me", "place"].map(local);
    let option = quote!(::core::option::Option);
    let rewritten = |place: &dyn Fn(&Field<'_>) -> TokenStream| {
        variant.with(|field| {
            let lattice = item.lattice(field);
            let mine = field.mine();
            let place = place(field);
            quote!(#lattice::__rewrite(#mine, #me, #place))
        })
    };
    let theirs = variant.with(|field| field.theirs());
    let there = rewritten(&|field| {
        let theirs = field.theirs();
        quote!(#option::Some(#theirs))
    });
    if item.variants.len() == 1 {
        // ⊥ is an empty place, so one constructor does for both cases.
        let krate = &item.krate;
        let bottom = local("bottom");
        return quote! {
            let #bottom = <Self as #krate::Lattice>::bottom();
            let #theirs = #place.unwrap_or(&#bottom);
            #there
        };
    }
    let anew = rewritten(&|_| quote!(#option::None));
    quote!(if let #option::Some(#theirs) = #place { #there } else { #anew })
}
