//! Surroundings that try to change what generated code means.

/// No prelude, and the usual names taken.
#[no_implicit_prelude]
pub mod shadowed {
    macro_rules! take {
        ($($name:ident)*) => {$(
            /// Not the standard one.
            #[derive(::core::fmt::Debug)]
            pub struct $name;
        )*};
    }
    take!(Option Some None Result Ok Err Clone Ordering FnMut Iterator Lattice Decompose Host Vec);

    /// A lattice whose inherent methods must not be called.
    #[derive(
        ::core::clone::Clone,
        ::core::fmt::Debug,
        ::core::cmp::PartialEq,
        ::lattice_core::Lattice,
        ::lattice_core::Decompose,
        ::lattice_core::View,
    )]
    #[lattice(powerset)]
    pub struct Impostor(::lattice_core::Set<u8>);

    impl Impostor {
        /// Not the trait's.
        pub fn join_assign(self) {}
        /// Not the trait's.
        pub fn leq(self) {}
        /// Not the trait's.
        pub fn delta(self) {}
        /// Not the trait's.
        pub fn bottom(self) {}
    }

    /// Fields with the names of the generated code's variables.
    #[derive(
        ::core::clone::Clone,
        ::core::fmt::Debug,
        ::core::cmp::PartialEq,
        ::lattice_core::Lattice,
        ::lattice_core::Decompose,
        ::lattice_core::View,
    )]
    pub enum Named {
        /// The first.
        Ok,
        /// The second.
        #[lattice(lexicographic)]
        None {
            /// A chain.
            other: ::lattice_core::Max<u8>,
            /// The value.
            visit: Impostor,
        },
    }

    /// A dot store.
    #[derive(
        ::core::clone::Clone,
        ::core::fmt::Debug,
        ::core::cmp::PartialEq,
        ::lattice_core::DotStore,
        ::lattice_core::View,
    )]
    pub struct Store {
        ledger: ::lattice_core::nested::EWFlag,
    }

    /// An enum of dot stores.
    #[derive(
        ::core::clone::Clone,
        ::core::fmt::Debug,
        ::core::cmp::PartialEq,
        ::lattice_core::DotStore,
        ::lattice_core::View,
    )]
    pub enum Choice {
        /// The first.
        None,
        /// The second.
        Some {
            /// A store.
            edit: Store,
        },
    }

    #[::lattice_core::mutators]
    impl Impostor {
        /// Adds a number.
        #[mutator]
        pub fn add(&mut self, #[replica] me: ::lattice_core::ReplicaId) -> bool {
            self.0.insert(me.get().to_le_bytes()[0])
        }
    }
}

use lattice_core::prelude::*;

macro_rules! declare {
    ($(#[$meta:meta])* $vis:vis $name:ident { $field:ident: $ty:ty } $id:ty, $method:ident($argument:ident)) => {
        #[derive(Clone, Debug, PartialEq, Lattice, Decompose, lattice_core::View)]
        $(#[$meta])*
        $vis struct $name<T> {
            version: Max<u8>,
            $field: $ty,
        }

        #[mutators]
        impl<T: Ord + Clone> $name<T> {
            /// Adds an element.
            #[mutator]
            $vis fn $method(&mut self, #[replica] me: $id, $argument: T) {
                self.$field.insert(me, $argument);
            }
        }
    };
}

declare! {
    /// From `macro_rules!`.
    #[lattice(lexicographic)]
    pub Declared { other: ORSet<T> } ReplicaId, r#move(me)
}
