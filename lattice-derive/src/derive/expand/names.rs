//! The hidden methods of `Lattice` that keep one name to one write.

use proc_macro2::{Ident, TokenStream};
use quote::quote;

use crate::{
    derive::model::{Field, Item, Variant},
    tokens::local,
};

pub fn methods(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let option = quote!(::core::option::Option);
    let [other, question, me, place] = ["other", "question", "me", "place"].map(local);
    let growth = match_variants(
        item,
        |variant| growth(item, variant),
        &quote!(#krate::__private::growth::by_order(#krate::Lattice::leq(self, #other))),
    );
    let dispute = match_variants(
        item,
        |variant| dispute(item, variant),
        &quote!(#option::None),
    );
    let rewrite = item.match_one(|variant| rewrite(item, variant));
    quote! {
        #[inline]
        fn __check_growth(&self, #other: &Self) -> #krate::__private::Growth { #growth }

        fn __dispute(&self, #other: &Self, #question: #krate::__private::Question) -> #option<Self> { #dispute }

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
    let ok = quote!(::core::result::Result::Ok(()));
    let is_builtin = (item.input.attrs.iter()).any(|attr| attr.path().is_ident("lattice_builtin"));
    let checks = variant.fields.iter().map(|field| {
        let (lattice, name) = (item.lattice(field), field.name());
        let (mine, theirs) = (field.mine(), field.theirs());
        let check = quote!(#lattice::__check_growth(#mine, #theirs));
        // An error names only what the user wrote, and only a parameter can bring that into a built-in.
        let check = match (is_builtin, item.generics.type_params().next()) {
            (false, _) => quote!(#krate::__private::growth::in_field(#name, #check)),
            (true, Some(_)) => check,
            (true, None) => quote!(#krate::__private::growth::in_private(#check)),
        };
        let is_raised = (variant.is_head(field))
            .then(|| quote!(if !#lattice::leq(#theirs, #mine) { return #ok; }));
        quote!(#check?; #is_raised)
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
        let (lattice, answer) = (item.lattice(field), answer(field));
        let (mine, theirs) = (field.mine(), field.theirs());
        let differs = variant.is_head(field).then(|| {
            quote!(if !(#lattice::leq(#mine, #theirs) && #lattice::leq(#theirs, #mine)) { return #option::None; })
        });
        quote!(#differs let #answer = #lattice::__dispute(#mine, #theirs, #question);)
    });
    let whole = variant.with(|field| {
        let (answer, mine, theirs) = (answer(field), field.mine(), field.theirs());
        let field_type = item.field(field);
        if variant.is_head(field) {
            quote!(#field_type::head_answer(#question, #answer, #mine, #theirs))
        } else {
            quote!(#field_type::tail_answer(#question, #answer, #mine, #is_head_disputed))
        }
    });
    let (of_head, of_tail) = (answers(variant.head()), answers(variant.tail()));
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
            let (lattice, mine, place) = (item.lattice(field), field.mine(), place(field));
            quote!(#lattice::__rewrite(#mine, #me, #place))
        })
    };
    let theirs = variant.with(|field| field.theirs());
    let there = rewritten(&|field| {
        let theirs = field.theirs();
        quote!(#option::Some(#theirs))
    });
    let anew = rewritten(&|_| quote!(#option::None));
    quote!(if let #option::Some(#theirs) = #place { #there } else { #anew })
}
