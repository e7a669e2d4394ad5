//! The shapes of types.

use alloc::{boxed::Box, collections::BTreeMap, string::String};
use core::marker::PhantomData;

use lattice_core::prelude::*;

// Apart, since the editions that include this file sort the two differently.
use lattice_core::View;

/// Names a state.
pub trait Config {
    /// The state.
    type State;
}

/// Has no bounds on `C` or `M` but those of the standard derives.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Index<K: Ord, C: Config, M> {
    keys: Set<K>,
    inner: C::State,
    tag: PhantomData<M>,
}

/// A qualified path and a `where` clause that names `Self`.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct State<C>(C::State, Option<PhantomData<<C as Config>::State>>)
where
    C: Config,
    <C as Config>::State: Clone + PartialEq + core::fmt::Debug,
    Self: Sized;

/// Names itself.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Tree<T> {
    items: Set<T>,
    kids: Map<String, Tree<T>>,
    next: Option<Box<Self>>,
}

/// Names itself as a map.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[lattice(map)]
pub struct Trie(Map<char, (Max<bool>, Self)>);

/// Half of a mutual recursion.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[lattice(bound = "T: Ord + Clone")]
pub struct Even<T>(Set<T>, Map<u8, Odd<T>>);

/// The other half.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Odd<T>(#[lattice(bound = "T: Ord + Clone")] Map<u8, Even<T>>);

/// Lifetimes, constants and defaults.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Borrowed<'a, A = Max<u8>, const N: usize = 3> {
    r#type: Set<&'a str>,
    r#match: [A; N],
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
struct Private<T>(Set<T>);

/// Private types in a public map.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[lattice(map)]
pub struct Hides<T>(BTreeMap<u8, Private<T>>);

/// No fields.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Chain, View)]
pub struct Unit;

/// Every kind of variant.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Chain, View)]
pub enum Stage<C> {
    /// A unit.
    New,
    /// A tuple.
    Counting(C),
    /// A struct.
    #[lattice(lexicographic)]
    Ranked {
        /// Decides.
        major: Max<u8>,
        /// Breaks ties.
        minor: C,
    },
    /// Absent.
    #[cfg(any())]
    Gone(String),
}

/// One variant.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub enum Only {
    /// It.
    It(Set<u8>, Max<u8>),
}

/// Discriminants in order.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Chain, View)]
#[repr(i64)]
pub enum Level {
    /// Negative.
    Low = -1,
    /// Implicit.
    Middle,
    /// An expression.
    High = 1 << 40,
}

/// Four fields, led by chains that are derived themselves.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
#[lattice(lexicographic)]
pub struct Release(Level, Stage<Min<u8>>, Unit, Tree<u8>);

/// Cannot be taken apart, and has a field that is configured away.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Guard {
    held: Set<u8>,
    #[cfg(any())]
    gone: String,
}

impl Drop for Guard {
    fn drop(&mut self) {}
}

/// Forty fields.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, View)]
pub struct Wide {
    f0: Max<u8>,
    f1: Max<u8>,
    f2: Max<u8>,
    f3: Max<u8>,
    f4: Max<u8>,
    f5: Max<u8>,
    f6: Max<u8>,
    f7: Max<u8>,
    f8: Max<u8>,
    f9: Max<u8>,
    f10: Max<u8>,
    f11: Max<u8>,
    f12: Max<u8>,
    f13: Max<u8>,
    f14: Max<u8>,
    f15: Max<u8>,
    f16: Max<u8>,
    f17: Max<u8>,
    f18: Max<u8>,
    f19: Max<u8>,
    f20: Max<u8>,
    f21: Max<u8>,
    f22: Max<u8>,
    f23: Max<u8>,
    f24: Max<u8>,
    f25: Max<u8>,
    f26: Max<u8>,
    f27: Max<u8>,
    f28: Max<u8>,
    f29: Max<u8>,
    f30: Max<u8>,
    f31: Max<u8>,
    f32: Max<u8>,
    f33: Max<u8>,
    f34: Max<u8>,
    f35: Max<u8>,
    f36: Max<u8>,
    f37: Max<u8>,
    f38: Max<u8>,
    f39: Max<u8>,
}

#[derive(Clone, Debug, PartialEq, DotStore, View)]
struct Secret(nested::EWFlag);

/// A generic, recursive dot store with a private field type.
#[derive(Clone, Debug, PartialEq, DotStore, View)]
pub struct Folder<T, S = nested::Counter> {
    /// Public, as is its handle.
    pub files: nested::ORSet<T>,
    r#ref: S,
    secret: Secret,
    folders: nested::ORMap<String, Self>,
}

/// Derives inside a function, and instantiates the generic types above.
#[must_use]
pub fn all_start_at_bottom() -> bool {
    #[derive(Clone, PartialEq)]
    struct Plain;

    impl Config for Plain {
        type State = Max<u8>;
    }

    #[derive(Clone, PartialEq, Lattice, Decompose)]
    struct Local(
        Index<u8, Plain, f64>,
        State<Plain>,
        Even<u8>,
        Borrowed<'static>,
        Hides<u8>,
        ORMap<u8, Folder<u8>>,
    );

    Local::bottom().decompose().is_empty()
}
