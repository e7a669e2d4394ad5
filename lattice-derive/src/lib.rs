//! The macros of `lattice-core`.
