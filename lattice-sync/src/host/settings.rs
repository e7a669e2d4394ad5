//! What a builder decides for a host. Where a single node differs from a repo, it says so here.

use std::sync::{Arc, OnceLock};

use super::{Name, access::Hook, kind::Kinds, limits::Limits};
use crate::{Config, codec::CodecError, error::NodeError};

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) kinds: Kinds,
    /// For each document, but for its name, its version and its seed.
    pub(crate) config: Config,
    /// `None` for a repo.
    pub(crate) single: Option<Single>,
    /// Whether the storage outlasts the process. Without one, the host confirms nothing to its peers.
    pub(crate) has_store: bool,
    /// Whether others write to the storage too, which it says when it opens.
    pub(crate) is_shared: OnceLock<bool>,
    /// Whether the id outlasts a crash. A write that a peer has, but the store has not, could then be made
    /// twice, so each is saved before it is sent.
    pub(crate) saves_first: bool,
    /// Set once the storage has said that the id ends with this run after all.
    pub(crate) id_retired: OnceLock<()>,
    pub(crate) hook: Option<Hook>,
    pub(crate) token: Option<String>,
    pub(crate) limits: Limits,
    pub(crate) idle_bytes: usize,
    pub(crate) serves_only: bool,
    pub(crate) simulation: Option<Simulation>,
}

/// A host with one document. Its peers agree on nothing, and its frames name no document.
#[derive(Default)]
pub(crate) struct Single {
    pub(crate) name: Name,
    /// Names the store in errors.
    #[cfg(feature = "store")]
    pub(crate) place: std::path::PathBuf,
    pub(crate) file: Option<Arc<dyn OwnFile>>,
}

/// What a single node's file is asked and told when the node stops.
pub(crate) trait OwnFile: Send + Sync {
    /// Whether it holds only the present state. If not, a shutdown writes it anew.
    fn is_tidy(&self) -> bool;

    /// Whoever drops a node and then deletes its file wants it gone, so it must not be written again.
    fn note_dropped(&self);
}

/// Runs a host on its caller's runtime, where the clock can be paused, with no other source of chance.
#[derive(Clone, Copy, Debug)]
pub struct Simulation {
    /// No two starts may share one.
    pub seed: u64,
    /// A fault to put back, to show that the simulator finds it.
    pub fault: Option<Fault>,
}

/// A mistake that a host can be told to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// It writes under its old id to a document that has lost writes.
    KeepsId,
    /// A panic in a peer's δ stops it.
    StopsOnPanic,
    /// It confirms writes although it has no store.
    ConfirmsFromMemory,
    /// It joins stored records without settling their disputes.
    IgnoresStoredDisputes,
    /// It never looks whether a document has shrunk.
    NeverWeighs,
    /// It unloads a document while a peer's δ is arriving.
    UnloadsBusy,
    /// It takes an old refusal as the answer under new access.
    KeepsRefusals,
}

impl Settings {
    pub(crate) fn has_fault(&self, fault: Fault) -> bool {
        cfg!(feature = "__simulation")
            && (self.simulation).is_some_and(|simulation| simulation.fault == Some(fault))
    }

    pub(crate) fn shares_store(&self) -> bool {
        self.is_shared.get() == Some(&true)
    }

    /// A repo without a store keeps its idle documents in memory, as records.
    pub(crate) fn keeps_records(&self) -> bool {
        self.has_store || self.single.is_none()
    }

    /// Whether this is where writes are delivered to, so that its own are once they are saved.
    pub(crate) fn is_destination(&self) -> bool {
        self.serves_only && self.has_store
    }

    pub(crate) fn unsaved(&self, name: &str, error: CodecError) -> NodeError {
        #[cfg(feature = "store")]
        if let Some(Single { place, .. }) = &self.single {
            use crate::store::{StoreError, StoreErrorKind};

            return StoreError::new(place, StoreErrorKind::Encode(error)).into();
        }
        let reason = format!("the document `{name}` is not saved: {error}");
        NodeError::Unsaved { reason }
    }
}
