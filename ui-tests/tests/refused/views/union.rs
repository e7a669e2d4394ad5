use lattice_core::View;

#[derive(View)]
union Bits {
    word: u32,
}

fn main() {}
