use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq)]
struct Secret;

#[derive(Clone, PartialEq, Lattice, View)]
struct Vault {
    secret: LWWRegister<Secret>,
}

fn main() {}
