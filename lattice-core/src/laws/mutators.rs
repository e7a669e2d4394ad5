//! The laws of mutators.

use core::fmt::Debug;

use super::{Law, Violation, decomposition::defined_delta, equality::same, search::Samples};
use crate::{Decompose, mutation::least_delta};

mod sealed {
    pub trait Sealed {}

    impl Sealed for () {}
    impl Sealed for bool {}
    impl<T, E> Sealed for Result<T, E> {}
}

/// What a mutator under test returns: `()`, a `bool` or a `Result`. Only `Err` means that it failed.
pub trait Outcome: sealed::Sealed {
    /// Whether the mutation is to be kept.
    fn is_success(&self) -> bool;
}

impl Outcome for () {
    fn is_success(&self) -> bool {
        true
    }
}

impl Outcome for bool {
    fn is_success(&self) -> bool {
        true
    }
}

impl<T, E> Outcome for Result<T, E> {
    fn is_success(&self) -> bool {
        self.is_ok()
    }
}

/// Checks that `mutator` is an inflation on each sample, and that running it on a draft, as generated
/// δ-mutators and hosts do, gives the δ that running it on a copy gives.
///
/// # Errors
///
/// The first law that fails, with its smallest case.
pub fn check_mutator<T: Decompose + Debug, R: Outcome>(
    samples: &[T],
    mutator: impl Fn(&mut T) -> R,
) -> Result<(), Violation> {
    check_delta_mutator(samples, &mutator, |state| delta_by_draft(state, &mutator))
}

pub(super) fn delta_by_draft<T: Decompose, R: Outcome>(
    state: &T,
    mutator: impl Fn(&mut T) -> R,
) -> T {
    let mut draft = state.draft();
    let delta = mutator(&mut draft)
        .is_success()
        .then(|| least_delta(state, &draft).ok());
    delta.flatten().unwrap_or_else(T::bottom)
}

/// As [`check_mutator`], for a δ-mutator that is given: generated, or written by hand.
///
/// # Errors
///
/// The first law that fails, with its smallest case.
pub fn check_delta_mutator<T: Decompose + Debug, R: Outcome>(
    samples: &[T],
    mutator: impl Fn(&mut T) -> R,
    delta_mutator: impl Fn(&T) -> T,
) -> Result<(), Violation> {
    let samples = Samples::new(samples);
    let after = |state: &T| {
        let mut copy = state.clone();
        if mutator(&mut copy).is_success() {
            copy
        } else {
            state.clone()
        }
    };
    let mut refusal = None;
    let inflates = samples.all(Law::Inflation, |[a]| {
        (a.__check_growth(&after(a))
            .map_err(|error| refusal = Some(error)))
        .is_ok()
    });
    if let (Err(mut violation), Some(refusal)) = (inflates, refusal) {
        violation.case.insert_str(0, &alloc::format!("\n{refusal}"));
        return Err(violation);
    }
    samples.all(Law::DeltaMutator, |[a]| {
        let after = after(a);
        let delta = delta_mutator(a);
        same(&a.join(&delta), &after) && same(&delta, &defined_delta(&after, a))
    })
}
