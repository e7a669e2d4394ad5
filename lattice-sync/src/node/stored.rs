//! Where a single node keeps its document, and what it says when that does not load.

use std::{path::PathBuf, sync::Arc};

use lattice_core::ReplicaId;

use super::{StartError, builder::refuse};
use crate::{
    error::LoadError,
    host::{kind::AnyKind, settings::Settings, store_calls::Opener},
    store::{
        IdSource, StoreError, StoreErrorKind,
        label::Label,
        node_file::{Facts, NodeFile},
    },
};

/// What the builder has been told about a store.
#[derive(Default)]
pub(super) struct Keeping {
    /// Its path, and the id that it may be taken over from.
    pub(super) file: Option<(PathBuf, Option<ReplicaId>)>,
    /// With its name in errors.
    pub(super) shared: Option<(String, Opener)>,
    pub(super) fixed_id: Option<ReplicaId>,
    pub(super) reuses_id: bool,
}

pub(super) struct Place {
    path: PathBuf,
    /// `None` for a shared store.
    facts: Option<Arc<Facts>>,
}

impl Keeping {
    /// The storage, if there is one. `settings` are made to fit it.
    pub(super) fn settle(
        self,
        kind: &dyn AnyKind,
        settings: &mut Settings,
    ) -> Result<Option<(Opener, Place)>, StartError> {
        let id_source = match (self.fixed_id, self.reuses_id) {
            (Some(_), true) => return refuse("choose one of `fixed_id` and `reuse_id`"),
            (Some(id), false) => IdSource::Fixed(id),
            (None, true) => IdSource::Reused,
            (None, false) => IdSource::Fresh,
        };
        let (storage, path, facts) = match (self.shared, self.file, id_source) {
            (None, None, IdSource::Fresh) => return Ok(None),
            (None, None, _) => {
                return refuse(
                    "a fixed or reused id needs a store, or a restart would make its writes again",
                );
            }
            (Some((name, storage)), None, IdSource::Fresh) => (storage, name.into(), None),
            (Some(_), ..) => {
                return refuse("`jetstream` goes with none of `store`, `fixed_id` and `reuse_id`");
            }
            (None, Some((path, previous_id)), _) => {
                let label = Label {
                    document: settings.config.document.clone(),
                    version: kind.version(),
                    type_name: kind.type_of().1.into(),
                    fixed_id: self.fixed_id,
                };
                let file = NodeFile::new(path.clone(), label, id_source, previous_id);
                let facts = file.facts();
                (Opener::new(file, false), path, Some(facts))
            }
        };
        settings.has_store = true;
        // A reused id is left to the next start only by a clean stop, so its writes need not wait.
        settings.saves_first = self.fixed_id.is_some();
        if let Some(single) = &mut settings.single {
            single.place = path.clone();
            single.file = facts.clone().map(|facts| facts as _);
        }
        Ok(Some((storage, Place { path, facts })))
    }
}

impl Place {
    pub(super) fn explain(&self, error: LoadError) -> StartError {
        let kind = match (error, &self.facts) {
            (LoadError::Node(error), _) => return StartError::of(error),
            (LoadError::Version { found, expected }, Some(_)) => {
                StoreErrorKind::TypeVersion { found, expected }
            }
            (LoadError::Version { found, expected }, None) => StoreErrorKind::Broker {
                reason: format!(
                    "it holds version {found} of its type, and this node has version {expected}"
                ),
            },
            (LoadError::Type { read_as, error }, facts) => StoreErrorKind::Type {
                written_as: facts
                    .as_ref()
                    .map_or(read_as.into(), |facts| facts.written_as()),
                read_as,
                error,
            },
            (LoadError::Panicked(_) | LoadError::UnknownKind, _) => StoreErrorKind::Panicked,
        };
        StoreError::new(&self.path, kind).into()
    }
}
