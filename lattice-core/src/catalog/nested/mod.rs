//! The values of an [`ORMap`](crate::ORMap), and the fields of a `#[derive(DotStore)]` struct.
//!
//! Each reads like the top-level type of the same name, but shares the causal context of the map
//! around it. That is what lets the map remove it and leave nothing behind. To edit one, use the
//! handle that the map's `update` lends out.
//!
//! ```
//! use lattice_core::prelude::*;
//!
//! #[derive(Clone, Debug, PartialEq, DotStore)]
//! struct Card {
//!     title: nested::LWWRegister<String>,
//!     tags: nested::ORSet<String>,
//!     votes: nested::Counter,
//! }
//!
//! let me = ReplicaId::new(1);
//! let mut board: ORMap<u32, Card> = ORMap::new();
//! board.update(7, |card| {
//!     card.title.set(me, "Paint the shed".into());
//!     card.votes.inc(me);
//! });
//! assert_eq!(board[&7].votes.value(), 1);
//!
//! board.remove(&7);
//! assert!(board.is_empty());
//! ```

mod counter;
mod extreme;
mod flag;
pub(crate) mod one_of;
mod optional;
mod or_map;
pub(crate) mod or_set;
mod register;
pub(crate) mod rw_set;

pub use counter::{Counter, CounterEdit};
pub use extreme::{Max, MaxEdit, Min, MinEdit};
pub use flag::{DWFlag, DWFlagEdit, EWFlag, EWFlagEdit};
pub use one_of::OneOf;
pub use optional::{Optional, OptionalEdit};
pub use or_map::{ORMap, ORMapEdit};
pub use or_set::{ORSet, ORSetEdit};
pub use register::{LWWRegister, LWWRegisterEdit, MVRegister, MVRegisterEdit};
pub use rw_set::{RWSet, RWSetEdit};

pub use crate::sequence::{
    list::nested::{List, ListEdit},
    text::nested::{Text, TextEdit},
};

/// Declares the handle of a store: the store, and the ledger that its edits report to.
macro_rules! handle {
    ($handle:ident for $name:ident $(<$($param:ident),+>)?) => {
        #[doc = concat!("Edits a [`", stringify!($name), "`] inside a map, and reads it through `Deref`.")]
        #[derive(Debug)]
        pub struct $handle<'a $($(, $param)+)?> {
            store: &'a mut $name $(<$($param),+>)?,
            ledger: &'a dyn $crate::causal::Ledger,
        }

        impl<$($($param),+)?> core::ops::Deref for $handle<'_ $($(, $param)+)?> {
            type Target = $name $(<$($param),+>)?;

            fn deref(&self) -> &Self::Target {
                self.store
            }
        }
    };
}
pub(crate) use handle;

/// Makes a dot store of a wrapper around another one.
macro_rules! forward_dot_store {
    ($handle:ident for $name:ident $(<$param:ident: $($bound:ident),+>)?) => {
        $crate::catalog::nested::forward_dot_store!(
            $handle for $name $(<$param: $($bound),+>)?, unmatched: $crate::DotStore::__unmatched
        );
    };
    ($handle:ident for $name:ident $(<$param:ident: $($bound:ident),+>)?, unmatched: $unmatched:expr) => {
        $crate::catalog::nested::handle!($handle for $name $(<$param>)?);

        impl $(<$param: $($bound +)+>)? $crate::DotStore for $name $(<$param>)? {
            type Edit<'a> = $handle<'a $(, $param)?> where Self: 'a;

            #[inline]
            fn __edit<'a>(&'a mut self, ledger: &'a dyn $crate::causal::Ledger) -> Self::Edit<'a> {
                $handle { store: self, ledger }
            }

            $crate::catalog::nested::forward_dots!($unmatched);
        }
    };
}
pub(crate) use forward_dot_store;

/// The methods of `DotStore` that a wrapper passes on to its field.
macro_rules! forward_dots {
    () => {
        $crate::catalog::nested::forward_dots!($crate::DotStore::__unmatched);
    };
    ($unmatched:expr) => {
        #[inline]
        fn blank() -> Self {
            Self::new()
        }

        #[inline]
        fn is_blank(&self) -> bool {
            $crate::DotStore::is_blank(&self.0)
        }

        #[inline]
        fn __draft(&self) -> Self {
            Self($crate::DotStore::__draft(&self.0))
        }

        fn __for_each_run(&self, visit: &mut dyn FnMut($crate::causal::Run)) {
            $crate::DotStore::__for_each_run(&self.0, visit);
        }

        #[inline]
        fn __any_dot(&self) -> Option<$crate::causal::Dot> {
            $crate::DotStore::__any_dot(&self.0)
        }

        #[inline]
        fn __remove_run(&mut self, run: $crate::causal::Run) -> u64 {
            $crate::DotStore::__remove_run(&mut self.0, run)
        }

        #[inline]
        fn __copy_run(&mut self, source: &Self, run: $crate::causal::Run) -> u64 {
            $crate::DotStore::__copy_run(&mut self.0, &source.0, run)
        }

        #[inline]
        fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut($crate::causal::Run)) {
            $unmatched(&self.0, &other.0, visit);
        }

        fn __revive(
            &mut self,
            source: &Self,
            dot: $crate::causal::Dot,
            name: $crate::causal::Dot,
        ) -> bool {
            $crate::DotStore::__revive(&mut self.0, &source.0, dot, name)
        }

        fn __rewrite(&self, me: $crate::ReplicaId, ledger: &dyn $crate::causal::Ledger) -> Self {
            Self($crate::DotStore::__rewrite(&self.0, me, ledger))
        }

        fn __check_defaults(defaults: &mut $crate::traits::Defaults) -> bool {
            $crate::catalog::nested::check_field(|wrapper: &Self| &wrapper.0, defaults)
        }
    };
}
pub(crate) use forward_dots;

/// Walks the type of a wrapper's field, which a macro cannot name.
pub(crate) fn check_field<W, S: crate::DotStore>(
    _: fn(&W) -> &S,
    defaults: &mut crate::traits::Defaults,
) -> bool {
    S::__check_defaults(defaults)
}
