use std::{
    any::{TypeId, type_name},
    fmt,
    sync::Arc,
    time::Duration,
};

use super::{RepoError, RepoStats};
use crate::{
    PeerId,
    engine::MAX_DOCUMENT_BYTES,
    error::LoadError,
    host::{
        Name, Reply,
        driver::Host,
        shard::event::{Call, DocumentEvent, Event, OpenedDocument},
    },
    node::{Node, NodeError, PeerStatus, Replicated},
    platform,
};

/// How long a shutdown waits for connected peers to take the last writes, and how often it looks.
const FAREWELL: Duration = Duration::from_secs(2);
const FAREWELL_STEP: Duration = Duration::from_millis(10);

/// Documents of several types, each of which is a [`Node`] while it is open.
///
/// A document syncs between two repos when either has it open and the other allows it. It is loaded
/// when it is wanted, and leaves memory when it is idle and saved. Clones are cheap. Dropping the last
/// one, and the last open document, stops the repo in the background.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, Repo};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let repo = Repo::builder().kind::<GCounter>("visits/").start().await?;
/// let home: Node<GCounter> = repo.open("visits/home").await?;
/// home.inc();
/// assert_eq!(repo.list("visits/").await?, ["visits/home"]);
/// repo.shutdown().await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Repo(pub(super) Arc<Host>);

impl Repo {
    async fn ask<R>(&self, call: impl FnOnce(Reply<R>) -> Call) -> Result<R, NodeError> {
        self.0.ask(|reply| Event::Call(call(reply))).await
    }

    /// Opens the document with this name, which starts at ⊥ if it is new here. It stays open until
    /// its last handle is dropped. This does not wait for peers: [`synced`](crate::node::EngineHandle::synced) does.
    ///
    /// # Errors
    ///
    /// If no kind has the name, its kind is not `T`, the store cannot load it, or the repo has stopped.
    pub async fn open<T: Replicated>(&self, name: impl AsRef<str>) -> Result<Node<T>, RepoError> {
        let name = self.check::<T>(name.as_ref())?;
        Ok(Node::of(self.load(name).await?, Arc::clone(&self.0)))
    }

    async fn load(&self, name: Name) -> Result<OpenedDocument, RepoError> {
        self.0
            .open(name.clone())
            .await
            .map_err(|error| match error {
                LoadError::Node(error) => error.into(),
                unreadable => RepoError::Unreadable {
                    name: name.to_string(),
                    reason: unreadable.to_string(),
                },
            })
    }

    fn check<T: 'static>(&self, name: &str) -> Result<Name, RepoError> {
        if name.len() > MAX_DOCUMENT_BYTES {
            return Err(RepoError::NameTooLong);
        }
        match self.0.settings.kinds.of(name).map(|kind| kind.type_of()) {
            None => Err(RepoError::UnknownKind { name: name.into() }),
            Some((id, _)) if id == TypeId::of::<T>() => Ok(name.into()),
            Some((_, kind)) => Err(RepoError::WrongType {
                name: name.into(),
                kind,
                asked: type_name::<T>(),
            }),
        }
    }

    /// The names that start with `prefix`, in order, of the documents here that have been written to.
    ///
    /// # Errors
    ///
    /// If the store cannot be read, or the repo has stopped.
    pub async fn list(&self, prefix: impl Into<String>) -> Result<Vec<String>, RepoError> {
        Ok(self.ask(|reply| Call::List(prefix.into(), reply)).await?)
    }

    /// The names, in order, of the documents with writes that no peer is known to have saved. These are what
    /// would be lost with this repo's store, as at a logout.
    ///
    /// # Errors
    ///
    /// If the store cannot be read, or the repo has stopped.
    pub async fn undelivered(&self) -> Result<Vec<String>, RepoError> {
        Ok(self.ask(Call::Undelivered).await?)
    }

    /// Waits as a document's [`delivered`](crate::node::EngineHandle::delivered) does, for all documents, open
    /// or not. Give it a timeout.
    ///
    /// # Errors
    ///
    /// If an undelivered document cannot be read, panics or is deleted, or the repo stops first.
    pub async fn delivered(&self) -> Result<(), RepoError> {
        let ask = |name: String| {
            (self.0).ask(|reply| Event::Document(name.into(), DocumentEvent::Delivered(reply)))
        };
        // All are asked before any is awaited, so that later writes hold none of them up.
        for answer in Vec::from_iter(self.ask(Call::Awaited).await?.into_iter().map(ask)) {
            answer.await?;
        }
        Ok(())
    }

    /// Deletes this repo's copy of a document, with any writes that no peer has. Peers keep theirs, and
    /// one that has it open and may write brings it back.
    ///
    /// # Errors
    ///
    /// If the document is open here, the store cannot write, or the repo has stopped.
    pub async fn delete(&self, name: impl AsRef<str>) -> Result<(), RepoError> {
        let name = name.as_ref();
        let delete = |reply| Event::Document(name.into(), DocumentEvent::Delete(reply));
        match self.0.ask(delete).await? {
            true => Ok(()),
            false => Err(RepoError::InUse { name: name.into() }),
        }
    }

    /// Writes the store's file anew, so that nothing is left in it of documents that were deleted, or of
    /// what a document's own `engine().compact()` has dropped. This copies the whole store, and loads and
    /// saves wait meanwhile. Needs the feature `store`.
    ///
    /// # Errors
    ///
    /// If the new file cannot be written or put in place, or the repo has stopped.
    #[cfg(feature = "store")]
    pub async fn compact(&self) -> Result<(), RepoError> {
        Ok(self.ask(Call::Erase).await?)
    }

    /// Joins the state of a single node's store into the document `name`, and waits for the disk.
    /// `document` is the name under which that node ran. Needs the feature `store`.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open), and if the file is missing, or a node could not start on it.
    #[cfg(feature = "store")]
    pub async fn import<T: Replicated>(
        &self,
        name: impl AsRef<str>,
        store: impl Into<crate::store::Store<T>>,
        document: &str,
    ) -> Result<(), RepoError> {
        use lattice_core::Host;

        let name = name.as_ref();
        let node = self.open::<T>(name).await?;
        let version = self
            .0
            .settings
            .kinds
            .of(name)
            .map_or(0, |kind| kind.version());
        let store = store.into();
        store
            .check_exists()
            .map_err(|error| RepoError::Import(error.into()))?;
        let source = Node::builder(document).type_version(version).store(store);
        let source = source.start().await.map_err(RepoError::Import)?;
        node.mutate_delta(|_, _| source.state());
        Ok(node.flush().await?)
    }

    /// Withdraws all that the [access hook](super::RepoBuilder::access) has granted, and asks it again for each
    /// document that a connected peer wants. Call it after permissions have changed. Once it returns,
    /// nothing more is sent or accepted under the old ones.
    ///
    /// # Errors
    ///
    /// If the repo has stopped.
    pub async fn recheck_access(&self) -> Result<(), RepoError> {
        Ok(self.ask(Call::Recheck).await?)
    }

    /// How peers know this start of this repo.
    #[must_use]
    pub fn peer_id(&self) -> PeerId {
        self.0.port.peer_id()
    }

    /// The connected peers, and the addresses that fail. What concerns one document is in
    /// [its own list](crate::node::EngineHandle::peers).
    pub async fn peers(&self) -> Vec<PeerStatus> {
        let mut statuses = self.ask(Call::Peers).await.unwrap_or_default();
        self.0.port.add_lasting_problems(&mut statuses);
        statuses
    }

    /// The documents in memory, and the traffic so far.
    ///
    /// # Errors
    ///
    /// If the repo has stopped.
    pub async fn stats(&self) -> Result<RepoStats, RepoError> {
        Ok(self.ask(Call::Stats).await?)
    }

    /// Gives connected peers up to two seconds to take the last writes, closes the transports, and
    /// saves and closes the store. Open documents can still be read, but later writes are lost.
    ///
    /// # Errors
    ///
    /// If some writes are not in the store, also of a document that has stopped after a panic.
    pub async fn shutdown(&self) -> Result<(), RepoError> {
        let farewell = async {
            while self.ask(Call::IsSending).await.unwrap_or(false) {
                platform::sleep(FAREWELL_STEP).await;
            }
        };
        // Whether or not they do, the writes are not lost: the store is next.
        platform::within(FAREWELL, farewell).await;
        Ok(self.0.shut_down().await?)
    }
}

impl fmt::Debug for Repo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Repo")
            .field("peer_id", &self.peer_id())
            .finish_non_exhaustive()
    }
}
