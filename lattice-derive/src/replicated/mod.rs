//! `#[replicated]`. The `attribute` writes derives and serde options. One of those derives is `parts`,
//! which checks the fields, and writes the `standard` traits.

mod attribute;
mod parts;
mod repair;
mod standard;

pub use attribute::replicated;
pub use parts::derive_parts;
