use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Sensor {
    reading: f64,
}

fn main() {}
