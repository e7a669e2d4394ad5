//! The macros that make a public dot store of a wrapper around a private one.

/// `new` and `Default`, without the bounds of a derive.
macro_rules! starts_blank {
    ($name:ident $(<$param:ident>)?, $field:ident, $doc:literal) => {
        impl $(<$param>)? $name $(<$param>)? {
            #[doc = $doc]
            #[must_use]
            pub fn new() -> Self {
                Self { $field: Default::default() }
            }
        }

        impl $(<$param>)? Default for $name $(<$param>)? {
            fn default() -> Self {
                Self::new()
            }
        }
    };
}
pub(super) use starts_blank;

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

/// Makes a dot store of a wrapper around another one, which is its `$field`.
macro_rules! forward_dot_store {
    ($handle:ident for $name:ident $(<$param:ident: $($bound:ident),+>)?, $field:ident) => {
        $crate::catalog::nested::forward::forward_dot_store!(
            $handle for $name $(<$param: $($bound),+>)?, $field, unmatched: $crate::DotStore::__unmatched
        );
    };
    ($handle:ident for $name:ident $(<$param:ident: $($bound:ident),+>)?, $field:ident, unmatched: $unmatched:expr) => {
        $crate::catalog::nested::forward::handle!($handle for $name $(<$param>)?);

        impl $(<$param: $($bound +)+>)? $crate::DotStore for $name $(<$param>)? {
            type Edit<'a> = $handle<'a $(, $param)?> where Self: 'a;

            #[inline]
            fn __edit<'a>(&'a mut self, ledger: &'a dyn $crate::causal::Ledger) -> Self::Edit<'a> {
                $handle { store: self, ledger }
            }

            $crate::catalog::nested::forward::forward_dots!($field, $unmatched);
        }
    };
}
pub(crate) use forward_dot_store;

/// The methods of `DotStore` that a wrapper passes on to its field.
macro_rules! forward_dots {
    ($field:ident) => {
        $crate::catalog::nested::forward::forward_dots!($field, $crate::DotStore::__unmatched);
    };
    ($field:ident, $unmatched:expr) => {
        #[inline]
        fn blank() -> Self {
            Self::new()
        }

        #[inline]
        fn is_blank(&self) -> bool {
            $crate::DotStore::is_blank(&self.$field)
        }

        #[inline]
        fn __draft(&self) -> Self {
            Self {
                $field: $crate::DotStore::__draft(&self.$field),
            }
        }

        fn __for_each_run(&self, visit: &mut dyn FnMut($crate::causal::Run)) {
            $crate::DotStore::__for_each_run(&self.$field, visit);
        }

        #[inline]
        fn __any_dot(&self) -> Option<$crate::causal::Dot> {
            $crate::DotStore::__any_dot(&self.$field)
        }

        #[inline]
        fn __remove_run(&mut self, run: $crate::causal::Run) -> u64 {
            $crate::DotStore::__remove_run(&mut self.$field, run)
        }

        #[inline]
        fn __copy_run(&mut self, source: &Self, run: $crate::causal::Run) -> u64 {
            $crate::DotStore::__copy_run(&mut self.$field, &source.$field, run)
        }

        #[inline]
        fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut($crate::causal::Run)) {
            $unmatched(&self.$field, &other.$field, visit);
        }

        fn __revive(
            &mut self,
            source: &Self,
            dot: $crate::causal::Dot,
            name: $crate::causal::Dot,
        ) -> bool {
            $crate::DotStore::__revive(&mut self.$field, &source.$field, dot, name)
        }

        fn __rewrite(&self, me: $crate::ReplicaId, ledger: &dyn $crate::causal::Ledger) -> Self {
            Self {
                $field: $crate::DotStore::__rewrite(&self.$field, me, ledger),
            }
        }

        fn __check_defaults(defaults: &mut $crate::traits::Defaults) -> bool {
            $crate::catalog::nested::forward::check_field(
                |wrapper: &Self| &wrapper.$field,
                defaults,
            )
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
