use lattice_core::Decompose;
use serde::{Serialize, de::DeserializeOwned};

/// A type that a node can hold. Every type with these traits has it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the state of a node",
    label = "needs `Lattice`, `Decompose`, `Serialize` and `Deserialize`",
    note = "for a struct with `#[derive(DotStore)]`, write `Node<Root<{Self}>>`; any other type of your own takes those derives, or `#[replicated]`",
    note = "the type must also be `Send`, `Sync` and `'static`"
)]
pub trait Replicated: Decompose + Serialize + DeserializeOwned + Send + Sync + 'static {}

#[diagnostic::do_not_recommend]
impl<T: Decompose + Serialize + DeserializeOwned + Send + Sync + 'static> Replicated for T {}
