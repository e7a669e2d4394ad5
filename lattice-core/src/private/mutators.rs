use core::ops::Deref;

use crate::{Decompose, ReplicaId, mutation::least_delta};

#[diagnostic::on_unimplemented(
    message = "the `#[replica]` argument receives the host's id, which is not a `{Self}`",
    label = "write `ReplicaId`"
)]
pub trait ReplicaArgument {
    fn from_id(id: ReplicaId) -> Self;
}

#[diagnostic::do_not_recommend]
impl ReplicaArgument for ReplicaId {
    #[inline]
    fn from_id(id: ReplicaId) -> Self {
        id
    }
}

/// `mδ(x) = Δ(m(x), x)`, on a draft.
#[inline]
#[track_caller]
pub fn run_mutator<T: Decompose, R>(
    state: &T,
    name: &'static str,
    mutator: impl FnOnce(&mut T) -> R,
    has_failed: impl FnOnce(&R) -> bool,
) -> (T, R) {
    let mut draft = state.draft();
    let output = mutator(&mut draft);
    if has_failed(&output) {
        return (T::bottom(), output);
    }
    match least_delta(state, &draft) {
        Ok(delta) => (delta, output),
        Err(error) => panic!("the mutator `{name}` is not an inflation: {error}"),
    }
}

/// Finds a `Result` by its type, through any alias: `is_err` is its own method, and for every other
/// type it is reached through `Deref`.
#[derive(Debug)]
pub struct Returned<'a, R>(pub &'a R);

impl<T, E> Returned<'_, Result<T, E>> {
    #[inline]
    pub fn is_err(&self) -> bool {
        self.0.is_err()
    }
}

impl<R> Deref for Returned<'_, R> {
    type Target = NotResult;

    #[inline]
    fn deref(&self) -> &NotResult {
        &NotResult
    }
}

#[derive(Debug)]
pub struct NotResult;

impl NotResult {
    #[inline]
    pub fn is_err(&self) -> bool {
        false
    }
}
