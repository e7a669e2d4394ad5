//! Documents on disk, in one redb file. Needs the feature `store`.

mod database;
mod disk;
mod error;
pub(crate) mod label;
mod location;
pub(crate) mod node_file;
mod records;
pub(crate) mod repo_file;
mod worker;

use std::{
    collections::BTreeMap,
    fmt,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
};

pub use error::{StoreError, StoreErrorKind};
use lattice_core::ReplicaId;

use crate::{
    host::kind::{Migration, migration},
    replicated::Replicated,
};

/// Where a node's id comes from.
#[derive(Clone, Copy)]
pub(crate) enum IdSource {
    Fresh,
    /// From the last clean stop, if there was one.
    Reused,
    Fixed(ReplicaId),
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
    pub(crate) path: PathBuf,
    pub(crate) previous_id: Option<ReplicaId>,
    /// By the version that each starts from.
    pub(crate) migrations: BTreeMap<u32, Migration<T>>,
}

impl<T: Replicated> Store<T> {
    /// The store at `path`, which is made if it is not there. Its folder must exist. A relative
    /// path starts from the working directory as it is now.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            // A path that cannot be resolved fails again at the start, which can say so.
            path: std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into()),
            previous_id: None,
            migrations: BTreeMap::new(),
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
        let convert = Mutex::new(Some(convert));
        let once = move |old| {
            let convert = convert
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .take();
            convert.expect("a node loads its file once")(old)
        };
        self.migrations.insert(from, migration(once));
        self
    }

    /// For a store that is only to be read, where a start would make a new one.
    pub(crate) fn check_exists(&self) -> Result<(), StoreError> {
        let found = std::fs::metadata(&self.path).map(drop);
        found.map_err(|error| StoreError::new(&self.path, StoreErrorKind::Io(error)))
    }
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
