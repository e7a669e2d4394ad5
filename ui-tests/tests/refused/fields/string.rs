use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Profile {
    name: String,
    likes: GCounter,
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Team {
    lead: Profile,
}

fn main() {
    let _ = Team::bottom().decompose();
}
