use alloc::{string::String, vec::Vec};
use core::{error::Error, fmt};

use crate::Lattice;

/// A mutation lowered the state, which no join could carry to another replica.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NotInflation {
    field: Option<String>,
}

impl NotInflation {
    #[cold]
    pub(crate) fn between<T: Lattice>(before: &T, after: &T) -> Self {
        let mut path = Vec::new();
        before.__blame(after, &mut path);
        Self {
            field: (!path.is_empty()).then(|| path.join(".")),
        }
    }

    /// The path to the lowered field, such as `basket.items`, if the state has fields.
    #[must_use]
    pub fn field(&self) -> Option<&str> {
        self.field.as_deref()
    }
}

impl fmt::Display for NotInflation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.field {
            Some(field) => write!(f, "the mutation lowered the field `{field}`")?,
            None => f.write_str("the mutation lowered the state")?,
        }
        f.write_str(
            ", but a replicated state may only grow: to delete, use `ORSet`, `ORMap` or `EpochMap`; \
             to start again, raise the leading field of a lexicographic product",
        )
    }
}

impl Error for NotInflation {}

/// Why [`Host::try_mutate`](crate::Host::try_mutate) changed nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MutateError<E> {
    /// The closure returned this error.
    Refused(E),
    /// The closure succeeded, but lowered the state.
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
