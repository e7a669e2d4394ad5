//! The types of a repo's documents, by the prefixes of their names.

use std::{
    any::{TypeId, type_name},
    collections::BTreeMap,
    fmt,
    sync::Arc,
};

use lattice_core::{__private::Defaults, ReplicaId};

use super::{
    settings::Settings,
    state::{self, Joined, Loaded, Reading},
};
use crate::{error::LoadError, replicated::Replicated, storage::Record};

pub(crate) type Migration<T> =
    Box<dyn Fn(&[&Record], Reading) -> Result<Joined<T>, LoadError> + Send + Sync>;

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
    pub(crate) prefix: String,
    version: u32,
    pub(crate) migrations: BTreeMap<u32, Migration<T>>,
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
        self.migrations.insert(from, migration(convert));
        self
    }

    /// The join of `records`, each converted from the version that it has.
    pub(super) fn join(
        &self,
        records: &[Record],
        reading: Reading,
    ) -> Result<Joined<T>, LoadError> {
        let mut by_version = BTreeMap::<u32, Vec<&Record>>::new();
        for record in records.iter().filter(|record| !record.bytes.is_empty()) {
            by_version
                .entry(record.type_version)
                .or_default()
                .push(record);
        }
        let current = by_version.remove(&self.version).unwrap_or_default();
        let mut joined = Joined::of(&current, reading)?;
        for (found, records) in by_version {
            let expected = self.version;
            let migrate = self.migrations.get(&found);
            let migrate = migrate.ok_or(LoadError::Version { found, expected })?;
            joined.add(migrate(&records, reading)?, reading);
        }
        Ok(joined)
    }
}

pub(crate) fn migration<Old: Replicated, T: Replicated>(
    convert: impl Fn(Old) -> T + Send + Sync + 'static,
) -> Migration<T> {
    Box::new(move |records, reading| Ok(Joined::of(records, reading)?.convert(&convert)))
}

impl<T> fmt::Debug for Kind<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kind")
            .field("prefix", &self.prefix)
            .field("version", &self.version)
            .finish_non_exhaustive()
    }
}

/// A [`Kind`] of any type.
pub(crate) trait AnyKind: Send + Sync {
    fn type_of(&self) -> (TypeId, &'static str);

    fn version(&self) -> u32;

    /// What is wrong with the kind, if anything.
    fn fault(&self) -> Option<String>;

    fn load(
        self: Arc<Self>,
        records: &[Record],
        me: ReplicaId,
        settings: &Settings,
    ) -> Result<Loaded, LoadError>;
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

    fn load(
        self: Arc<Self>,
        records: &[Record],
        me: ReplicaId,
        settings: &Settings,
    ) -> Result<Loaded, LoadError> {
        state::load(self, records, me, settings)
    }
}

#[derive(Default)]
pub(crate) struct Kinds(pub(crate) Vec<(String, Arc<dyn AnyKind>)>);

impl Kinds {
    pub(crate) fn of(&self, name: &str) -> Option<&Arc<dyn AnyKind>> {
        let matching = self.0.iter().filter(|(prefix, _)| name.starts_with(prefix));
        matching
            .max_by_key(|(prefix, _)| prefix.len())
            .map(|(_, kind)| kind)
    }

    pub(crate) fn fault(&self) -> Option<String> {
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
