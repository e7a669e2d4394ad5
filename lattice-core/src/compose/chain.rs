//! Chains: ⇓c = {c}, and nothing for ⊥.

use super::{Greatest, Least};
use crate::{Chain, Decompose, Lattice};

/// Keeps the greatest value.
///
/// A draft of it is a clone, so put a large value behind an `Arc` or in a register.
///
/// ```
/// use lattice_core::prelude::*;
///
/// assert_eq!(Max(3).join(&Max(7)), Max(7));
/// assert_eq!(Max::<i64>::bottom(), Max(i64::MIN));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct Max<T>(pub T);

/// Keeps the least value. A smaller value is higher in the lattice.
///
/// ```
/// use lattice_core::prelude::*;
///
/// assert_eq!(Min(3).join(&Min(7)), Min(3));
/// assert!(Min(7).leq(&Min(3)));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct Min<T>(pub T);

/// The methods of `Decompose`, for a chain whose states have no parts.
macro_rules! decompose_as_chain {
    () => {
        fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
            self.for_each_piece(&mut |piece| visit(piece()));
        }

        #[inline]
        fn irreducible_count(&self) -> usize {
            usize::from(!self.is_bottom())
        }

        #[inline]
        fn delta(&self, other: &Self) -> Self {
            if self.leq(other) {
                Self::bottom()
            } else {
                self.clone()
            }
        }

        #[inline]
        fn absorb(&mut self, other: Self) -> Self {
            if self.join_assign(&other) {
                other
            } else {
                Self::bottom()
            }
        }

        fn for_each_piece(&self, visit: &mut dyn FnMut($crate::Piece<'_, Self>)) {
            if !self.is_bottom() {
                visit(&|| self.clone());
            }
        }
    };
}
pub(crate) use decompose_as_chain;

macro_rules! chain {
    ($chain:ident, $bound:ident::$bottom:ident, $beats:tt, $(#[$doc:meta])* $advance:ident) => {
        impl<T: Ord> $chain<T> {
            $(#[$doc])*
            #[inline]
            pub fn $advance(&mut self, value: T) {
                if value $beats self.0 {
                    self.0 = value;
                }
            }
        }

        impl<T: $bound> Default for $chain<T> {
            fn default() -> Self {
                Self(T::$bottom())
            }
        }

        impl<T> From<T> for $chain<T> {
            fn from(value: T) -> Self {
                Self(value)
            }
        }

        impl<T: $bound + Clone> Lattice for $chain<T> {
            #[inline]
            fn bottom() -> Self {
                Self::default()
            }

            #[inline]
            fn is_bottom(&self) -> bool {
                self.0 == T::$bottom()
            }

            #[inline]
            fn join_assign(&mut self, other: &Self) -> bool {
                let grows = !other.leq(self);
                if grows {
                    self.0.clone_from(&other.0);
                }
                grows
            }

            #[inline]
            fn leq(&self, other: &Self) -> bool {
                let beats = self.0 $beats other.0;
                !beats
            }
        }

        impl<T: $bound + Clone> Chain for $chain<T> {}

        impl<T: $bound + Clone> Decompose for $chain<T> {
            decompose_as_chain!();
        }
    };
}

chain!(Max, Least::least, >,
    /// Takes `value` if it is greater than the current one.
    raise
);
chain!(Min, Greatest::greatest, <,
    /// Takes `value` if it is less than the current one.
    lower
);
