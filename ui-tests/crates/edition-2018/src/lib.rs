//! What the macros accept, in edition 2018.
#![no_std]

extern crate alloc;

#[path = "../../../src/accepted/mod.rs"]
pub mod accepted;
