//! The document libraries, each as one map from strings to numbers. A set is the keys of that map.

mod automerge;
mod loro;
mod yrs;

pub use self::{automerge::Automerge, loro::Loro, yrs::Yrs};
use crate::data::{BASE, Edit, IDS, edits};

pub trait Document: Sized + 'static {
    fn new(id: u64) -> Self;

    /// Writes all the keys in one transaction.
    fn fill(&mut self, keys: &[String]);

    /// Sets or removes one key in a transaction of its own, and returns the encoded update.
    fn write(&mut self, key: &str, value: Option<i64>) -> Vec<u8>;

    /// Applies an update, or a whole saved state.
    fn import(&mut self, bytes: &[u8]);

    fn save(&mut self) -> Vec<u8>;

    fn len(&mut self) -> usize;

    fn get(&mut self, key: &str) -> Option<i64>;

    /// Runs the library's own protocol between strangers, and returns the bytes both ways.
    fn sync(&mut self, other: &mut Self) -> usize;

    fn with_base() -> Self {
        let mut document = Self::new(IDS[0]);
        document.fill(&keys(&BASE));
        document
    }

    /// Another replica of a saved state, which it has read once.
    fn replica_of(saved: &[u8], replica: usize) -> Self {
        let mut document = Self::new(IDS[replica]);
        document.import(saved);
        document.len();
        document
    }

    /// Two replicas of the base that have each made `count` edits.
    fn apart(count: usize) -> [Self; 2] {
        let saved = Self::with_base().save();
        [0, 1].map(|side| {
            let mut document = Self::replica_of(&saved, 1 + side);
            for edit in edits(side, count) {
                match edit {
                    Edit::Add(element) => document.write(&key(element), Some(0)),
                    Edit::Remove(element) => document.write(&key(element), None),
                };
            }
            document
        })
    }
}

pub fn key(element: u64) -> String {
    format!("{element:x}")
}

pub fn keys(elements: &[u64]) -> Vec<String> {
    elements.iter().copied().map(key).collect()
}

/// Enters each document library in a case, through a generic function.
macro_rules! with_documents {
    ($case:expr, $sample:ident $(, $argument:expr)*) => {{
        use $crate::documents::{Automerge, Loro, Yrs};
        $case
            .with("yrs", move || $sample::<Yrs>($($argument),*))
            .with("loro", move || $sample::<Loro>($($argument),*))
            .with("automerge", move || $sample::<Automerge>($($argument),*))
    }};
}
pub(crate) use with_documents;
