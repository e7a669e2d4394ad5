//! The methods of `View` that write.

use proc_macro2::TokenStream;
use quote::quote;

use super::{
    model::Viewed,
    shape::{bound, initial, shaped},
};
use crate::{
    item::{Field, Variant},
    tokens::{PRIVATE, local},
};

/// `write` and `__occupy`.
pub fn methods(viewed: &Viewed<'_>) -> TokenStream {
    let krate = &viewed.item.krate;
    let [writer, this, author, before, after, irreducibles] = [
        "writer",
        "this",
        "author",
        "before",
        "after",
        "irreducibles",
    ]
    .map(local);
    let body = if viewed.item.has_head() {
        write_under_head(viewed)
    } else {
        write_product(viewed)
    };
    let patterns = (viewed.item.variants.iter()).map(|variant| variant.with(|field| field.mine()));
    let attempts = viewed.item.variants.iter().map(|variant| {
        let ofs = variant.tail().iter().map(|field| viewed.of(field));
        let fields = variant.tail().iter().map(Field::mine);
        quote!(false #(|| #ofs::__occupy(#author.writer(#fields), #irreducibles))*)
    });
    quote! {
        fn write(
            #writer: #krate::view::Writer<'_, Self>,
            #before: &Self::View,
            #after: &Self::View,
        ) -> ::core::result::Result<(), #krate::ReconcileError> {
            let (#this, #author) = #writer.__split();
            #body
            ::core::result::Result::Ok(())
        }

        fn __occupy(
            #writer: #krate::view::Writer<'_, Self>,
            #irreducibles: ::core::primitive::u8,
        ) -> ::core::primitive::bool {
            let (#this, #author) = #writer.__split();
            match #this { #(#patterns => #attempts,)* }
        }
    }
}

/// The name of a field in an error. The only field of a wrapper has none worth giving.
fn label(variant: &Variant<'_>, field: &Field<'_>) -> String {
    match (&field.member, variant.fields.len()) {
        (syn::Member::Unnamed(_), 1) => String::new(),
        _ => field.name(),
    }
}

fn write_product(viewed: &Viewed<'_>) -> TokenStream {
    let krate = &viewed.item.krate;
    let variant = &viewed.item.variants[0];
    let [this, author, before, after] = ["this", "author", "before", "after"].map(local);
    let mine = variant.with(|field| field.mine());
    let earlier = shaped(&viewed.view, variant, bound("before"));
    let later = shaped(&viewed.view, variant, bound("after"));
    let steps = variant.fields.iter().map(|field| {
        let mine = field.mine();
        let label = label(variant, field);
        let [before, after] = ["before", "after"].map(|owner| bound(owner)(field));
        let of = viewed.of(field);
        quote!(#krate::#PRIVATE::in_field(#label, #of::write(#author.writer(#mine), #before, #after))?;)
    });
    quote! {
        let (#mine, #earlier, #later) = (#this, #before, #after);
        #(#steps)*
    }
}

/// For `enum E { A, B(F) }`, the arm of `B` is:
///
/// ```text
/// EView::B(after_0) => {
///     if heads.is_raised() { *this = E::B(F::initial()) }
///     let (before_0,) = match before { EView::B(before_0) => (Some(before_0),), _ => (None,) };
///     if let E::B(my_0) = this { heads.follow(author.writer(my_0), "", before_0, after_0)? }
/// }
/// ```
fn write_under_head(viewed: &Viewed<'_>) -> TokenStream {
    let item = viewed.item;
    let krate = &item.krate;
    let [this, author, before, after, heads] =
        ["this", "author", "before", "after", "heads"].map(local);
    let has_others = item.variants.len() > 1;
    let arms = item.variants.iter().map(|variant| {
        let mine = variant.with(|field| field.mine());
        let earlier = shaped(&viewed.view, variant, bound("before"));
        let later = shaped(&viewed.view, variant, bound("after"));
        let bindings: Vec<_> = variant.fields.iter().map(bound("before")).collect();
        let nones = bindings
            .iter()
            .map(|_| quote!(::core::option::Option::None));
        let steps = variant.fields.iter().map(|field| {
            let mine = field.mine();
            let label = label(variant, field);
            let [before, after] = ["before", "after"].map(|owner| bound(owner)(field));
            let step = if variant.is_head(field) {
                quote!(lead)
            } else {
                quote!(follow)
            };
            let ty = viewed.checked(field);
            quote!(#heads.#step::<#ty>(#author.writer(#mine), #label, #before, #after)?;)
        });
        let initial = initial(viewed, variant);
        let none_before = has_others.then(|| quote!(_ => (#(#nones,)*),));
        let beaten = has_others.then(|| quote!(_ => {}));
        quote! {
            #later => {
                if #heads.is_raised() { *#this = #initial; }
                let (#(#bindings,)*) = match #before {
                    #earlier => (#(::core::option::Option::Some(#bindings),)*),
                    #none_before
                };
                match #this { #mine => { #(#steps)* } #beaten }
            }
        }
    });
    let start = if has_others {
        let paths = item.variants.iter().map(Variant::path);
        let ranks = 0..item.variants.len();
        let rank_of = quote!(<Self as #krate::#PRIVATE::VariantView>::rank_of);
        quote!(#krate::#PRIVATE::Heads::of_variants(
            match #this { #(#paths { .. } => #ranks,)* },
            #rank_of(#before),
            #rank_of(#after),
        )?)
    } else {
        quote!(#krate::#PRIVATE::Heads::Kept)
    };
    quote! {
        let #heads = &mut #start;
        match #after { #(#arms)* }
    }
}
