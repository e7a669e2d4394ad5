use lattice_core::prelude::*;

#[derive(Clone, Copy, Lattice, Decompose)]
union Bits {
    small: Max<u8>,
}

impl PartialEq for Bits {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

fn main() {}
