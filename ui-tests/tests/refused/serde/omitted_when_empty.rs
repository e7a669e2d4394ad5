use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, serde::Serialize)]
struct Shop {
    #[serde(default, skip_serializing_if = "ORSet::is_empty")]
    wishes: ORSet<u8>,
}

fn main() {}
