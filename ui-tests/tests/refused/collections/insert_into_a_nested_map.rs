use lattice_core::prelude::*;

fn main() {
    let mut teams = ORMap::<u32, nested::ORMap<u32, nested::Counter>>::new();
    teams.update(1, |scores| scores.insert(7, 10));
}
