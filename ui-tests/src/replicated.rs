//! Views and `#[replicated]`, on the shapes that the other derives take.
// Not `forbid`, as in `accepted`: serde's derives allow some lints.
#![deny(warnings, clippy::pedantic)]

use alloc::string::String;

use lattice_core::{Root, prelude::*, replicated};

/// Half of a mutual recursion without parameters.
#[replicated(dot_store, view)]
pub struct Folder {
    entries: nested::ORMap<String, nested::OneOf<Entry>>,
}

/// The other half.
#[replicated(dot_store, view)]
pub enum Entry {
    /// A variant whose setter is `set_http_link`.
    HTTPLink(nested::LWWRegister<String>),
    /// A variant with the name of one that the diff adds.
    Unchanged {
        /// A keyword.
        r#type: nested::Counter,
    },
    /// The way back.
    Folder(Folder),
}

/// A generic dot store that names itself, with a parameter that only that field uses.
#[replicated(dot_store, view)]
#[lattice(bound = "K: Ord + Clone, S: DotStore")]
pub struct Outline<K, S> {
    own: S,
    parts: nested::ORMap<K, Self>,
}

/// A generic enum of dot stores, of one variant.
#[replicated(dot_store, view)]
pub enum Only<T> {
    /// The variant.
    Some(nested::ORSet<T>, nested::Max<T>),
}

/// A generic enum of dot stores that holds itself.
#[replicated(dot_store, view)]
#[lattice(bound = "T: Ord + Clone")]
pub enum Folding<T> {
    /// The end.
    Tags(nested::ORSet<T>),
    /// One level more.
    Folded(alloc::boxed::Box<nested::OneOf<Self>>),
}

/// Uses the setters of a generic enum.
pub fn fold(folding: &mut FoldingEdit<'_, u8>, me: ReplicaId) {
    folding.set_folded(me, |inner| inner.set_tags(me, |tags| tags.insert(me, 1)));
}

/// Half of a mutual recursion with a parameter.
#[replicated(view)]
#[lattice(bound = "T: Ord + Clone")]
pub struct Even<T>(Set<T>, Map<u8, Odd<T>>);

/// The other half.
#[replicated(view, crate = "::lattice_core")]
#[lattice(bound = "T: Ord + Clone")]
pub struct Odd<T> {
    next: Map<u8, Even<T>>,
}

/// With derives and serde options of its own.
#[replicated(view)]
#[derive(Clone, Default, Eq)]
#[serde(transparent)]
#[view(derive(Default, Eq))]
pub struct Wrapper {
    inner: GCounter,
}

/// All of them, for particular parameters.
#[replicated(view)]
pub struct All {
    folder: Root<Folder>,
    outline: Root<Outline<u8, nested::OneOf<Only<String>>>>,
    folding: Root<nested::OneOf<Folding<u8>>>,
    even: Even<u8>,
    wrapper: Wrapper,
}

/// Uses a setter.
pub fn link(entry: &mut EntryEdit<'_>, me: ReplicaId) {
    entry.set_http_link(me, |url| url.set(me, "/".into()));
}

/// With a field that `#[cfg]` removes, and one that serde skips.
#[replicated(view)]
pub struct Configured {
    #[cfg(false)]
    absent: NoSuchType,
    #[serde(skip)]
    nothing: (),
    pair: Pair,
}

/// The same, by position.
#[replicated(view)]
pub struct Pair(#[cfg(false)] NoSuchType, Max<u8>, EWFlag);

/// The names that only give an error elsewhere are the user's to take.
impl FolderEdit<'_> {
    /// Removes the entries.
    pub fn reconcile(&mut self) {
        self.entries.clear();
    }
}

#[mutators]
impl Wrapper {
    /// Counts one.
    #[mutator]
    pub fn reconcile(&mut self, #[replica] me: ReplicaId) {
        self.inner.inc(me);
    }
}

/// A wrapper whose handle reads as that of its field.
#[derive(Clone, Debug, PartialEq, DotStore)]
pub struct Votes(nested::Counter);

impl core::ops::Deref for VotesEdit<'_> {
    type Target = nested::Counter;

    fn deref(&self) -> &nested::Counter {
        &self.0
    }
}
