use lattice_core::prelude::*;

fn main() {
    let mut best = EpochMap::<u32, Max<u32>>::new();
    best.insert(7, Max(10));
}
