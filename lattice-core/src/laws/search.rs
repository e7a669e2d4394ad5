//! Looks for the smallest case that breaks a law.

use alloc::{format, vec::Vec};
use core::{array, fmt::Debug};

use super::{Law, Violation};
use crate::Lattice;

pub(super) fn join_all<'a, T: Lattice + 'a>(states: impl IntoIterator<Item = &'a T>) -> T {
    states
        .into_iter()
        .fold(T::bottom(), |all, state| all.join(state))
}

/// Distinct states, ⊥ among them, each with its length in print as its size.
pub(super) struct Samples<T>(Vec<(T, usize)>);

impl<T: Lattice + Debug> Samples<T> {
    pub(super) fn new<'a>(states: impl IntoIterator<Item = &'a T>) -> Self
    where
        T: 'a,
    {
        let mut samples = Self(Vec::new());
        for state in states.into_iter().cloned().chain([T::bottom()]) {
            if !samples.states().any(|known| *known == state) {
                let size = format!("{state:?}").len();
                samples.0.push((state, size));
            }
        }
        samples
    }

    pub(super) fn states(&self) -> impl Iterator<Item = &T> + Clone {
        self.0.iter().map(|(state, _)| state)
    }

    /// Tries `holds` on every `N` of the samples.
    pub(super) fn all<const N: usize>(
        &self,
        law: Law,
        mut holds: impl FnMut([&T; N]) -> bool,
    ) -> Result<(), Violation> {
        let len = self.0.len();
        let cases = (0..len.pow(N as u32))
            .map(|case| array::from_fn(|place| &self.0[case / len.pow(place as u32) % len]));
        let failures = cases.filter(|case: &[_; N]| !holds(case.map(|(state, _)| state)));
        let Some(smallest) =
            failures.min_by_key(|case| case.iter().map(|(_, size)| size).sum::<usize>())
        else {
            return Ok(());
        };
        let states = smallest.map(|(state, _)| state);
        // States that differ only in their names look alike without them.
        let looks_alike = |pair: &[&T]| {
            pair[0] != pair[1] && format!("{:?}", pair[0]) == format!("{:?}", pair[1])
        };
        let shows_names = states.windows(2).any(looks_alike);
        let named = states
            .iter()
            .zip('a'..)
            .map(|(state, name)| match shows_names {
                true => format!("\n  {name} = {state:#?}"),
                false => format!("\n  {name} = {state:?}"),
            });
        Err(Violation {
            law,
            case: named.collect(),
        })
    }
}
