//! The macros of `lattice-core`, which re-exports and documents them. Depend on that crate.

mod derive;
mod errors;
mod gate;
mod item;
mod mutators;
mod needs;
mod replicated;
mod tokens;
mod view;

use proc_macro::TokenStream;

use item::Trait;

/// Derives the join and the order of a struct or an enum from those of its fields.
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `#[lattice(product)]` | a struct or a variant (default) | fields join one by one |
/// | `#[lattice(lexicographic)]` | a struct or a variant | the first field that differs decides; all but the last are chains |
/// | `#[lattice(sum)]` | an enum (default) | a later variant beats an earlier one |
/// | `#[lattice(map)]`, `#[lattice(powerset)]` | a struct of one map, or one set | as that field, with `FromIterator` and iteration by reference |
/// | `#[lattice(bound = "T: Ord")]` | the type or a field | replaces the inferred bounds |
/// | `#[lattice(crate = "path")]` | the type | where `lattice_core` is |
#[proc_macro_derive(Lattice, attributes(lattice, lattice_builtin))]
pub fn derive_lattice(input: TokenStream) -> TokenStream {
    derive::derive(Trait::Lattice, input.into()).into()
}

/// Derives the join decomposition, Δ and drafts, for the composition that `#[lattice(..)]` declares.
#[proc_macro_derive(Decompose, attributes(lattice))]
pub fn derive_decompose(input: TokenStream) -> TokenStream {
    derive::derive(Trait::Decompose, input.into()).into()
}

/// Checks that a lattice is totally ordered, so that it may lead a lexicographic product.
///
/// It is when every field is a chain, and each struct or variant of several fields is lexicographic.
#[proc_macro_derive(Chain, attributes(lattice))]
pub fn derive_chain(input: TokenStream) -> TokenStream {
    derive::derive(Trait::Chain, input.into()).into()
}

/// Lets a struct of dot stores be the value of an `ORMap`, or the store of a `Root`.
///
/// For a struct `Card` it also declares `CardEdit<'_>`, the handle that the map's `update` lends
/// out. The handle has the same fields, each a handle in turn.
///
/// On an enum it implements `DotEnum`, so that a `nested::OneOf` can hold it. That handle has a method
/// `set_..` for each variant.
#[proc_macro_derive(DotStore, attributes(lattice))]
pub fn derive_dot_store(input: TokenStream) -> TokenStream {
    derive::derive(Trait::DotStore, input.into()).into()
}

/// Lets a lattice or a dot store be read and written as plain data.
///
/// For `Shop` it declares `ShopView` and `ShopDiff`, which have the shape of `Shop` and public fields.
///
/// | Attribute | On | Meaning |
/// |---|---|---|
/// | `#[view(name = Form, diff = Patch)]` | the type | names the two |
/// | `#[view(derive(Serialize, Eq))]` | the type | more derives for the view; the diff gets serde's too |
/// | `#[view(diff_derive(Eq))]` | the type | more derives for the diff |
/// | `#[view(serde(rename = ".."))]` | the type, a variant or a field | serde's options for the view; the diff takes those that rename |
/// | `#[view(bound = "A: Lattice + View")]` | the type | replaces the inferred bounds |
#[proc_macro_derive(View, attributes(view, lattice))]
pub fn derive_view(input: TokenStream) -> TokenStream {
    view::derive(input.into()).into()
}

/// Writes the usual derives and serde attributes of a replicated struct or enum.
///
/// It derives `Clone`, `Debug`, `PartialEq`, `Lattice`, `Decompose`, `Serialize` and `Deserialize`.
/// Each named field is left out of the encoding while it is ⊥, so that one can be added later.
///
/// | Option | Meaning |
/// |---|---|
/// | `dot_store` | derives `DotStore` in place of `Lattice` and `Decompose` |
/// | `view` | also derives `View`, with serde's traits on the view and the diff |
/// | `always_encode` | leaves out no field, for older readers that expect each, and for formats without field names, such as postcard; also on one field |
/// | `crate = "path"` | where `lattice_core` is |
#[proc_macro_attribute]
pub fn replicated(options: TokenStream, item: TokenStream) -> TokenStream {
    replicated::replicated(options.into(), item.into()).into()
}

/// A part of `#[replicated]`. Not public API.
#[doc(hidden)]
#[proc_macro_derive(ReplicatedParts, attributes(replicated_parts))]
pub fn derive_replicated_parts(input: TokenStream) -> TokenStream {
    replicated::derive_parts(input.into()).into()
}

/// Generates δ-mutators for the `#[mutator]` methods of an `impl` block.
///
/// For `fn m(&mut self, ..) -> R` on `Type`, it keeps `m` and adds:
///
/// - `fn m_delta(&self, ..)`, which returns the least δ, or `(δ, R)` if `m` returns something;
/// - a method `m` of the trait `TypeMutators`, which every host of the type has. The host supplies
///   the argument that is marked `#[replica]`.
///
/// `#[mutators(name = Other)]` names the trait, and `#[mutators(crate = "path")]` says where
/// `lattice_core` is.
#[proc_macro_attribute]
pub fn mutators(options: TokenStream, item: TokenStream) -> TokenStream {
    mutators::mutators(options.into(), item.into()).into()
}

/// Marks a `&mut self` method of a [`#[mutators]`](macro@mutators) block as one mutation.
#[proc_macro_attribute]
pub fn mutator(_options: TokenStream, item: TokenStream) -> TokenStream {
    mutators::stray_mutator(item.into()).into()
}
