use lattice_core::{View, prelude::*};

fn main() {
    let replica = lattice_sync::Replica::<GCounter>::new(ReplicaId::new(1));
    let _ = replica.state().view();
    let _ = replica.view();
}
