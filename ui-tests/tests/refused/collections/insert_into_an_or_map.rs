use lattice_core::prelude::*;

fn main() {
    let mut names = ORMap::<u32, nested::LWWRegister<String>>::new();
    names.insert(7, "Ann".to_string());
}
