//! What the macros accept, in edition 2021.
#![no_std]

extern crate alloc;

#[path = "../../../src/accepted/mod.rs"]
pub mod accepted;
