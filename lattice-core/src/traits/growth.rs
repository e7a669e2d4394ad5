//! What a host checks of each mutation.

use alloc::{boxed::Box, format, string::String};
use core::{error::Error, fmt};

/// A mutation made a state that no join could carry to another replica: it lowered the state, or put
/// another value under the name of an existing write.
#[derive(Clone, Debug, PartialEq, Eq)]
// Boxed, so that the check of each mutation returns one word.
pub struct NotInflation(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Details {
    field: Option<String>,
    cause: Cause,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Cause {
    Lowered,
    NameReused,
    /// A host has a reason of its own.
    Refused(String),
}

/// Whether a host can commit a change exactly as it was made.
pub type Growth = Result<(), NotInflation>;

impl NotInflation {
    #[cold]
    fn new(cause: Cause) -> Self {
        Self(Box::new(Details { field: None, cause }))
    }

    pub(crate) fn name_reused() -> Self {
        Self::new(Cause::NameReused)
    }

    #[doc(hidden)]
    #[must_use]
    pub fn __refused(reason: String) -> Self {
        Self::new(Cause::Refused(reason))
    }

    /// The path to the field at fault, such as `basket.items`, if the state has fields.
    #[must_use]
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }

    #[cold]
    fn within(mut self, outer: &str) -> Self {
        self.0.field = Some(match self.field() {
            Some(inner) => format!("{outer}.{inner}"),
            None => outer.into(),
        });
        self
    }
}

/// The growth of a value that names no writes, given whether it is no lower than before.
#[inline]
pub fn by_order(is_no_lower: bool) -> Growth {
    if is_no_lower {
        Ok(())
    } else {
        Err(NotInflation::new(Cause::Lowered))
    }
}

/// Blames the field `name` for any fault in `growth`.
#[inline]
pub fn in_field(name: &'static str, growth: Growth) -> Growth {
    growth.map_err(|fault| fault.within(name))
}

/// Blames the field `name` for `fault`.
#[cold]
pub fn blame(name: &'static str, fault: NotInflation) -> Growth {
    Err(fault.within(name))
}

/// For a built-in type whose fields are all its own.
#[cold]
pub fn blame_no_field(NotInflation(details): NotInflation) -> Growth {
    Err(NotInflation::new(details.cause))
}

impl fmt::Display for NotInflation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place =
            (self.field()).map_or("the state".into(), |field| format!("the field `{field}`"));
        match &self.0.cause {
            Cause::Refused(reason) => f.write_str(reason),
            Cause::Lowered => write!(
                f,
                "the mutation lowered {place}, but a replicated state may only grow: to delete, call \
                 `remove` or `clear` on an `ORSet`, an `ORMap` or an `EpochMap`, and do not assign to it \
                 or its entries; to start again, raise the leading field of a lexicographic product"
            ),
            Cause::NameReused => write!(
                f,
                "the mutation replaced {place} with a value whose writes have the names of other \
                 writes there, so other replicas would keep the old ones: edit it in place, as with \
                 `clear` and `insert`, or bring in a copy with `Rewrite::join_rewritten`"
            ),
        }
    }
}

impl Error for NotInflation {}
