use lattice_core::{View, prelude::*};

#[derive(Clone, Debug, PartialEq)]
struct Colour(u8);

#[derive(Clone, PartialEq, Lattice, View)]
#[view(derive(serde::Serialize, serde::Deserialize))]
struct Shop(LWWRegister<Colour>);

fn main() {}
