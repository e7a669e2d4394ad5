//! What the macros accept. The crates in `crates/` compile the same source in older editions.
#![no_std]

extern crate alloc;

pub mod accepted;
pub mod replicated;
