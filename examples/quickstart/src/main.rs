//! Derives a CRDT, mutates it and syncs it.

fn main() {}
