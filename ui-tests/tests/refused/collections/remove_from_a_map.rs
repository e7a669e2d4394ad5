use lattice_core::prelude::*;

fn main() {
    Map::<String, Max<u8>>::new().remove("key");
}
