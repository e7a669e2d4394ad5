use lattice_core::prelude::*;

fn add(lines: &mut nested::List<nested::Text>, me: ReplicaId) {
    lines.push(me, |line| line.push_str(me, "wash"));
}

fn main() {}
