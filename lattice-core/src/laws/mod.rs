//! Checks that a type, derived or written by hand, keeps the laws that replication rests on.
//!
//! ```
//! use lattice_core::{laws, prelude::*};
//!
//! let samples = [Lex(Max(1_u8), Set::from([1, 2])), Lex(Max(2), Set::new()), Lex(Max(2), Set::from([3]))];
//! laws::check(&samples)?;
//! laws::check_mutator(&samples, |state| state.0.raise(2))?;
//! # Ok::<(), laws::Violation>(())
//! ```
//!
//! Samples must be states that could meet: two that one [`ReplicaId`](crate::ReplicaId) wrote apart
//! break the laws of registers and removable types. With the `proptest` feature, `Histories`
//! generates legal states from mutators.

mod decomposition;
#[cfg(feature = "proptest")]
mod disputes;
pub(crate) mod equality;
#[cfg(feature = "proptest")]
mod histories;
mod mutators;
mod search;
mod semilattice;
mod violation;

use core::fmt::Debug;

use equality::{same, same_writes};
#[cfg(feature = "proptest")]
pub use histories::Histories;
pub use mutators::{Outcome, check_delta_mutator, check_mutator};
use search::Samples;
pub use violation::{Law, Violation};

use crate::{Chain, Decompose, Lattice};

/// Checks every law of [`Lattice`] and [`Decompose`] on `samples`, their pairs and their triples.
///
/// # Errors
///
/// The first law that fails, with its smallest case.
pub fn check<T: Decompose + Debug>(samples: &[T]) -> Result<(), Violation> {
    let samples = Samples::new(samples);
    semilattice::check(&samples, same)?;
    decomposition::check(&samples)
}

/// As [`check`], for a type that has only [`Lattice`].
///
/// # Errors
///
/// The first law that fails, with its smallest case.
pub fn check_lattice<T: Lattice + Debug>(samples: &[T]) -> Result<(), Violation> {
    semilattice::check(&Samples::new(samples), same_writes)
}

/// As [`check_lattice`], and that any two samples are ordered.
///
/// # Errors
///
/// The first law that fails, with its smallest case.
pub fn check_chain<T: Chain + Debug>(samples: &[T]) -> Result<(), Violation> {
    let samples = Samples::new(samples);
    semilattice::check(&samples, same_writes)?;
    samples.all(Law::Total, |[a, b]| a.leq(b) || b.leq(a))
}
