//! The methods of `View`, on the hosts. They never compile, and their error says what to write.

use std::ops::Deref;

use lattice_core::{ReconcileError, View};

#[diagnostic::on_unimplemented(
    message = "a node or a replica has no view of its own: its state has one",
    label = "called on the host of a state",
    note = "to save, write `host.try_mutate(|state, me| state.reconcile(me, &before, &after))`, or call `reconcile` in a mutator",
    note = "to read, write `host.state().view()`"
)]
pub trait HostWithAView {}

/// What a host of a type with a view dereferences to.
#[derive(Debug)]
pub struct HostSignposts;

// The binder keeps the compiler from checking each bound before a call.
impl HostSignposts {
    pub fn view<V>(&self) -> V
    where
        for<'a> Self: HostWithAView,
    {
        unreachable!("no type has `HostWithAView`")
    }

    pub fn reconcile(
        &self,
        _: impl Sized,
        _: impl Sized,
        _: impl Sized,
    ) -> Result<(), ReconcileError>
    where
        for<'a> Self: HostWithAView,
    {
        unreachable!("no type has `HostWithAView`")
    }
}

/// A method behind `Deref` is the last that a call finds, so a mutator may still take its name.
macro_rules! no_view {
    ($host:ident<T $(, $param:ident)?>) => {
        #[doc(hidden)]
        impl<T: View $(, $param)?> Deref for crate::$host<T $(, $param)?> {
            type Target = HostSignposts;

            fn deref(&self) -> &HostSignposts {
                &HostSignposts
            }
        }
    };
}

no_view!(Replica<T, C>);
#[cfg(feature = "node")]
no_view!(Node<T>);
