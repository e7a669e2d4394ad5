use core::{error::Error, fmt};

use crate::NotInflation;

/// Why [`Host::try_mutate`](crate::Host::try_mutate) changed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MutateError<E> {
    /// The closure returned this error.
    Refused(E),
    /// The closure succeeded, but lowered the state or reused the name of a write.
    NotInflation(NotInflation),
}

impl<E: fmt::Display> fmt::Display for MutateError<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Refused(error) => error.fmt(f),
            Self::NotInflation(error) => error.fmt(f),
        }
    }
}

impl<E: Error> Error for MutateError<E> {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self {
            Self::Refused(error) => error.source(),
            Self::NotInflation(_) => None,
        }
    }
}
