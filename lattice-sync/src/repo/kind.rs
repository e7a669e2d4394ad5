//! The types of a repo's documents, by the prefixes of their names.

use std::{
    any::{Any, TypeId, type_name},
    collections::BTreeMap,
    fmt,
    sync::Arc,
};

use lattice_core::{__private::Defaults, ReplicaId};

use super::saved::{Saved, join_records};
use crate::{
    Config, Cursors,
    codec::CodecError,
    engine::Resumption,
    library::Stored,
    node::{Replicated, document::OpenDocument, loaded::Loaded, state_cell::StateCell},
};

type Migration<T> = Box<dyn Fn(&[Vec<u8>]) -> Result<T, CodecError> + Send + Sync>;

/// The type of every document whose name has one prefix, with its version and migrations.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::{Repo, repo::Kind};
///
/// let prices = Kind::<LWWMap<String, u64>>::new("prices/")
///     .type_version(1)
///     .migrate(0, |euros: LWWMap<String, u32>| {
///         euros.convert(String::clone, |price| u64::from(*price) * 100)
///     });
/// let builder = Repo::builder().versioned_kind(prices);
/// ```
#[must_use]
pub struct Kind<T> {
    pub(super) prefix: String,
    version: u32,
    migrations: BTreeMap<u32, Migration<T>>,
}

impl<T: Replicated> Kind<T> {
    /// The kind of the names that start with `prefix`. Where several prefixes do, the longest counts.
    pub fn new(prefix: impl Into<String>) -> Self {
        Self {
            prefix: prefix.into(),
            version: 0,
            migrations: BTreeMap::new(),
        }
    }

    /// The version of `T`, 0 by default. Repos with different versions refuse to sync these documents.
    pub fn type_version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// Converts a stored document of the version `from`, when it is next loaded. As for a single
    /// node's store, converting and then joining must give what joining and then converting would.
    pub fn migrate<Old: Replicated>(
        mut self,
        from: u32,
        convert: impl Fn(Old) -> T + Send + Sync + 'static,
    ) -> Self {
        let migration = move |records: &[Vec<u8>]| join_records(records).map(&convert);
        self.migrations.insert(from, Box::new(migration));
        self
    }
}

impl<T> fmt::Debug for Kind<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kind")
            .field("prefix", &self.prefix)
            .field("version", &self.version)
            .finish_non_exhaustive()
    }
}

/// A document that has been decoded, in the three forms in which its type is not named.
pub(super) struct Decoded {
    pub(super) document: OpenDocument,
    pub(super) saved: Arc<dyn Saved>,
    pub(super) cell: Arc<dyn Any + Send + Sync>,
}

/// A [`Kind`] of any type.
pub(super) trait AnyKind: Send + Sync {
    fn type_of(&self) -> (TypeId, &'static str);

    fn version(&self) -> u32;

    /// What is wrong with the kind, if anything.
    fn fault(&self) -> Option<String>;

    fn decode(&self, stored: &Stored, id: ReplicaId, config: Config) -> Result<Decoded, String>;
}

impl<T: Replicated> AnyKind for Kind<T> {
    fn type_of(&self) -> (TypeId, &'static str) {
        (TypeId::of::<T>(), type_name::<T>())
    }

    fn version(&self) -> u32 {
        self.version
    }

    fn fault(&self) -> Option<String> {
        let is_circular = self.migrations.contains_key(&self.version);
        let circular = "a migration starts from its kind's own version: raise `type_version`";
        Defaults::fault_in::<T>().or_else(|| is_circular.then(|| circular.into()))
    }

    fn decode(&self, stored: &Stored, id: ReplicaId, config: Config) -> Result<Decoded, String> {
        let state = match stored.type_version.filter(|found| *found != self.version) {
            None => join_records(&stored.records),
            Some(found) => self.migrations.get(&found).ok_or_else(|| {
                let expected = self.version;
                format!("it has version {found} of its type, and no migration leads to {expected}")
            })?(&stored.records),
        };
        let state = state.map_err(|error| format!("it is no `{}`: {error}", type_name::<T>()))?;
        let cell = Arc::new(StateCell::new(state, true));
        let cursors = stored
            .seal
            .as_ref()
            .and_then(|seal| Cursors::from_bytes(&seal.cursors));
        let loaded = Loaded {
            cell: Arc::clone(&cell),
            id,
            cursors: cursors.map(|cursors| Resumption {
                cursors,
                later: Vec::new(),
            }),
        };
        Ok(Decoded {
            document: loaded
                .open(config.type_version(self.version), false)
                .saving_no_cursors(),
            saved: cell.clone(),
            cell,
        })
    }
}

#[derive(Default)]
pub(super) struct Kinds(pub(super) Vec<(String, Arc<dyn AnyKind>)>);

impl Kinds {
    pub(super) fn of(&self, name: &str) -> Option<&Arc<dyn AnyKind>> {
        let matching = self.0.iter().filter(|(prefix, _)| name.starts_with(prefix));
        matching
            .max_by_key(|(prefix, _)| prefix.len())
            .map(|(_, kind)| kind)
    }

    pub(super) fn fault(&self) -> Option<String> {
        self.0
            .iter()
            .enumerate()
            .find_map(|(index, (prefix, kind))| {
                let is_repeated = self.0[..index].iter().any(|(earlier, _)| earlier == prefix);
                let repeated = is_repeated.then(|| format!("two kinds have the prefix `{prefix}`"));
                repeated.or_else(|| kind.fault())
            })
    }
}
