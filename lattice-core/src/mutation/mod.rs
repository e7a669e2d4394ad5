//! δ-mutators: `mδ(x) = Δ(m(x), x)`, computed on a draft.

mod error;
mod host;

pub use error::MutateError;
pub use host::Host;

use crate::{Decompose, NotInflation};

/// The least δ that takes `state` to `draft`, provided that joining it gives exactly `draft`.
pub(crate) fn least_delta<T: Decompose>(state: &T, draft: &T) -> Result<T, NotInflation> {
    state.__check_growth(draft)?;
    Ok(draft.delta(state))
}
