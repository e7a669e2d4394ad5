//! One wrong field gives one error, however many impls use it.
//!
//! A *gate* is an alias, `type Gate<T> = T`, that holds some checks in a constant. If one fails, rustc
//! reports it, and is then silent about all code that names a type through the gate. A gate's checks
//! name their types through the gate before it, so only the first mistake shows.
//!
//! A constant cannot name a parameter. So a field that does passes no gate, and has a bound instead.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote, quote_spanned};

use crate::{
    item::{Field, Item},
    tokens::{PRIVATE, ends, respan},
};

pub struct Gate {
    name: Ident,
}

impl Gate {
    /// `role` tells the gates of one item apart.
    pub fn new(item: &Item<'_>, role: &str) -> Self {
        let name = hidden_name(item, role);
        Self { name }
    }

    pub fn declare(
        &self,
        item: &Item<'_>,
        checks: impl Iterator<Item = TokenStream>,
    ) -> TokenStream {
        let krate = &item.krate;
        let name = &self.name;
        quote!(type #name<__T> = <__T as #krate::#PRIVATE::Checked<{ #(#checks)* true }>>::Type;)
    }

    /// The type of `field`, through this gate if it can pass one.
    pub fn pass(&self, item: &Item<'_>, field: &Field<'_>) -> TokenStream {
        if item.has_param(field) {
            return field.ty.clone();
        }
        through(&self.name, field)
    }
}

/// The attribute in which `#[replicated]` leaves instructions for the derives.
pub const REPLICATED: &str = "replicated_parts";

/// The last gate of `#[replicated]`, if the item has that attribute.
pub fn of_replicated(item: &Item<'_>) -> Option<Gate> {
    let is_replicated = item
        .input
        .attrs
        .iter()
        .any(|attr| attr.path().is_ident(REPLICATED));
    is_replicated.then(|| Gate::new(item, "encodable"))
}

/// The name of something that is declared beside the item, and that only generated code uses.
pub fn hidden_name(item: &Item<'_>, role: &str) -> Ident {
    format_ident!("__{}_{role}", item.name(), span = Span::call_site())
}

/// `Alias<FieldType>`, with the span of the field's type, so that an error underlines just that.
pub fn through(alias: &Ident, field: &Field<'_>) -> TokenStream {
    let ty = &field.ty;
    let (start, end) = ends(ty);
    let alias = respan(alias, start);
    quote_spanned!(end=> #alias<#ty>)
}

/// A statement that compiles if `ty` has the trait `name` of `lattice_core`, one of whose functions
/// is `function`. It fails in the same words as the derives' own code, so rustc prints one error for all.
pub fn require(
    item: &Item<'_>,
    ty: &TokenStream,
    name: impl ToTokens,
    function: impl ToTokens,
) -> TokenStream {
    let as_trait = item.type_as(ty, name);
    quote!(let _ = #as_trait::#function;)
}

/// Whether `ty` is one built-in type over standard values, so that it and its view have serde's traits.
///
/// serde passes a gate only through a function for each field, which takes rustc long to check. This
/// spares most fields that. If one of these names means something else, a mistake just gets more errors.
pub fn surely_has_serde(ty: &TokenStream) -> bool {
    const PLAIN: &str = "bool char u8 u16 u32 u64 i8 i16 i32 i64 String Option nested";
    const BUILT_IN: &str = "GCounter PNCounter LexCounter BoundedCounter Counter EWFlag DWFlag Text \
        LWWRegister MVRegister Max Min Set GSet TwoPSet ORSet RWSet LWWMap";
    let is_among = |names: &str, token: &TokenTree| {
        let word = token.to_string();
        names.split_whitespace().any(|name| name == word)
    };
    let mut others = (ty.clone().into_iter())
        .filter(|token| !matches!(token, TokenTree::Punct(_)) && !is_among(PLAIN, token));
    others
        .next()
        .is_some_and(|token| is_among(BUILT_IN, &token))
        && others.next().is_none()
}
