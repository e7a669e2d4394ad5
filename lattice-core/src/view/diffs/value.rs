use alloc::format;
use core::fmt::Debug;

use super::Diff;

/// The diff of a view that changes as a whole: a register, a counter, a flag or an extreme.
///
/// As JSON it is `{"old": .., "new": ..}`, or null.
///
/// ```
/// use lattice_core::{Max, View, view::ValueDiff};
///
/// let diff = View::diff(&Max(3_u8), &Max(5));
/// assert_eq!(diff, ValueDiff::Changed { old: 3, new: 5 });
/// assert_eq!(diff.changed_to(), Some(&5));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum ValueDiff<T> {
    /// The views are equal.
    #[default]
    Unchanged,
    /// They differ.
    Changed {
        /// The view before.
        old: T,
        /// The view after.
        new: T,
    },
}

impl<T> ValueDiff<T> {
    /// The diff of two views.
    #[must_use]
    pub fn between(old: T, new: T) -> Self
    where
        T: Debug + PartialEq,
    {
        if is_same(&old, &new) {
            Self::Unchanged
        } else {
            Self::Changed { old, new }
        }
    }

    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Unchanged)
    }

    /// The new view, if it differs from the old one.
    #[must_use]
    pub fn changed_to(&self) -> Option<&T> {
        match self {
            Self::Unchanged => None,
            Self::Changed { new, .. } => Some(new),
        }
    }

    /// Sets `view` to the new one, if there is one.
    pub fn apply(&self, view: &mut T)
    where
        T: Clone,
    {
        if let Some(new) = self.changed_to() {
            view.clone_from(new);
        }
    }
}

impl<T: Clone + Debug + PartialEq> Diff for ValueDiff<T> {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}

/// `==`, except that two values with a NaN in them are the same if they print alike.
///
/// By `==` alone, each save of a form would write its NaN again, over what others wrote.
pub(crate) fn is_same<T: Debug + PartialEq>(left: &T, right: &T) -> bool {
    left == right || (T::ne(left, left) && print_alike(left, right))
}

#[cold]
fn print_alike(left: &dyn Debug, right: &dyn Debug) -> bool {
    format!("{left:?}") == format!("{right:?}")
}

#[cfg(feature = "serde")]
mod encoding {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::ValueDiff;

    #[derive(Serialize, Deserialize)]
    struct Changed<T> {
        old: T,
        new: T,
    }

    impl<T: Serialize> Serialize for ValueDiff<T> {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            match self {
                Self::Unchanged => serializer.serialize_none(),
                Self::Changed { old, new } => serializer.serialize_some(&Changed { old, new }),
            }
        }
    }

    impl<'de, T: Deserialize<'de>> Deserialize<'de> for ValueDiff<T> {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            Ok(match Option::deserialize(deserializer)? {
                None => Self::Unchanged,
                Some(Changed { old, new }) => Self::Changed { old, new },
            })
        }
    }
}
