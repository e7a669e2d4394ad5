use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Sensor {
    peak: Max<f64>,
}

fn main() {}
