//! Each item here has to compile without a warning, with lints forbidden so that no `allow` helps.
#![deny(warnings, clippy::pedantic)]
#![forbid(
    dead_code,
    unused_variables,
    unused_mut,
    unused_qualifications,
    unreachable_patterns
)]
#![forbid(
    missing_docs,
    non_snake_case,
    private_bounds,
    private_interfaces,
    single_use_lifetimes,
    unused_lifetimes
)]

pub mod derives;
pub mod hygiene;
pub mod mutators;
