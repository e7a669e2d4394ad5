use lattice_core::prelude::*;

fn main() {
    Set::<u8>::new().remove(&1_u8);
}
