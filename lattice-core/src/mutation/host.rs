use super::{MutateError, least_delta};
use crate::{Decompose, Lattice, NotInflation, ReplicaId};

/// Something that keeps a state and replicates its changes, such as a replica or a node.
///
/// Every host gets the state's generated mutators. The trait is implemented on references,
/// `&mut Replica<T>` and `&Node<T>`, so that each host chooses how it is borrowed.
pub trait Host: Sized {
    /// The replicated type.
    type State: Decompose;

    /// Calls `mutator` with the current state and the host's id, then joins and replicates the δ
    /// that it returns.
    ///
    /// Nothing else may change the state in between. The δ is already the least one, and may be ⊥.
    /// If `mutator` panics, the host must stay usable and unchanged.
    ///
    /// This takes no `self`, so that it leaves the name free for a mutator.
    fn commit<R>(
        host: Self,
        mutator: impl FnOnce(&Self::State, ReplicaId) -> (Self::State, R),
    ) -> R;

    /// Runs `edit` as one mutation, and keeps it whatever it returns. For an `edit` that can fail, use
    /// [`try_mutate`](Self::try_mutate).
    ///
    /// # Errors
    ///
    /// If `edit` lowers the state, or reuses the name of a write. Nothing changes then.
    fn mutate<R>(
        self,
        edit: impl FnOnce(&mut Self::State, ReplicaId) -> R,
    ) -> Result<R, NotInflation> {
        self.try_mutate(|state, me| Ok::<_, core::convert::Infallible>(edit(state, me)))
            .map_err(|MutateError::NotInflation(error)| error)
    }

    /// Runs `edit` as one mutation, and keeps it only if it returns `Ok`.
    ///
    /// # Errors
    ///
    /// If `edit` fails, lowers the state, or reuses the name of a write. Nothing changes then.
    fn try_mutate<R, E>(
        self,
        edit: impl FnOnce(&mut Self::State, ReplicaId) -> Result<R, E>,
    ) -> Result<R, MutateError<E>> {
        Self::commit(self, |state, me| {
            let mut draft = state.draft();
            let outcome = edit(&mut draft, me)
                .map_err(MutateError::Refused)
                .and_then(|output| {
                    let delta = least_delta(state, &draft).map_err(MutateError::NotInflation)?;
                    Ok((delta, output))
                });
            match outcome {
                Ok((delta, output)) => (delta, Ok(output)),
                Err(error) => (Self::State::bottom(), Err(error)),
            }
        })
    }

    /// Runs a δ-mutator that was written by hand, and keeps the part of its result that is new.
    fn mutate_delta(self, mutator: impl FnOnce(&Self::State, ReplicaId) -> Self::State) {
        Self::commit(self, |state, me| (mutator(state, me).delta(state), ()));
    }
}
