use lattice_core::{prelude::*, replicated};

#[derive(Clone)]
struct Colour(u8);

#[replicated(view)]
struct Shop {
    colour: LWWRegister<Colour>,
}

fn main() {}
