mod shop {
    use lattice_core::prelude::*;

    #[derive(Clone, PartialEq, Lattice, Decompose)]
    pub struct Shop(Set<u32>);

    #[mutators]
    impl Shop {
        #[mutator]
        pub fn open(&mut self) {
            self.restock();
        }

        #[mutator]
        fn restock(&mut self) {
            self.0.insert(1);
        }
    }
}

use shop::*;

fn run(replica: &mut lattice_sync::Replica<Shop>) {
    replica.open();
    replica.restock();
}

fn main() {
    let _ = run;
}
