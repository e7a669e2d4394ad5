//! The input that all the derives share: a struct or an enum with its `#[lattice(..)]` options.

mod attr;
mod model;
mod patterns;
mod target;

pub use attr::{Composition, Options};
pub use model::{Field, Item, Variant};
pub use target::Trait;
