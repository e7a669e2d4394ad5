use core::fmt;

use super::forward::{forward_dot_store, starts_blank};
use crate::{ReplicaId, causal::DotFun};

macro_rules! extreme {
    ($(#[$doc:meta])* $name:ident, $handle:ident, $best:ident, $beats:tt, $(#[$advance_doc:meta])* $advance:ident) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq)]
        #[cfg_attr(
            feature = "serde",
            derive(serde::Serialize, serde::Deserialize),
            serde(transparent)
        )]
        pub struct $name<T> {
            writes: DotFun<T>,
        }

        starts_blank!($name<T>, writes, "One without a value.");
        forward_dot_store!($handle for $name<T: Ord, Clone>, writes);

        impl<T: Ord> $name<T> {
            /// The value, unless nothing is written or a removal has undone it.
            #[must_use]
            pub fn get(&self) -> Option<&T> {
                self.writes.values().$best()
            }

            /// The same writes with other values, for a migration. `value` may read only its
            /// argument, and must keep the order.
            #[must_use]
            pub fn convert<U>(&self, value: impl FnMut(&T) -> U) -> $name<U> {
                $name { writes: self.writes.convert(value) }
            }
        }

        impl<T: Ord + Clone> $handle<'_, T> {
            $(#[$advance_doc])*
            pub fn $advance(&mut self, me: ReplicaId, value: T) {
                if self.get().is_none_or(|held| value $beats *held) {
                    self.store.writes.replace(self.ledger, me, value);
                }
            }

            /// Removes the writes that are visible here.
            pub fn clear(&mut self) {
                self.store.writes.clear(self.ledger);
            }
        }

        /// The writes that stand: one, unless replicas wrote concurrently.
        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                if f.alternate() {
                    return self.writes.fmt(f);
                }
                f.debug_list().entries(self.writes.values()).finish()
            }
        }
    };
}

extreme!(
    /// A [`Max`](crate::Max) inside a map. It needs no least value, because it starts without one.
    ///
    /// It keeps concurrent writes and shows the best, so that a removal which saw only that one
    /// uncovers the next.
    ///
    /// ```
    /// use lattice_core::prelude::*;
    ///
    /// let me = ReplicaId::new(1);
    /// let mut records: ORMap<&str, nested::Max<u32>> = ORMap::new();
    /// records.update("ann", |record| record.raise(me, 30));
    /// records.update("ann", |record| record.raise(me, 20));
    /// assert_eq!(records["ann"].get(), Some(&30));
    /// ```
    Max, MaxEdit, max, >,
    /// Takes `value` if it is the first, or greater than the current one.
    raise
);
extreme!(
    /// A [`Min`](crate::Min) inside a map. It needs no greatest value, because it starts without one.
    ///
    /// It keeps concurrent writes and shows the best, so that a removal which saw only that one
    /// uncovers the next.
    ///
    /// ```
    /// use lattice_core::prelude::*;
    ///
    /// let me = ReplicaId::new(1);
    /// let mut records: ORMap<&str, nested::Min<u32>> = ORMap::new();
    /// records.update("ann", |record| record.lower(me, 20));
    /// records.update("ann", |record| record.lower(me, 30));
    /// assert_eq!(records["ann"].get(), Some(&20));
    /// ```
    Min, MinEdit, min, <,
    /// Takes `value` if it is the first, or less than the current one.
    lower
);
