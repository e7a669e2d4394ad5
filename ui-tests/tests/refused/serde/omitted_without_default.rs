use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, serde::Serialize)]
struct Shop {
    #[serde(skip_serializing_if = "Lattice::is_bottom")]
    wishes: ORSet<u8>,
}

fn main() {}
