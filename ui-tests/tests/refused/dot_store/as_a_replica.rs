use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn main() {
    let _ = lattice_sync::Replica::<Card>::new(ReplicaId::new(1));
}
