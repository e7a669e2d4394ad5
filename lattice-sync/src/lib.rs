//! Replicates any `Decompose` type.
