use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, serde::Serialize)]
struct Votes(
    #[serde(default, skip_serializing_if = "Lattice::is_bottom")] GCounter,
    #[serde(default)] GCounter,
);

fn main() {}
