use std::{fmt, sync::Arc};

use lattice_core::{Host, MutateError, NotInflation, ReplicaId};

use super::{EngineHandle, NodeError, Replicated};
use crate::{
    codec::MessagePack,
    engine::dispute::{self, Judge},
    host::{document::Request, driver, shard::event::OpenedDocument, state::BadValue},
};

/// A handle to a running node. Clones are cheap. Dropping the last one stops the node in the
/// background; [`EngineHandle::shutdown`] also waits for that, and says whether everything was saved.
///
/// It has the mutators of `T`, which return as soon as the write is visible here. Whatever else it
/// offers is behind [`engine`](Self::engine), so that few names are taken from mutators.
///
/// Only [`flush`](Self::flush) and [`delivered`](EngineHandle::delivered) confirm that a write is safe. A mutator runs under the node's
/// lock, so it must not call the node.
///
/// A write that serde cannot encode or read back, such as a path that is not UTF-8, changes nothing.
/// [`mutate`](Host::mutate) returns the cause as an error, and a mutator panics with it.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::Node;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let node = Node::<GCounter>::builder("visits").start().await?;
/// node.inc();
/// assert_eq!(node.state().value(), 1);
/// node.engine().shutdown().await?;
/// # Ok(()) }
/// ```
pub struct Node<T>(pub(super) Arc<EngineHandle<T>>);

impl<T: Replicated> Node<T> {
    /// `opened` must be of this type.
    pub(crate) fn of(opened: OpenedDocument, host: Arc<driver::Host>) -> Self {
        Self(Arc::new(EngineHandle::new(opened, host)))
    }

    /// A snapshot of the state. The built-in types share their entries with it, so it costs O(1).
    #[must_use]
    pub fn state(&self) -> T {
        self.0.read(T::clone)
    }

    /// Waits until everything that is visible here now is on the disk. Without a store there is
    /// nothing to wait for.
    ///
    /// # Errors
    ///
    /// If the store cannot write, or the node has stopped. The writes stay in memory, and a running
    /// node keeps trying to save them.
    pub async fn flush(&self) -> Result<(), NodeError> {
        self.0.flush().await
    }

    /// Changes, peers, waiting for neighbours, and shutting down.
    #[must_use]
    pub fn engine(&self) -> &EngineHandle<T> {
        &self.0
    }
}

impl<T: Replicated> Host for &Node<T> {
    type State = T;

    #[track_caller]
    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        let (output, verdict) = host.0.cell.commit(|state| mutator(state, host.0.id));
        if let Err(refusal) = verdict {
            panic!("{refusal}");
        }
        output
    }

    fn try_mutate<R, E>(
        self,
        edit: impl FnOnce(&mut T, ReplicaId) -> Result<R, E>,
    ) -> Result<R, MutateError<E>> {
        let mut verdict = Ok(());
        let host = Lenient {
            node: self,
            verdict: &mut verdict,
        };
        let output = host.try_mutate(edit)?;
        let refused = |refusal: BadValue| NotInflation::__refused(refusal.to_string());
        verdict.map_err(|refusal| MutateError::NotInflation(refused(refusal)))?;
        Ok(output)
    }

    fn mutate_delta(self, mutator: impl FnOnce(&T, ReplicaId) -> T) {
        let disputes = Host::commit(self, |state, me| {
            let codec = &MessagePack::new();
            dispute::import(state, &mutator(state, me), &Judge { me, codec })
        });
        for dispute in disputes {
            self.0.link.request(Request::Disputed(dispute));
        }
    }
}

impl<T> Clone for Node<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// A node that hands back its refusal of a value, for the calls that can return an error.
struct Lenient<'a, T> {
    node: &'a Node<T>,
    verdict: &'a mut Result<(), BadValue>,
}

impl<T: Replicated> Host for Lenient<'_, T> {
    type State = T;

    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        let handle = &host.node.0;
        let (output, verdict) = handle.cell.commit(|state| mutator(state, handle.id));
        *host.verdict = verdict;
        output
    }
}

impl<T> fmt::Debug for Node<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("id", &self.0.id)
            .finish_non_exhaustive()
    }
}
