//! `#[derive(DotStore)]`.

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{Generics, Member, parse_quote};

use crate::{
    item::{Field, Item, Trait},
    tokens::{PRIVATE, ends, generated_at, local, respan},
};

pub fn handle_name(item: &Item<'_>) -> Ident {
    format_ident!(
        "{}Edit",
        item.name(),
        span = generated_at(item.name().span())
    )
}

pub fn handle_generics(generics: &Generics) -> Generics {
    let mut generics = generics.clone();
    generics.params.insert(0, parse_quote!('__a));
    generics
}

pub fn store(item: &Item<'_>, field: &Field<'_>) -> TokenStream {
    item.field_as(field, quote!(DotStore))
}

/// The handle's last field. Its size is known even when a field before it is of the wrong kind,
/// which saves an error at each use.
fn end_marker(item: &Item<'_>) -> Member {
    match item.fields().next().map(|field| &field.member) {
        Some(Member::Named(_)) => Member::Named(local("end")),
        _ => item.fields().count().into(),
    }
}

pub fn handle_type(item: &Item<'_>) -> TokenStream {
    let name = handle_name(item);
    let generics = handle_generics(&item.generics);
    let (_, arguments, _) = generics.split_for_impl();
    quote!(type Edit<'__a> = #name #arguments where Self: '__a;)
}

pub fn methods(item: &Item<'_>) -> TokenStream {
    let krate = &item.krate;
    let bool = quote!(::core::primitive::bool);
    let handle = handle_name(item);
    let handle_type = handle_type(item);
    let members: Vec<_> = item.fields().map(|field| &field.member).collect();
    let stores: Vec<_> = item.fields().map(|field| store(item, field)).collect();
    let ledger = local("ledger");
    let by_dot = methods_by_dot(item, &members, &stores);
    let defaults = super::defaults::method(Trait::DotStore, item);
    let end = end_marker(item);
    let edits = item.fields().zip(&stores).map(|(field, store)| {
        // The span of the field's type again, for the same error again.
        let (start, end) = ends(&field.ty);
        let member = &field.member;
        let label = respan(quote!(#member:), start);
        let arguments = quote!(&mut self.#member, #ledger);
        quote_spanned!(end=> #label #store::__edit(#arguments))
    });
    quote! {
        #handle_type

        #[inline]
        fn blank() -> Self {
            Self { #(#members: #stores::blank()),* }
        }

        #[inline]
        fn is_blank(&self) -> #bool {
            #(#stores::is_blank(&self.#members))&&*
        }

        #[inline]
        fn __edit<'__a>(&'__a mut self, #ledger: &'__a dyn #krate::#PRIVATE::Ledger) -> Self::Edit<'__a> {
            #handle { #(#edits,)* #end: () }
        }

        #[inline]
        fn __draft(&self) -> Self {
            Self { #(#members: #stores::__draft(&self.#members)),* }
        }

        #by_dot
        #defaults
    }
}

/// The methods that find writes by their dots. A dot is in one field at most.
fn methods_by_dot(item: &Item<'_>, members: &[&Member], stores: &[TokenStream]) -> TokenStream {
    let krate = &item.krate;
    let private = quote!(#krate::#PRIVATE);
    let primitive = quote!(::core::primitive);
    let visitor = quote!(&mut dyn ::core::ops::FnMut(#private::Run));
    let [ledger, visit, dot, name, run, found, other, me] = [
        "ledger", "visit", "dot", "name", "run", "found", "other", "me",
    ]
    .map(local);
    quote! {
        fn __for_each_run(&self, #visit: #visitor) {
            #(#stores::__for_each_run(&self.#members, #visit);)*
        }

        fn __any_dot(&self) -> ::core::option::Option<#private::Dot> {
            #(if let #dot @ ::core::option::Option::Some(_) = #stores::__any_dot(&self.#members) { return #dot; })*
            ::core::option::Option::None
        }

        fn __remove_run(&mut self, #run: #private::Run) -> #primitive::u64 {
            let mut #found = 0;
            #(if !#private::is_whole(#run, #found) { #found += #stores::__remove_run(&mut self.#members, #run); })*
            #found
        }

        fn __copy_run(&mut self, #other: &Self, #run: #private::Run) -> #primitive::u64 {
            let mut #found = 0;
            #(if !#private::is_whole(#run, #found) { #found += #stores::__copy_run(&mut self.#members, &#other.#members, #run); })*
            #found
        }

        fn __unmatched(&self, #other: &Self, #visit: #visitor) {
            #(#stores::__unmatched(&self.#members, &#other.#members, #visit);)*
        }

        fn __revive(&mut self, #other: &Self, #dot: #private::Dot, #name: #private::Dot) -> #primitive::bool {
            #(#stores::__revive(&mut self.#members, &#other.#members, #dot, #name))||*
        }

        fn __rewrite(&self, #me: #krate::ReplicaId, #ledger: &dyn #private::Ledger) -> Self {
            Self { #(#members: #stores::__rewrite(&self.#members, #me, #ledger)),* }
        }
    }
}

/// The struct of the fields' handles.
pub fn handle(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let vis = respan(&item.input.vis, proc_macro2::Span::call_site());
    let name = handle_name(item);
    let ty = item.ty();
    let mut generics = handle_generics(generics);
    generics
        .make_where_clause()
        .predicates
        .push(parse_quote!(#ty: '__a));
    let clause = &generics.where_clause;
    let fields = item.fields().map(|field| {
        let vis = respan(field.vis, proc_macro2::Span::call_site());
        let store = store(item, field);
        let handle = quote_spanned!(ends(&field.ty).1=> #store::Edit<'__a>);
        let label = match &field.member {
            Member::Named(name) => Some(respan(quote!(#name:), generated_at(name.span()))),
            Member::Unnamed(_) => None,
        };
        // A tuple field that starts with a generated token is not reported as the user's dead code.
        let vis = if vis.is_empty() {
            quote!(pub(self))
        } else {
            vis
        };
        let doc = format!("Edits `{}`.", field.name());
        quote!(#[doc = #doc] #vis #label #handle)
    });
    let end = end_marker(item);
    let body = match &end {
        Member::Named(end) => quote!(#clause { #(#fields,)* #end: () }),
        Member::Unnamed(_) => quote!((#(#fields,)* ()) #clause;),
    };
    let doc = format!("Edits a `{}` inside an `ORMap` or a `Root`.", item.name());
    let debug = handle_debug(item, &generics);
    let signposts = signposts(item, &generics);
    quote! {
        #[doc = #doc]
        #vis struct #name #generics #body

        #debug
        #signposts
    }
}

/// `Debug`, for the handle of a struct or an enum. `generics` are the handle's.
pub fn handle_debug(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let name = handle_name(item);
    let label = name.to_string();
    let formatter = local("formatter");
    let (params, arguments, clause) = generics.split_for_impl();
    quote! {
        impl #params ::core::fmt::Debug for #name #arguments #clause {
            fn fmt(&self, #formatter: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                #formatter.debug_struct(#label).finish_non_exhaustive()
            }
        }
    }
}

/// Lets a call of `reconcile` on the handle of a struct get an error that says what to write.
///
/// Only for a type with a view, so that it cannot get in the way of older programs.
fn signposts(item: &Item<'_>, generics: &Generics) -> TokenStream {
    let krate = &item.krate;
    let name = handle_name(item);
    let ty = item.ty();
    let (params, arguments, clause) = generics.split_for_impl();
    let predicates = clause.iter().flat_map(|clause| &clause.predicates);
    quote! {
        impl #params #krate::#PRIVATE::HandleSignposts for #name #arguments
        where
            #(#predicates,)*
            for<'__b> #ty: #krate::View,
        {}
    }
}
