//! δ-mutators: `mδ(x) = Δ(m(x), x)`, computed on a draft.

mod error;
mod host;

pub use error::{MutateError, NotInflation};
pub use host::Host;

use crate::Decompose;

/// The least δ that takes `state` to `draft`, provided that `draft` is no lower.
pub(crate) fn least_delta<T: Decompose>(state: &T, draft: &T) -> Result<T, NotInflation> {
    if state.leq(draft) {
        Ok(draft.delta(state))
    } else {
        Err(NotInflation::between(state, draft))
    }
}
