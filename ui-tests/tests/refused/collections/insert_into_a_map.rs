use lattice_core::prelude::*;

fn main() {
    Map::<char, Max<u8>>::new().insert('k', Max(1_u8));
}
