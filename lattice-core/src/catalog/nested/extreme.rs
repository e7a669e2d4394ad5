use core::fmt;

use super::forward_dot_store;
use crate::{ReplicaId, catalog::wrapper, causal::DotFun};

macro_rules! extreme {
    ($(#[$doc:meta])* $name:ident, $handle:ident, $best:ident, $beats:tt, $(#[$advance_doc:meta])* $advance:ident) => {
        $(#[$doc])*
        ///
        /// It keeps concurrent writes and shows the best, so that a removal which saw only that one
        /// uncovers the next.
        #[derive(Clone, PartialEq, Eq)]
        #[cfg_attr(
            feature = "serde",
            derive(serde::Serialize, serde::Deserialize),
            serde(transparent)
        )]
        pub struct $name<T>(DotFun<T>);

        wrapper!($name<T>, "One without a value.");
        forward_dot_store!($handle for $name<T: Ord, Clone>);

        impl<T: Ord> $name<T> {
            /// The value, unless nothing is written or a removal has undone it.
            #[must_use]
            pub fn get(&self) -> Option<&T> {
                self.0.values().$best()
            }

            /// The same writes with other values, for a migration. `value` may read only its
            /// argument, and must keep the order.
            #[must_use]
            pub fn convert<U>(&self, value: impl FnMut(&T) -> U) -> $name<U> {
                $name(self.0.convert(value))
            }
        }

        impl<T: Ord + Clone> $handle<'_, T> {
            $(#[$advance_doc])*
            pub fn $advance(&mut self, me: ReplicaId, value: T) {
                if self.get().is_none_or(|held| value $beats *held) {
                    self.store.0.replace(self.ledger, me, value);
                }
            }

            /// Removes the writes that are visible here.
            pub fn clear(&mut self) {
                self.store.0.clear(self.ledger);
            }
        }

        /// The writes that stand: one, unless replicas wrote concurrently.
        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                if f.alternate() {
                    return self.0.fmt(f);
                }
                f.debug_list().entries(self.0.values()).finish()
            }
        }
    };
}

extreme!(
    /// A [`Max`](crate::Max) inside a map. It needs no least value, because it starts without one.
    Max, MaxEdit, max, >,
    /// Takes `value` if it is the first, or greater than the current one.
    raise
);
extreme!(
    /// A [`Min`](crate::Min) inside a map. It needs no greatest value, because it starts without one.
    Min, MinEdit, min, <,
    /// Takes `value` if it is the first, or less than the current one.
    lower
);
