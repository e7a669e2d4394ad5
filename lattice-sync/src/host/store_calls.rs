//! Makes a shard's calls on a storage of any type, and turns whatever happens into an event.

use std::sync::Arc;

use super::{
    driver::Task,
    shard::event::{DocumentEvent, Event, StoreCall},
};
use crate::{
    error::{NodeError, StartError},
    panics::caught_in,
    storage::{self, Opened, Opening, Span, Storage, Tail},
};

pub(super) trait AnyStorage: Send + Sync {
    /// `None` if the call holds its own reply.
    fn call(self: Arc<Self>, call: StoreCall) -> Task<Option<Event>>;

    fn close(self: Arc<Self>, is_clean: bool) -> Task<()>;
}

/// The storage, what it has said, and its marked documents.
type Open = (Arc<dyn AnyStorage>, Opened, Vec<String>);

/// A storage that is not open yet.
pub(crate) struct Opener {
    pub(super) open: Box<dyn FnOnce(Opening) -> Task<Result<Open, StartError>> + Send>,
    /// Whether its futures may use sockets, for which a runtime needs descriptors of its own.
    pub(super) needs_io: bool,
}

impl Opener {
    pub(crate) fn new(mut storage: impl Storage, needs_io: bool) -> Self {
        let open = async move |opening: Opening| {
            let needs_id = opening.reuses_id;
            let opened = guarded(async { storage.open(opening).await })
                .await
                .map_err(StartError::of)?;
            let storage = Arc::new(storage);
            let marked = match guarded(async { storage.undelivered().await }).await {
                Ok(_) if needs_id && opened.id.is_none() => Err(StartError::Settings {
                    reason: "this storage cannot keep an id, so it does not go with `reuse_id`"
                        .into(),
                }),
                marked => marked.map_err(StartError::of),
            };
            if marked.is_err() {
                AnyStorage::close(Arc::clone(&storage), false).await;
            }
            Ok((storage as _, opened, marked?))
        };
        Self {
            open: Box::new(|opening| Box::pin(open(opening))),
            needs_io,
        }
    }
}

/// A storage's panic fails that one call.
async fn guarded<R>(call: impl Future<Output = storage::Result<R>>) -> Result<R, NodeError> {
    let outcome = caught_in(call).await.map_err(|message| NodeError::Unsaved {
        reason: format!("the storage has panicked: {message}"),
    });
    Ok(outcome??)
}

/// A tail that cannot be true is an error, since believing it would let a snapshot replace what was never read.
fn checked(tail: Tail, held: Option<Span>, has_record: bool) -> Result<Tail, NodeError> {
    let end = |span: Option<Span>| span.map(|span| span.last.number);
    let given = tail.records.last().map(|record| record.place.number);
    let known = end(held).filter(|_| !tail.is_whole).max(given);
    let is_past_record = !has_record || tail.is_whole || end(tail.span) > end(held);
    if end(tail.span) >= known && is_past_record {
        return Ok(tail);
    }
    let reason = "the storage has given a `Tail` whose `span` ends before its log does".into();
    Err(NodeError::Unsaved { reason })
}

impl<S: Storage> AnyStorage for S {
    fn call(self: Arc<Self>, call: StoreCall) -> Task<Option<Event>> {
        Box::pin(async move {
            Some(match call {
                StoreCall::Read(name, held) => {
                    let tail = guarded(async { self.read(&name, held).await }).await;
                    Event::Document(
                        name,
                        DocumentEvent::Read(tail.and_then(|tail| checked(tail, held, false))),
                    )
                }
                StoreCall::Commit(lane, changes) => {
                    let asked = Vec::from_iter(
                        changes
                            .iter()
                            .map(|it| (it.name.clone(), it.held, it.record.is_some())),
                    );
                    let tails = guarded(async { Ok(self.commit(changes).await) }).await;
                    let mut tails = tails.map(Vec::into_iter);
                    let mut next = || match tails.as_mut().map_err(|error| error.clone())?.next() {
                        Some(tail) => Ok(tail?),
                        None => Err(NodeError::Unsaved {
                            reason: "the storage has given too few outcomes of a commit".into(),
                        }),
                    };
                    let outcome = |(name, held, has_record)| {
                        (
                            name,
                            next().and_then(|tail| checked(tail, held, has_record)),
                        )
                    };
                    Event::Committed(lane, asked.into_iter().map(outcome).collect())
                }
                StoreCall::Delete(name, reply) => {
                    let outcome = guarded(async { self.delete(&name).await }).await;
                    Event::Document(name, DocumentEvent::Deleted(outcome, reply))
                }
                StoreCall::Fingerprints(lookups) => {
                    let names = lookups.iter().map(|(_, it)| it.name.clone()).collect();
                    let found = guarded(async { Ok(self.fingerprints(names).await) }).await;
                    Event::Fingerprints(lookups, found.unwrap_or_default())
                }
                StoreCall::Marked(reply) => {
                    Event::Marked(guarded(async { self.undelivered().await }).await, reply)
                }
                StoreCall::List(prefix, mut names, reply) => {
                    let stored = guarded(async { self.list(&prefix).await }).await;
                    drop(reply.send(stored.map(|stored| {
                        names.extend(stored);
                        names.sort_unstable();
                        names.dedup();
                        names
                    })));
                    return None;
                }
                #[cfg(feature = "store")]
                StoreCall::Erase(reply) => {
                    drop(reply.send(guarded(async { self.erase().await }).await));
                    return None;
                }
            })
        })
    }

    fn close(self: Arc<Self>, is_clean: bool) -> Task<()> {
        Box::pin(
            async move { drop(caught_in(async { Storage::close(&*self, is_clean).await }).await) },
        )
    }
}
