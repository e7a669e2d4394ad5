//! Ready-made CRDTs, written with the derives and `#[mutators]` as a user's own would be.

pub mod counters;
pub mod maps;
pub mod nested;
pub mod registers;
pub mod root;
pub mod sets;
pub(crate) mod signposts;
mod tombstones;

/// `new`, `Default` and `Debug` for a wrapper of one field, without the bounds of a derive.
macro_rules! wrapper {
    ($name:ident $(<$($param:ident),+>)?, $doc:literal) => {
        impl $(<$($param),+>)? $name $(<$($param),+>)? {
            #[doc = $doc]
            #[must_use]
            pub fn new() -> Self {
                Self(Default::default())
            }
        }

        impl $(<$($param),+>)? Default for $name $(<$($param),+>)? {
            fn default() -> Self {
                Self::new()
            }
        }
    };
    ($name:ident $(<$($param:ident),+>)?, $doc:literal, Debug) => {
        wrapper!($name $(<$($param),+>)?, $doc);

        impl $(<$($param: core::fmt::Debug),+>)? core::fmt::Debug for $name $(<$($param),+>)? {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}
use wrapper;

/// Runs `edit` on `value`, and undoes it if it fails.
fn try_edit<A: Clone, R, E>(
    value: &mut A,
    edit: impl FnOnce(&mut A) -> Result<R, E>,
) -> Result<R, E> {
    let before = value.clone();
    edit(value).inspect_err(|_| *value = before)
}

/// The keys that `retain` removes.
fn rejected_keys<'a, K: Clone + 'a, V: 'a>(
    entries: impl IntoIterator<Item = (&'a K, &'a V)>,
    mut keep: impl FnMut(&K, &V) -> bool,
) -> alloc::vec::Vec<K> {
    let rejected = entries.into_iter().filter(|(key, value)| !keep(key, value));
    rejected.map(|(key, _)| key.clone()).collect()
}

/// `first` and `last`, for a set that has `iter`.
macro_rules! set_ends {
    () => {
        /// The least element.
        #[must_use]
        pub fn first(&self) -> Option<&T> {
            self.iter().next()
        }

        /// The greatest element.
        #[must_use]
        pub fn last(&self) -> Option<&T> {
            self.iter().next_back()
        }
    };
}
use set_ends;
