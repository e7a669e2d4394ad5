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

/// Distinct states, ⊥ among them.
pub(super) struct Samples<T> {
    states: Vec<T>,
    /// The length of each state in print, by which the smallest case is chosen.
    sizes: Vec<usize>,
}

impl<T: Lattice + Debug> Samples<T> {
    pub(super) fn new<'a>(given: impl IntoIterator<Item = &'a T>) -> Self
    where
        T: 'a,
    {
        let mut states = Vec::new();
        for state in given.into_iter().cloned().chain([T::bottom()]) {
            if !states.contains(&state) {
                states.push(state);
            }
        }
        let sizes = states
            .iter()
            .map(|state| format!("{state:?}").len())
            .collect();
        Self { states, sizes }
    }

    pub(super) fn states(&self) -> impl Iterator<Item = &T> + Clone {
        self.states.iter()
    }

    /// `value(a, b)` for each two samples, by their indices. A law of three samples would otherwise
    /// compute it again for each third one.
    pub(super) fn table<V>(&self, value: impl Fn(&T, &T) -> V) -> Vec<Vec<V>> {
        let row = |a| self.states().map(|b| value(a, b)).collect();
        self.states().map(row).collect()
    }

    /// Tries `holds` on every `N` of the samples.
    pub(super) fn all<const N: usize>(
        &self,
        law: Law,
        mut holds: impl FnMut([&T; N]) -> bool,
    ) -> Result<(), Violation> {
        self.all_indexed(law, |states, _| holds(states))
    }

    /// The same, for a `holds` that also takes the indices of the samples.
    pub(super) fn all_indexed<const N: usize>(
        &self,
        law: Law,
        mut holds: impl FnMut([&T; N], [usize; N]) -> bool,
    ) -> Result<(), Violation> {
        let len = self.states.len();
        let states_of = |case: [usize; N]| case.map(|index| &self.states[index]);
        let size_of =
            |case: &[usize; N]| case.iter().map(|index| self.sizes[*index]).sum::<usize>();
        // The digits of a case's number, in base `len`, are its indices.
        let cases = (0..len.pow(N as u32))
            .map(|number| array::from_fn(|digit| number / len.pow(digit as u32) % len));
        let failures = cases.filter(|case| !holds(states_of(*case), *case));
        let Some(states) = failures.min_by_key(size_of).map(states_of) else {
            return Ok(());
        };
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
