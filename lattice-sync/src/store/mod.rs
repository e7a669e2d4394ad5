//! A node's state on disk, in one redb file. Needs the feature `store`.

mod error;
mod file;
mod writer;

use std::{
    collections::BTreeMap,
    fmt,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
};

pub use error::{StoreError, StoreErrorKind};
use file::{File, Label};
use tokio::sync::oneshot;
use writer::Writer;

use crate::node::{Front, Replicated, StartError};

type Migration<T> = Box<dyn FnOnce(&mut File) -> Result<T, StoreErrorKind> + Send>;

/// Where a node keeps its state, and how to read what earlier versions of the type left there.
///
/// A type that only gains fields marked `#[serde(default)]` needs none of this: pass the path itself
/// to [`Builder::store`](crate::node::Builder::store).
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::store::Store;
///
/// // Version 0 was a set of names. Version 1 counts each name's visits.
/// let store = Store::<Map<String, Max<u64>>>::new("visits.redb")
///     .version(1)
///     .migrate(0, |names: GSet<String>| names.iter().map(|name| (name.clone(), Max(1))).collect());
/// ```
#[must_use]
pub struct Store<T> {
    path: PathBuf,
    version: u32,
    migrations: BTreeMap<u32, Migration<T>>,
}

impl<T: Replicated> Store<T> {
    /// The store at `path`, which is made if it is not there. Its folder must exist.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            path: path.as_ref().into(),
            version: 0,
            migrations: BTreeMap::new(),
        }
    }

    /// The version of `T`, which is 0 by default. A store of any other version needs a migration.
    pub fn version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// Reads a store of the version `from` as an `Old`, and converts it, in one transaction.
    ///
    /// Each node converts its own copy and the results are joined, so `convert` must give the same
    /// result everywhere, and a greater state for a greater one.
    pub fn migrate<Old: Replicated>(
        mut self,
        from: u32,
        convert: impl FnOnce(Old) -> T + Send + 'static,
    ) -> Self {
        self.migrations
            .insert(from, Box::new(|file| file.load().map(convert)));
        self
    }

    pub(crate) async fn start(self, document: String) -> Result<Arc<Front<T>>, StartError> {
        let (reply, opened) = oneshot::channel();
        let path = self.path.clone();
        let run = move || match self.open(document) {
            Err(kind) => drop(reply.send(Err(kind))),
            Ok((file, state)) => {
                let front = Arc::new(Front::new(state, true));
                if reply.send(Ok(Arc::clone(&front))).is_ok() {
                    Writer::new(file, front).run();
                }
            }
        };
        thread::Builder::new()
            .name("lattice-store".into())
            .spawn(run)
            .map_err(StartError::Thread)?;
        let opened = opened.await.unwrap_or(Err(StoreErrorKind::Panicked));
        Ok(opened.map_err(|kind| StoreError::new(&path, kind))?)
    }

    fn open(mut self, document: String) -> Result<(File, T), StoreErrorKind> {
        let label = Label {
            document,
            version: self.version,
            type_name: std::any::type_name::<T>().into(),
        };
        let mut file = File::open_or_create(&self.path, &label)?;
        let found = file.label().clone();
        if found.document != label.document {
            return Err(StoreErrorKind::Document {
                found: found.document,
                expected: label.document,
            });
        }
        let state = if found.version == label.version {
            file.load()?
        } else {
            let migration = self.migrations.remove(&found.version);
            let state = migration.ok_or(StoreErrorKind::Version {
                found: found.version,
                expected: label.version,
            })?(&mut file)?;
            file.replace(file.last_record(), &file::encode(&state)?, Some(label))?;
            state
        };
        Ok((file, state))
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
            .field("version", &self.version)
            .finish_non_exhaustive()
    }
}
