use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice)]
struct Shop(Set<u8>);

fn main() {
    let _ = lattice_sync::Replica::<Shop>::new(ReplicaId::new(1));
}
