//! A node's state on disk, in one redb file. Needs the feature `store`.

pub(crate) mod database;
mod disk;
pub(crate) mod error;
pub(crate) mod file;
pub(crate) mod label;
mod location;
#[allow(dead_code)]
pub(crate) mod node_file;
pub(crate) mod record;
mod records;
#[allow(dead_code)]
pub(crate) mod repo_file;
#[cfg(feature = "jetstream")]
mod shared;
mod storage;
mod worker;

use std::{
    fmt,
    path::{Path, PathBuf},
};

pub use error::{StoreError, StoreErrorKind};
use file::File;
use label::Label;
use lattice_core::ReplicaId;
#[cfg(feature = "jetstream")]
pub(crate) use shared::{Feed, SharedStore, Sides, Take};
pub(crate) use storage::{Extent, SavedCursors, Storage};

use crate::{Config, engine::Resumption, replicated::Replicated};

type Migration<T> = Box<dyn FnOnce(&mut File) -> Result<T, StoreErrorKind> + Send>;

/// Where a node's id comes from.
#[derive(Clone, Copy)]
pub(crate) enum IdSource {
    Fresh,
    /// From the last clean stop, if there was one.
    Reused,
    Fixed(ReplicaId),
}

impl IdSource {
    fn choose(self, file: &mut File) -> Result<ReplicaId, StoreErrorKind> {
        let resting = file.take_resting_id()?;
        Ok(match (self, resting) {
            (Self::Fixed(id), _) | (Self::Reused, Some(id)) => id,
            _ => ReplicaId::random(),
        })
    }
}

/// Where a node keeps its state, and how to read what earlier versions of the type left there.
///
/// A type that only gains fields marked `#[serde(default, skip_serializing_if = "Lattice::is_bottom")]`
/// needs none of this: pass the path itself to [`Builder::store`](crate::node::Builder::store).
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, store::Store};
///
/// // Version 0 was a set of names. Version 1 counts each name's visits.
/// let store = Store::<Map<String, Max<u64>>>::new("visits.redb")
///     .migrate(0, |names: GSet<String>| names.into_iter().map(|name| (name, Max(1))).collect());
/// let builder = Node::builder("visits").type_version(1).store(store);
/// ```
#[must_use]
pub struct Store<T> {
    path: PathBuf,
    previous_id: Option<ReplicaId>,
    /// Each with the version that it starts from. Of two from one version, the later counts.
    migrations: Vec<(u32, Migration<T>)>,
}

impl<T: Replicated> Store<T> {
    /// The store at `path`, which is made if it is not there. Its folder must exist. A relative
    /// path starts from the working directory as it is now.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            // A path that cannot be resolved fails again at the start, which can say so.
            path: std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into()),
            previous_id: None,
            migrations: Vec::new(),
        }
    }

    /// Lets a node with a new [`fixed_id`](crate::node::Builder::fixed_id) open a store that was last
    /// used under `previous_id`, as after a restore from a backup. The new id must never have written.
    ///
    /// A store that has written under `previous_id` since it was restored or copied, or while another
    /// node had that id, cannot be mended: its writes clash with others, and replicas never agree. Start
    /// from no file then.
    pub fn take_over_from(self, previous_id: ReplicaId) -> Self {
        Self {
            previous_id: Some(previous_id),
            ..self
        }
    }

    /// Reads a store of the [`type_version`](crate::node::Builder::type_version) `from` as an `Old`,
    /// and converts it, in one transaction.
    ///
    /// Each node converts its own copy and the results are joined, so converting and then joining must
    /// give what joining and then converting would. Move fields as they are, and change the values of
    /// registers and removable collections with their own `convert`, such as
    /// [`ORSet::convert`](lattice_core::ORSet::convert). Writing them again would undo removals, or
    /// leave nodes that never agree. So would a closure of theirs that reads anything but its argument,
    /// such as another field or a clock.
    pub fn migrate<Old: Replicated>(
        mut self,
        from: u32,
        convert: impl FnOnce(Old) -> T + Send + 'static,
    ) -> Self {
        self.migrations
            .push((from, Box::new(|file| file.load().map(convert))));
        self
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// For a store that is only to be read, where a start would make a new one.
    pub(crate) fn check_exists(&self) -> Result<(), StoreError> {
        let found = std::fs::metadata(&self.path).map(drop);
        found.map_err(|error| StoreError::new(&self.path, StoreErrorKind::Io(error)))
    }

    pub(crate) fn has_migration_from(&self, version: u32) -> bool {
        self.migration_from(version).is_some()
    }

    fn migration_from(&self, version: u32) -> Option<usize> {
        self.migrations
            .iter()
            .rposition(|(from, _)| *from == version)
    }

    /// Opens the file and loads its state, which blocks.
    pub(crate) fn open(
        self,
        config: &Config,
        id_source: IdSource,
    ) -> Result<Opened<T>, StoreErrorKind> {
        let (mut file, state) = self.load(Label {
            document: config.document.clone(),
            version: config.type_version,
            type_name: std::any::type_name::<T>().into(),
            fixed_id: match id_source {
                IdSource::Fixed(id) => Some(id),
                IdSource::Fresh | IdSource::Reused => None,
            },
        })?;
        let cursors = file.read_cursors()?;
        Ok(Opened {
            id: id_source.choose(&mut file)?,
            storage: Box::new(file),
            state,
            cursors,
        })
    }

    fn load(mut self, mut label: Label) -> Result<(File, T), StoreErrorKind> {
        let mut file = File::open_or_create(&self.path, &label)?;
        let found = file.label().clone();
        if found.document != label.document {
            return Err(StoreErrorKind::Document {
                found: found.document,
                expected: label.document,
            });
        }
        if let (Some(found), Some(expected)) = (found.fixed_id, label.fixed_id)
            && found != expected
            && self.previous_id != Some(found)
        {
            return Err(StoreErrorKind::FixedId { found, expected });
        }
        if let (Some(id), None) = (found.fixed_id, label.fixed_id) {
            tracing::warn!(%id, "the store was used with a fixed id, and this node takes a fresh one");
        }
        // A start under a fresh id leaves the store as good for its fixed one as it was.
        label.fixed_id = label.fixed_id.or(found.fixed_id);
        let state = if found.version == label.version {
            file.load()?
        } else {
            let index = self
                .migration_from(found.version)
                .ok_or(StoreErrorKind::TypeVersion {
                    found: found.version,
                    expected: label.version,
                })?;
            let (_, migrate) = self.migrations.swap_remove(index);
            migrate(&mut file)?
        };
        if (found.version, found.fixed_id) != (label.version, label.fixed_id) {
            file.relabel(&record::encode(&state)?, label)?;
        }
        Ok((file, state))
    }
}

/// A store that is ready for a node.
pub(crate) struct Opened<T> {
    pub(crate) storage: Box<dyn Storage>,
    pub(crate) state: T,
    pub(crate) id: ReplicaId,
    pub(crate) cursors: Option<Resumption>,
}

impl<T: Replicated, P: AsRef<Path>> From<P> for Store<T> {
    fn from(path: P) -> Self {
        Self::new(path)
    }
}

impl<T> fmt::Debug for Store<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Store")
            .field("path", &self.path)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
