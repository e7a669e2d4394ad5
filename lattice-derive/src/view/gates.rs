//! The checks of a view's fields, in the order in which their mistakes matter.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};

use super::model::{Role, Viewed};
use crate::{
    errors::Errors,
    gate::{self, Gate, require, through},
    item::{Field, Item},
    tokens::PRIVATE,
};

/// `refusal` is an error after which nothing else about the view is worth reporting.
pub fn declare(viewed: &Viewed<'_>, refusal: &Errors) -> TokenStream {
    let item = viewed.item;
    let (first, first_declared) = match gate::of_replicated(item) {
        Some(gate) => (gate, quote!()),
        None => kind_gate(item),
    };
    let has_view = |field| {
        require(
            item,
            &first.pass(item, field),
            quote!(View),
            quote!(initial),
        )
    };
    let has_views = Gate::new(item, "viewed").declare(
        item,
        item.concrete_fields()
            .map(has_view)
            .chain([quote!(#refusal)]),
    );
    let has_serde = viewed.has_serde(Role::View) || viewed.has_serde(Role::Diff);
    let has_serde = has_serde.then(|| serde_gate(viewed));
    quote!(#first_declared #has_views #has_serde)
}

/// Repeats the error of the other derive, for a field that is not of the item's kind. Such a field
/// has no view either, but that is beside the point.
fn kind_gate(item: &Item<'_>) -> (Gate, TokenStream) {
    let gate = Gate::new(item, "kind");
    // A constant cannot ask what kind a generic type is.
    if !item.generics.params.is_empty() {
        let declared = gate.declare(item, std::iter::empty());
        return (gate, declared);
    }
    let krate = &item.krate;
    let private = quote!(#krate::#PRIVATE);
    let name = item.name();
    let kind = quote!(#private::Field::<#name>);
    let if_lattice = format_ident!("__IfLattice");
    let if_dot_store = format_ident!("__IfDotStore");
    let aliases = quote! {
        use #private::Fallback as _;
        let _ = #private::Field::<()>::uses_the_import;
        type #if_lattice<__T> = <__T as #private::CheckedIf<{ #kind::IS_LATTICE }>>::Lattice;
        type #if_dot_store<__T> =
            <__T as #private::CheckedIf<{ #kind::IS_DOT_STORE || #kind::IS_DOT_ENUM }>>::DotStore;
    };
    let checks = item.fields().flat_map(|field| {
        [
            require(
                item,
                &through(&if_lattice, field),
                quote!(Lattice),
                quote!(bottom),
            ),
            require(
                item,
                &through(&if_dot_store, field),
                quote!(DotStore),
                quote!(blank),
            ),
        ]
    });
    let declared = gate.declare(item, [aliases].into_iter().chain(checks));
    (gate, declared)
}

/// With the aliases that `Viewed::encoded` names.
fn serde_gate(viewed: &Viewed<'_>) -> TokenStream {
    let item = viewed.item;
    let krate = &item.krate;
    let check = |field: &Field<'_>| {
        let [of_view, of_diff] = [Role::View, Role::Diff].map(|role| {
            let own = viewed.own_encoding(field, role);
            let encodes = viewed.has_derive(role, "Serialize") && !own.encodes;
            let decodes = viewed.has_derive(role, "Deserialize") && !own.decodes;
            quote!(#krate::#PRIVATE::Derives<#encodes, #decodes>)
        });
        let ty = viewed.checked(field);
        quote!(let _ = #krate::#PRIVATE::has_encodable_view::<#ty, #of_view, #of_diff>;)
    };
    let gate = Gate::new(item, "encoded");
    let declared = gate.declare(item, item.concrete_fields().map(check));
    let aliases = item.concrete_fields().map(|field| viewed.encoded(field));
    let types = item.concrete_fields().map(|field| gate.pass(item, field));
    quote!(#declared #(type #aliases = #types;)*)
}
