/// The trait that a derive implements.
#[derive(Clone, Copy, PartialEq)]
pub enum Trait {
    Lattice,
    Decompose,
    Chain,
    DotStore,
}
